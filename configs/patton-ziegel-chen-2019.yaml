# Patton, Ziegel and Chen (2019), "Dynamic Semiparametric Models for Expected Shortfall (and
# Value-at-Risk)": fitted once on the 1990s, and scored on 2000 to 2016.
#   backtest run configs/patton-ziegel-chen-2019.yaml --data-dir DIR
# docs/replications.md says where to get the file.
title: Patton, Ziegel and Chen (2019)
data:
  name: SP500
  path: sp500.csv
  start: 1990-01-01
  end: 2016-12-31
  value: 100  # percent returns, since the FZ0 score depends on the unit
plugins: ../models/gas.py
test_from: 2000-01-01
expanding: true
refit: never
models:
  - {label: RW-125, model: empirical, window: 125, expanding: false}
  - {label: RW-250, model: empirical, window: 250, expanding: false}
  - {label: RW-500, model: empirical, window: 500, expanding: false}
  - {label: GCH-N, model: garch-normal}
  - {label: GCH-Skt, model: garch-skewt, likelihood: normal}
  - {label: GCH-EDF, model: garch-empirical}
  - {label: FZ-1F, model: gas}
levels: [0.05, 0.025]
tails: lower
comparison: {lags: 20}
