"""The options table: a row for each item or bundle, its salvage, and its worth to each type."""
