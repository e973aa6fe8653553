"""From a source's bytes to a grid of cells, whatever the format."""
