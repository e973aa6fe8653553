# A book whose positions change, on the built-in data. docs/portfolios.md explains the results.
title: A book of two indices and oil
data:
  - {name: SP500, path: "builtin:sp500", alone: false}
  - {name: NASDAQ, path: "builtin:nasdaq", alone: false}
  - {name: WTI, path: "builtin:wti", end: 2018-12-31, alone: false}
portfolios:
  - {name: book, positions: portfolio-positions.csv, holidays: [2018-12-31]}  # oil has no price that day
models:
  - empirical
  - {model: gjr-gpd, dependence: [repriced, fhs, ccc, dcc]}
levels: [0.025, 0.01]
tails: lower
