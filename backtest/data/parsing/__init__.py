"""From a grid of cells to a header, rows of data, dates and numbers."""
