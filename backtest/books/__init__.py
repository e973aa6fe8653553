"""Books of positions, and what they make or lose when their factors move."""
