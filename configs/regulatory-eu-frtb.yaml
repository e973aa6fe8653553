# backtest regulatory configs/regulatory-eu-frtb.yaml
# The data are synthetic. scripts/make_regulatory_example.py makes them.
data: regulatory-synthetic-eu-desks.csv
regime: eu-frtb
standardised: [Equities]    # on the standardised approach last quarter
bank: Bank

entity: Synthetic example bank
unit: EUR thousand
