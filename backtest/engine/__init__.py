"""Walking models forward through a series: windows, blocks of work, workers."""
