# Gilli and Këllezi (2006), "An Application of Extreme Value Theory for Measuring Financial Risk":
# Tables II and IV, in decimal returns where theirs are in percent.
#   backtest tails configs/gilli-kellezi-2006.yaml --data-dir DIR
# docs/replications.md says where to get the file.
data: {name: SP500, path: sp500.csv, start: 1960-01-05, end: 2004-08-16}
threshold: {lower: 0.022, upper: 0.014}
block: year
levels: [0.01]
periods: [10, 100]
