# Rodríguez (2017), "Extreme Value Theory: An Application to the Peruvian Stock Market Returns".
#   backtest tails configs/rodriguez-2017.yaml --data-dir DIR
# His sample starts in 1990, but the index could be had only from October 2004, so this is his
# analysis and not his figures. docs/replications.md says where to get the file.
data:
  name: IGBVL
  path: igbvl_2004_on.csv
  start: 2004-10-11
  end: 2013-05-31
  # He writes of log returns, but his largest loss, 12.44%, is a simple one. Its log is 13.29%.
  returns: simple
threshold: 0.01
block: quarter  # he also takes years, of which too few are left for a fit
levels: [0.05, 0.01]
periods: [40]
