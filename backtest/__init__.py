"""Find out which Value-at-Risk and Expected Shortfall model to trust."""
