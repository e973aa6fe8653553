# A broker's holdings with limits and stress, for `backtest risk`. docs/risk.md has the keys.
title: A long and short fund
data:
  - {name: SP500, path: "builtin:sp500", end: 2018-12-28}
  - {name: NASDAQ, path: "builtin:nasdaq", end: 2018-12-28}
  - {name: WTI, path: "builtin:wti", end: 2018-12-28}
portfolios:
  - {name: fund, positions: holdings.csv, currency: USD, limits: {var: 300000, es: 400000}}
stress:
  Lehman: [2008-09-12, 2008-10-10]
  Oil glut: [2014-06-20, 2015-01-28]
  Crash: {SP500: -20%, NASDAQ: -25%}
