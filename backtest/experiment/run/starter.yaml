# Run this with `backtest run FILE.yaml`. Only `data` is required.
# Paths start at this file's folder, or at --data-dir.

data:
  - path: builtin:sp500     # or a CSV, Excel or Parquet file, or a glob such as prices/*.csv
    # name: my index        # by default the file's
    kind: prices            # prices, returns or pnl
    # column: close         # by default the adjusted close, or the close
    # columns: all          # several series of a wide or long file: all, or a list
    # start: 2000-01-01     # start and end cut the returns
    # end: 2018-12-31
    # value: 1000000        # a position value, for VaR in money
    # inputs:               # for gjrx and garchx; the day's range needs no entry
    #   rv: realized        # a column of this file, read by {model: gjrx-gpd, input: rv}
    #   vix: {path: vix.csv, column: close, kind: volatility, lag: 1}

models:                     # `backtest models` lists them all, with their options
  - normal
  - empirical
  - garch-normal
  - garch-t
  - evt-hill
  - gpd-pot
  - blend                   # recommended: the most accurate in our study
  # - steady                # nearly as accurate, and moves a third less: for limits
  # - pooled                # for a short history: a window from 60 days
  # - {model: gpd-pot, label: gpd-5%, fraction: 0.05}

window: 1000                # returns in each fit; a list tries several
levels: [0.05, 0.025, 0.01, 0.005]    # tail probabilities; 0.99 is read as 0.01
tails: [lower, upper]       # lower is a long position, upper a short one
seed: 0

# test_from: 2010-01-01     # the first day forecast
# burn_in: 1500             # or the returns before it; by default the window
# expanding: true           # fit on all the past
# refit: 20                 # days between fits, or never
# horizon: 10               # the holding period in days
# scaling: sqrt             # to the horizon: sqrt, tail-index or simulate; by default each model's own
# tests: [kupiec, independence, duration]    # by default all of them
# periods:                  # measured apart in stability.csv
#   crisis: [2007-07-01, 2009-06-30]
# portfolios:
#   - {name: geared, weights: {SP500: 1.5}, value: 1000000}
