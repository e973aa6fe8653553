"""A daily update: what is new since the results that it replaces."""
