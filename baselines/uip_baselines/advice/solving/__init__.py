"""A seller's question: which bundles, at what prices, for how much, and how far from the best."""

from uip_baselines.advice.solving.search import solve
from uip_baselines.advice.solving.solution import Solution

__all__ = ["Solution", "solve"]
