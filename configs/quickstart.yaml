# Which model held on two built-in markets, and through the crisis of 2008?
title: S&P 500 and NASDAQ

data:
  - {name: SP500, path: "builtin:sp500"}
  - {name: NASDAQ, path: "builtin:nasdaq"}

models: [normal, empirical, garch-normal, garch-t, evt-hill, gpd-pot, garch-gpd]
window: 1000
levels: [0.05, 0.025, 0.01, 0.005]
tails: [lower, upper]

periods:
  calm: [2004-01-01, 2006-12-31]
  crisis: [2007-07-01, 2009-06-30]
