"""Estimating a choice model from a log, by maximum likelihood."""
