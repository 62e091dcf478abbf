"""Fitted models: their file, what they say, and the markets that they make of today's stock."""
