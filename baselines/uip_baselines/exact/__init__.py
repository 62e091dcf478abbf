"""Exact values over the 2^N sets of options on sale: the optimum's, and any policy's."""
