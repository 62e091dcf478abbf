"""Exact optima, bounds, pricing policies and bundlers."""

from uip_baselines.evaluation import policy_value
from uip_baselines.exact import ExactSolution, solve_exact

__all__ = [
    "ExactSolution",
    "policy_value",
    "solve_exact",
]
