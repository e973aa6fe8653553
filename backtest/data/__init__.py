"""Read a user's file or frame into a table or a series, noting what was chosen or doubted."""
