"""A model whose dynamics and tail were estimated once, on many markets."""
