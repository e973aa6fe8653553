# Stock, futures, options and cash in one book, on the built-in data. docs/portfolios.md has the keys.
title: A hedged equity fund with oil
data:
  - {name: SP500, path: "builtin:sp500", alone: false}
  - {name: NASDAQ, path: "builtin:nasdaq", alone: false}
  - {name: WTI, path: "builtin:wti", end: 2018-12-31, alone: false}
  # The same index with its history cut short, to stand for a fund that is newly listed.
  - {name: Tech fund, path: "builtin:nasdaq", start: 2016-03-01, alone: false}
instruments:
  SP500: {group: Equity}
  Tech fund: {group: Equity, proxy: SP500}
  NASDAQ future: {kind: future, underlying: NASDAQ, multiplier: 20, group: Hedges}
  Oil future: {kind: future, underlying: WTI, multiplier: 1000, group: Oil}
  # A volatility may also be a series, such as the VIX.
  Put 2016: &put {kind: put, underlying: SP500, volatility: 18, strike: 1900, expiry: 2016-12-16, multiplier: 100, group: Hedges}
  Put 2019: {<<: *put, strike: 2400, expiry: 2019-06-21}
portfolios:
  - {name: fund, positions: portfolio-multi-asset.csv, rows: trades, currency: USD, calendar: SP500,
     limits: {var: 350000, es: 450000}, holidays: [2018-12-31]}  # oil has no price that day
models:
  - blend
  - {model: gjr-gpd, dependence: fhs}
  - empirical
refit: 20
levels: [0.025, 0.01]
tails: lower
# For `backtest risk`: two episodes, and a shock. Oil moves by differences, here in dollars.
stress:
  Lehman: [2008-09-12, 2008-10-10]
  Oil glut: [2014-06-20, 2015-01-28]
  Crash: {SP500: -20%, NASDAQ: -25%, WTI: -10}
