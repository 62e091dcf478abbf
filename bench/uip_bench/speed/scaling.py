"""Time and memory at ten times the usual size."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import uip_baselines as ub
import uip_gym as ug
from uip_bench.speed.methods import retail
from uip_bench.speed.timing import Row, Work, allocated, medians
from uip_gym import freight
from uip_gym.output.text import duration


def _simulate(offer: ug.Offer) -> object:
    """Prices so high that nothing sells out, which would hide the cost of a longer season."""
    return ug.simulate(offer, ug.ConstantPrices(offer.salvage + 400), 1000)


_USUAL = {"options": 100, "periods": 1000, "types": 4}
_METHODS: dict[str, tuple[Callable[[ug.Offer], Any], dict[str, int]]] = {
    "simulate": (_simulate, {"options": 5, "periods": 200, "types": 4}),
    "solve_exact": (ub.solve_exact, {"periods": 200, "types": 4}),
    "upper_bound": (ub.upper_bound, _USUAL),
    "dfa": (ub.dfa, _USUAL),
    "lagrangian_bound": (ub.lagrangian_bound, {"options": 20, "periods": 200, "types": 4}),
}


def _growth(work: str, usual: Work, larger: Work) -> Row:
    before, after = medians(usual, larger, rounds=3)
    memory = f"{allocated(usual) / 1e6:.2g} MB, then {allocated(larger) / 1e6:,.2f} MB"
    times = f"{duration(before)}, then {duration(after)}"
    return Row(work, times, memory, after / before, "x the time")


def scaling(quick: bool) -> Iterator[Row]:
    """Each method with one size at a time multiplied by ten."""
    for name, (method, sizes) in _METHODS.items():
        usual = {key: 2 if quick else size for key, size in {"options": 14, **sizes}.items()}
        for key in sizes:
            offers = retail(**usual), retail(**usual | {key: 10 * usual[key]})
            work = f"{name}, {usual[key]:,} {key} and ten times that"
            yield _growth(work, *(partial(method, offer) for offer in offers))
    days, policy = 2 if quick else 730, ub.freight_policy("personalized", "custom")
    yield _growth(
        f"freight.simulate, {days} days and ten times that",
        *(partial(freight.simulate, policy, days=length) for length in (days, 10 * days)),
    )
