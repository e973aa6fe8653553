"""Tail laws: the distribution of a standardised loss."""
