"""`backtest regulatory`: its config, its inputs and its work."""
