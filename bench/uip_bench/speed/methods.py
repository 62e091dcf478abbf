"""The speed of the exact DP, the bounds and the bundlers."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeVar

import uip_baselines as ub
import uip_gym as ug
from uip_bench.speed.plain_bounds import plain_dfa, plain_upper_bound
from uip_bench.speed.plain_exact import plain_exact_value
from uip_bench.speed.timing import Row, Work, medians, peak_gigabytes, seconds
from uip_gym.output.text import duration

_Market = TypeVar("_Market", ug.Offer, ug.Shop)


def retail(options: int, periods: int, types: int = 4) -> ug.Offer:
    """The offer that the methods are timed on."""
    return ug.scenario("retail", items=options, types=types, demand=periods / 10).offer()


def beside_numpy(
    work: str,
    offer: _Market,
    method: Callable[[_Market], ub.Bound | ub.ExactSolution],
    plain: Callable[[_Market], float],
    rounds: int,
) -> Iterator[Row]:
    """A method's time and value, each beside those of its plain version."""
    value, wanted = method(offer).value, plain(offer)
    ours, theirs = medians(
        lambda: method(offer).value, partial(plain, offer), rounds=rounds, warm_up=False
    )
    work = f"{work}, {len(offer.options)} options, {offer.periods:,} periods"
    yield Row(work, duration(ours), f"NumPy {duration(theirs)}", theirs / ours, "x faster")
    error = abs(value / wanted - 1)
    yield Row(work, f"{value:.10f}", f"NumPy {wanted:.10f}", error, "apart")


def exact(quick: bool) -> Iterator[Row]:
    """The exact DP beside a vectorised NumPy and SciPy version."""
    offer = retail(6 if quick else 14, 200)
    yield from beside_numpy("exact DP", offer, ub.solve_exact, plain_exact_value, rounds=5)


def exact_kinds(quick: bool) -> Iterator[Row]:
    """Other exact work, as a multiple of the plain logit's exact DP."""
    plain = retail(6 if quick else 14, 200)
    nested = ug.scenario("retail", items=len(plain.options), choice="nested").offer()
    raised = plain.replace(quality=plain.quality + 90)
    works: dict[str, Work] = {
        "exact DP, nested logit": partial(ub.solve_exact, nested),
        "exact DP, qualities raised by 90": partial(ub.solve_exact, raised),
        "policy_value of best_policy": lambda: ub.policy_value(plain, ub.best_policy(plain)),
    }
    usual, *times = medians(partial(ub.solve_exact, plain), *works.values(), rounds=5)
    for name, taken in zip(works, times, strict=True):
        work, beside = f"{name}, {len(plain.options)} options", f"plain logit {duration(usual)}"
        yield Row(work, duration(taken), beside, taken / usual, "x the time")


def exact_value(quick: bool) -> Iterator[Row]:
    """An exact value at about the largest size that is practical."""
    offer = retail(10 if quick else 22, 200)
    ub.solve_exact(retail(10, 2))
    work = f"exact value, {len(offer.options)} options, 200 periods"
    taken = seconds(partial(ub.solve_exact, offer))
    yield Row(work, "time", "", taken, "s")
    yield Row(work, "memory", "", peak_gigabytes(), "GB")


def exact_policy(quick: bool) -> Iterator[Row]:
    """An exact policy at about the largest size that is practical, solved and then played."""
    offer, small = retail(10 if quick else 20, 200), retail(10, 2)
    ug.simulate(small, ub.solve_exact(small).policy, 1)
    taken = seconds(lambda: ug.simulate(offer, ub.solve_exact(offer).policy, 1000))
    work = f"exact policy, {len(offer.options)} options, 200 periods"
    played = f"solved and 1,000 seasons played in {duration(taken)}"
    yield Row(work, played, "", peak_gigabytes(), "GB")


def bounds(quick: bool) -> Iterator[Row]:
    """V^U and the DFA beside NumPy, and their cost for each option up to 10,000."""
    periods = 20 if quick else 1000
    for name, method, plain in [
        ("V^U", ub.upper_bound, plain_upper_bound),
        ("DFA", ub.dfa, plain_dfa),
    ]:
        yield from beside_numpy(name, retail(100, periods), method, plain, rounds=15)
        sizes = (100, 1000, 10_000)
        times = medians(*(partial(method, retail(size, periods)) for size in sizes), rounds=5)
        # Linear would be 1. Quadratic would be 100.
        growth = times[2] / times[0] / 100
        work = f"{name}, 100, 1,000 and 10,000 options"
        yield Row(work, ", ".join(map(duration, times)), "", growth, "x linear")


def bundlers(quick: bool) -> Iterator[Row]:
    """Greedy and column generation on the static freight market."""
    cases: list[tuple[str, Callable[[ug.Market], ub.Bundling], int]] = [
        ("greedy with the DFA", ub.greedy_bundling, 500),
        ("column generation", ub.column_generation, 100),
    ]
    for name, bundler, loads in cases:
        bundler(ug.scenario("freight-static", items=6, demand=3))
        items = 6 if quick else loads
        market = ug.scenario("freight-static", items=items, demand=items / 2)
        (taken,) = medians(partial(bundler, market), rounds=3, warm_up=False)
        work = f"{name}, {items} loads, {market.periods:,} periods"
        yield Row(work, "time", "", taken, "s")
