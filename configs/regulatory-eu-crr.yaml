# backtest regulatory configs/regulatory-eu-crr.yaml
# The data are synthetic. scripts/make_regulatory_example.py makes them.
data: regulatory-synthetic-eu-desks.csv
regime: eu-crr
bank: Bank

entity: Synthetic example bank
unit: EUR thousand
