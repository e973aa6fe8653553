"""The value that the engine returns, the store saves, and the tests and the page read."""
