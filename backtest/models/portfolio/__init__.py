"""Models of a book of positions: how its assets are joined, and where its risk sits."""
