# backtest regulatory configs/regulatory-margin.yaml
# The data are synthetic. scripts/make_regulatory_example.py makes them.
data: regulatory-synthetic-accounts.csv
regime: margin
level: 0.99
horizon: 10           # each row's P&L is over the next ten days

entity: Synthetic example accounts
unit: EUR thousand
