# backtest regulatory configs/regulatory.yaml
# The data are synthetic: no bank's books. scripts/make_regulatory_example.py makes them.
data: regulatory-synthetic-desks.csv
regime: frtb          # or basel, which also gives capital
as_of: 2024-12-31
bank: Bank            # the bank-wide book; the others are desks
var_dated: applied    # or computed, if a row's VaR is for the next day's P&L

# Shown in the report.
entity: Synthetic example bank
model: Student-t VaR on synthetic data
unit: EUR thousand

# This file's columns have their usual names. Name any that do not:
# columns:
#   var_99: Total 1d VaR
#   hypothetical: Static P&L
