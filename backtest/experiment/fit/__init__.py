"""`fit`: one model, fitted once, with its summary and its figure."""
