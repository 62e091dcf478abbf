"""Shops from tables and from files: units, dates, holding costs and changing demand."""
