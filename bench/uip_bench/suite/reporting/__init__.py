"""What a benchmark found: standings, tables, plots and the report."""
