"""Volatility filters: tomorrow's mean and scale, and a window's standardised residuals."""
