# Bulva (2011), a thesis on the tails of the Prague index: his tables, with yearly blocks.
#   backtest tails configs/bulva-2011.yaml --data-dir DIR
# docs/replications.md says where to get the file.
data: {name: PX, path: px.csv, start: 1995-01-05, end: 2010-12-30}
threshold: 0.019
block: year  # Tables 3 and 4 also have half-year, quarter and month
levels: [0.05, 0.01]
