"""The statistical tests, each a plain function on arrays."""
