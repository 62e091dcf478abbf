"""The best partition, by trying them all."""

from __future__ import annotations

import math

import numpy as np

from uip_baselines.bounds.alone import candidate_values
from uip_baselines.bundling.appraisal import Appraiser, Choice, Evaluator, evaluate, evaluator_name
from uip_baselines.bundling.packing import gains_of
from uip_baselines.common.results import Bundling
from uip_baselines.exact.dp import solve_exact
from uip_baselines.forward.dfa import dfa
from uip_baselines.one_period.solver import alone_solved_globally, solved_globally
from uip_gym.model.candidates import Candidates, list_candidates
from uip_gym.model.market import Market, require_market
from uip_gym.support.arrays import Ints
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
    choices = list_partitions(candidates, MAX_PARTITIONS)
    if choices is None:
        raise InputError(
            f"these {len(market.items):,} items have more than {MAX_PARTITIONS:,} partitions, the "
            "limit of exhaustive_bundling; use best_bundling, column_generation or greedy_bundling"
        )
    choice, worth = best_of(candidates, choices, value)
    proved = worth if value is solve_exact and solved_globally(market) else None
    return Bundling(candidates.offer(choice), worth, "exhaustive_bundling", name, proved)


def list_partitions(candidates: Candidates, limit: int) -> list[Choice] | None:
    """Every partition, the one without bundles first, or None if there are more than `limit`."""
    market = candidates.market
    bundles = np.arange(len(market.items), len(candidates))
    most = math.inf if market.max_bundles is None else market.max_bundles
    count = 1 + len(bundles)
    found: list[Choice] = []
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


def best_of(
    candidates: Candidates, choices: list[Choice], value: Evaluator
) -> tuple[Choice, float]:
    """The best of these partitions according to `value`, and its worth."""
    if value is dfa:
        appraise = Appraiser(candidates)
        best = appraise.best(choices)
        return best, appraise.values[best]
    best, *others = choices
    worth, ceilings = evaluate(value, candidates.offer(best)), np.full(len(others), np.inf)
    if value is solve_exact and alone_solved_globally(candidates.market):
        alone = candidate_values(candidates)
        gains, unbundled = gains_of(candidates, alone), alone[: len(candidates.market.items)].sum()
        ceilings = unbundled + np.array([gains[list(choice)].sum() for choice in others])
    for position in np.argsort(-ceilings, kind="stable"):
        if ceilings[position] < worth:
            break
        if (reached := evaluate(value, candidates.offer(others[position]))) > worth:
            best, worth = others[position], reached
    return best, worth
