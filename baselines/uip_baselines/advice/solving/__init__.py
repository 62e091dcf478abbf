"""A seller's question: which bundles, at what prices, for how much, and how far from the best."""

from typing import TYPE_CHECKING

from uip_gym.support.lazy import lazy_exports

if TYPE_CHECKING:
    from uip_baselines.advice.solve import solve
    from uip_baselines.advice.solving.solution import Solution

__all__ = ["Solution", "solve"]

if not TYPE_CHECKING:
    __getattr__, __dir__ = lazy_exports(
        __name__, {"Solution": f"{__name__}.solution", "solve": "uip_baselines.advice.solve"}
    )
