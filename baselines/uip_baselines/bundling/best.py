"""The best partition that the other methods can find together."""

from __future__ import annotations

import numpy as np

from uip_baselines.bounds.backward import upper_bound
from uip_baselines.bounds.fluid_static import fluid_bound, static_bound
from uip_baselines.bundling.appraisal import BATCH, Appraiser, Evaluator, Partition, evaluator_name
from uip_baselines.bundling.column_generation import generated_partition, shortlist
from uip_baselines.bundling.exhaustive import best_of, list_partitions
from uip_baselines.bundling.greedy import greedy_partition
from uip_baselines.bundling.local_search import improve, proposals
from uip_baselines.bundling.packing import largest, most_bundles
from uip_baselines.common.results import Bundling
from uip_baselines.exact.dp import MAX_EXACT_OPTIONS, exact_seconds, solve_exact
from uip_baselines.forward.approximation import dfa
from uip_baselines.one_period.solver import solver_of
from uip_gym.model.candidates import Candidates, list_candidates
from uip_gym.model.market import Market, require_market
from uip_gym.support.checks import InputError, strict_keywords

_EXACT_SECONDS = 10.0  # by `exact_seconds`, so the machine's speed changes no result
_FEWEST_FINALISTS = 4
_MOST_FINALISTS = 50
_MOST_LISTED = 2_000
_MOST_APPRAISALS = 10_000
_SEARCH_WORK = 5e9  # options x types x periods in a few seconds of the compiled DFA
_ITEMS_FOR_EVERY_GREEDY = 200  # greedy solves the fluid or static problem once for each item


@strict_keywords
def best_bundling(market: Market, value: Evaluator | None = None) -> Bundling:
    """The strongest bundler, for any choice model and size.

    A market with few partitions has them all tried. Otherwise greedy, column generation and a model
    of crowding each propose partitions, and the best is improved by re-pairing under the DFA. Then
    `value` judges the DFA's favourites and every proposal. So the result is never below greedy's
    or column generation's under the same evaluator.

    Args:
        market: the items and the bundles allowed.
        value: the judge, which `.evaluator` names. By default it is `solve_exact` if a few exact
            solves take about ten seconds at most, and `dfa` if not. Where items outnumber
            customers, `optimize_dfa` is the better judge, because tau^U prices too low there.

    Returns:
        The partition and its value. `.upper_bound` is set, and equals the value, if the partition
        is proved optimal. `best_possible(market)` bounds every other case.
    """
    require_market(market, "best_bundling")
    affordable = _EXACT_SECONDS / max(exact_seconds(market.offer()), 1e-9)
    if value is None:
        value = solve_exact if affordable >= _FEWEST_FINALISTS else dfa
    name = evaluator_name(value)
    if value is solve_exact and _fewest_options(market) > MAX_EXACT_OPTIONS:
        raise InputError(
            f"every partition of these {len(market.items):,} items has more than "
            f"{MAX_EXACT_OPTIONS} options, the limit of solve_exact; leave value out"
        )
    candidates = list_candidates(market)
    finalists = int(np.clip(affordable, _FEWEST_FINALISTS, _MOST_FINALISTS))
    # Bundling halves the states at least, so most partitions cost a fraction of the first.
    few = _budget(market) if value is dfa else max(4 * affordable, finalists)
    partitions = list_partitions(candidates, int(min(few, _MOST_LISTED)))
    proved = partitions is not None and value is solve_exact and solver_of(market).is_global
    if partitions is None:
        partitions = _finalists(candidates, 1 if value is dfa else finalists)
    partition, worth = best_of(candidates, partitions, value)
    return Bundling(
        candidates.offer(partition), worth, "best_bundling", name, worth if proved else None
    )


def _fewest_options(market: Market) -> float:
    items, size = len(market.items), market.max_bundle_size
    return max(items / size, items - most_bundles(market) * (size - 1))


def _finalists(candidates: Candidates, count: int) -> list[Partition]:
    """The `count` best partitions found under the DFA, every proposal, and no bundles."""
    appraise = Appraiser(candidates)
    rivals: list[Partition] = [generated_partition(candidates, appraise, *shortlist(candidates))]
    if solver_of(candidates.market).is_plain_logit:
        few = len(candidates.market.items) <= _ITEMS_FOR_EVERY_GREEDY
        values = (dfa, upper_bound, fluid_bound, static_bound) if few else (dfa, upper_bound)
        rivals += [greedy_partition(candidates, value) for value in values]
    rivals += list(proposals(candidates, appraise.best(rivals)))
    improve(candidates, appraise, appraise.best(rivals), _budget(candidates.market))
    tried = list(appraise.values)
    favourites = [tried[position] for position in largest(appraise(tried), count)]
    return list(dict.fromkeys([*favourites, *rivals, frozenset()]))


def _budget(market: Market) -> int:
    """How many partitions the DFA may appraise in a search."""
    options = len(market.items) + BATCH
    work = options * len(market.type_probs) * max(market.periods, 1)
    work *= solver_of(market).dfa_cost(options)
    return int(np.clip(_SEARCH_WORK / work, 2 * BATCH, _MOST_APPRAISALS))
