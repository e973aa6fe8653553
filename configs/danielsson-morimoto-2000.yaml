# Daníelsson and Morimoto (2000), "Forecasting Extreme Financial Risk": Tables 5, 7 and 8.
#   backtest run configs/danielsson-morimoto-2000.yaml --data-dir DIR
# docs/replications.md says where to get the files. The paper's TOPIX and TSE2 could not be had.
title: Daníelsson and Morimoto (2000)
data:
  - {name: SP500, path: sp500.csv, start: 1949-08-01, end: 1999-07-30}
  - {name: JPYUSD, path: jpyusd.csv, start: 1979-08-01, end: 1999-07-30}
  - {name: WTI, path: wti_futures.csv, start: 1983-06-01, end: 1999-07-30}
models: [normal, garch-normal, garch-t, evt-hill]
window: 1000
burn_in: 1500  # each of Table 7's tests is about 1,500 days shorter than its series
levels: [0.05, 0.025, 0.01, 0.005]
periods:  # those of Table 5
  since-1996: [1996-01-04, 1999-07-30]
  1999-Q1: [1999-01-04, 1999-03-31]
  1999-Q2: [1999-04-01, 1999-06-30]
