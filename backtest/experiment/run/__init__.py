"""`backtest run`: its config, its inputs and its work."""
