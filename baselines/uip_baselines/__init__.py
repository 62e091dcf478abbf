"""Exact optima, bounds, pricing policies and bundlers."""
