"""`backtest tails`: its config, its estimates and the points of its figures."""
