"""The paper's tables and figures, recomputed."""

from uip_bench.paper.run import reproduce

__all__ = ["reproduce"]
