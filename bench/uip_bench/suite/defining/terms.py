"""The terms of each kind of task: what a method is told, and what an entrant trains on."""

from __future__ import annotations

from typing import NamedTuple

from uip_bench.suite.defining.records import Run

MARKET = "market"


class Terms(NamedTuple):
    """What holds for one kind of task.

    Attributes:
        budget: an entrant's steps, unless the task sets its own. Our PPO trains on about as many.
        step_name: what its environment's steps are called in a table.
        observed: what the environment alone tells a learner, besides its own sales.
        known: what the analytic policies and the informed agents are told.
        bound: what its bound assumes that the seller is told.
    """

    budget: int
    step_name: str = "customers"
    observed: str = "price range"
    known: str = MARKET
    bound: str = MARKET


TERMS = {
    "pricing": Terms(3_600_000),
    "shop": Terms(4_000_000),
    "bundling": Terms(5_000_000, "steps"),
    "learning": Terms(2_500_000, observed="guess", known="prior"),
    "unseen": Terms(6_500_000, observed="true utilities"),
    "unseen-bundling": Terms(3_500_000, "steps", observed="true utilities"),
    "freight": Terms(40_000, "steps", "true utilities", "carrier model", "all arrivals"),
    "open": Terms(20_000, observed="stock"),
    "shifted": Terms(20_000, observed="stock"),
}


def with_terms(run: Run, kind: str) -> Run:
    """A run, with what its method was told and, for a reference, whether it can be reached."""
    terms = TERMS[kind]
    by_family = {"bound": terms.bound, "optimum": terms.known, "analytic": terms.known}
    told = run.told or {**by_family, "informed": terms.known}.get(run.family, terms.observed)
    return run.model_copy(update={"told": told, "reach": _reach(run, kind)})


def _reach(run: Run, kind: str) -> str:
    if run.family == "bound":
        return "out of reach" if kind == "learning" else "may be out of reach"
    if run.family == "optimum":
        return {"open": "reachable in the limit", "shifted": "out of reach"}.get(kind, "reachable")
    return ""
