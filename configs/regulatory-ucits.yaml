# backtest regulatory configs/regulatory-ucits.yaml
# The data are synthetic. scripts/make_regulatory_example.py makes them.
data: regulatory-synthetic-funds.csv
regime: ucits
var_unit: percent     # or fraction, or money

entity: Synthetic example funds
