# backtest regulatory configs/regulatory-sec-18f4.yaml
# The data are synthetic. scripts/make_regulatory_example.py makes them.
data: regulatory-synthetic-funds.csv
regime: sec-18f4
var_unit: percent     # or fraction, or money
senior_stock: []      # the closed-end funds with the higher limits

entity: Synthetic example funds
