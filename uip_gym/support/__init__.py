"""Plumbing that knows nothing of markets: arrays, checks, files and kernels."""
