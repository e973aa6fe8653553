"""Judging forecasts that are given: as frames, as results, or as columns of a file."""
