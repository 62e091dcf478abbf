"""Market files, options tables and loads tables."""
