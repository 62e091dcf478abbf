"""Fitting a hazard model of the time to a sale to a seller's listing history."""
