"""The registry, volatility filters, tail laws and their kernels."""
