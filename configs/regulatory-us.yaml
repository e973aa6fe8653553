# backtest regulatory configs/regulatory-us.yaml
# The data are synthetic. scripts/make_regulatory_example.py makes them.
data: regulatory-synthetic-desks.csv
regime: us
bank: Bank

entity: Synthetic example bank
unit: USD thousand
