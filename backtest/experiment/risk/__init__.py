"""`backtest risk`: the next VaR and ES of what is held today, its stress and what-if."""
