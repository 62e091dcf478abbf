"""The best partition, by trying them all."""

from __future__ import annotations

import numpy as np

from uip_baselines.bounds.alone import candidate_values
from uip_baselines.bundling.appraisal import (
    Appraiser,
    Evaluator,
    Partition,
    evaluate,
    evaluator_name,
)
from uip_baselines.bundling.packing import gains_of, most_bundles
from uip_baselines.common.results import Bundling
from uip_baselines.exact.dp import solve_exact
from uip_baselines.forward.approximation import dfa
from uip_baselines.one_period.solver import solver_of
from uip_gym.model.candidates import Candidates, list_candidates
from uip_gym.model.market import Market, require_market
from uip_gym.support.arrays import Floats, Ints
from uip_gym.support.checks import InputError, strict_keywords

MAX_PARTITIONS = 200_000


@strict_keywords
def exhaustive_bundling(market: Market, value: Evaluator = solve_exact) -> Bundling:
    """The partition that `value` rates highest. With exact values it is the market's optimum.

    An exact solve is skipped where a partition's V^U is below the best value so far.
    """
    require_market(market, "exhaustive_bundling")
    name = evaluator_name(value)
    candidates = list_candidates(market)
    partitions = list_partitions(candidates, MAX_PARTITIONS)
    if partitions is None:
        raise InputError(
            f"these {len(market.items):,} items have more than {MAX_PARTITIONS:,} partitions, the "
            "limit of exhaustive_bundling; use best_bundling, column_generation or greedy_bundling"
        )
    partition, worth = best_of(candidates, partitions, value)
    proved = worth if value is solve_exact and solver_of(market).is_global else None
    return Bundling(candidates.offer(partition), worth, "exhaustive_bundling", name, proved)


def list_partitions(candidates: Candidates, limit: int) -> list[Partition] | None:
    """Every partition, the one without bundles first, or None if there are more than `limit`."""
    market = candidates.market
    bundles = np.arange(len(market.items), len(candidates))
    most, count = most_bundles(market), 1 + len(bundles)
    found: list[Partition] = []
    waiting: list[tuple[tuple[int, ...], Ints]] = [((), bundles)]
    used = np.zeros(len(market.items) + 1, dtype=np.bool_)
    while waiting and count <= limit:
        chosen, fitting = waiting.pop()
        found.append(frozenset(chosen))
        members = candidates.members[fitting]
        for place, row in enumerate(fitting.tolist()):
            later = fitting[:0]
            if len(chosen) + 1 < most and place + 1 < len(fitting):
                used[members[place]], used[-1] = True, False
                later = fitting[place + 1 :][~used[members[place + 1 :]].any(axis=1)]
                used[members[place]] = False
            waiting.append(((*chosen, row), later))
            count += len(later)
            if count > limit:
                break
    return found if count <= limit else None


def totals(candidates: Candidates, partitions: list[Partition], values: Floats) -> Floats:
    """The sum of (M,) values over the options of each partition."""
    gains = gains_of(candidates, values).tolist()
    unbundled = float(values[: len(candidates.market.items)].sum())
    return np.array([sum((gains[row] for row in each), unbundled) for each in partitions])


def best_of(
    candidates: Candidates, partitions: list[Partition], value: Evaluator
) -> tuple[Partition, float]:
    """The best of these partitions according to `value`, and its worth."""
    if value is dfa:
        appraise = Appraiser(candidates)
        best = appraise.best(partitions)
        return best, appraise.values[best]
    best, *others = partitions
    worth, ceilings = evaluate(value, candidates.offer(best)), np.full(len(others), np.inf)
    if value is solve_exact and solver_of(candidates.market).alone_is_global:
        ceilings = totals(candidates, others, candidate_values(candidates))
    for position in np.argsort(-ceilings, kind="stable"):
        if ceilings[position] < worth:
            break
        if (reached := evaluate(value, candidates.offer(others[position]))) > worth:
            best, worth = others[position], reached
    return best, worth
