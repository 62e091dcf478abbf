"""Learners that are not told the market: they post prices, fit what they see, and plan on it."""

from uip_baselines.learners.entrants import best_learner, fit_then_plan

__all__ = ["best_learner", "fit_then_plan"]
