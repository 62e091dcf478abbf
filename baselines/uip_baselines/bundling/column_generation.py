"""The paper's column-generation bundler (Algorithm 1)."""

from __future__ import annotations

from itertools import islice

import numpy as np

from uip_baselines.bounds.alone import candidate_values
from uip_baselines.bundling.appraisal import BATCH, Appraiser, Partition, as_partition
from uip_baselines.bundling.packing import Packing, gains_of, largest
from uip_baselines.common.results import Bundling
from uip_baselines.one_period.solver import solver_of
from uip_gym.model.candidates import Candidates, list_candidates
from uip_gym.model.market import Market, require_market
from uip_gym.support.arrays import Floats, Ints
from uip_gym.support.checks import integer, strict_keywords

MOST_GENERATED = 1_000
MOST_EVALUATED = 10
_SHORTLIST = 50_000


@strict_keywords
def column_generation(
    market: Market, *, max_generated: int = MOST_GENERATED, max_evaluated: int = MOST_EVALUATED
) -> Bundling:
    """Generate promising bundles, then choose among them by the DFA. It takes any choice model.

    A bundle's gain is the DFA with that one bundle, less the DFA with none. A linear program
    chooses bundles by their gains. Its dual prices, with V^U standing in for the DFA, say which
    bundle's gain to compute next. The best few whole solutions are then compared by the DFA.

    Args:
        market: the items and the bundles allowed.
        max_generated: the most bundles whose gain is computed, the paper's N_gen.
        max_evaluated: the most partitions that are compared, the paper's N_eval.

    Returns:
        The partition and its DFA. `.upper_bound` is Z*, the highest V^U of any partition, or a
        ceiling on it in a large market. It is None under a user's model, where V^U is no bound.
    """
    require_market(market, "column_generation")
    integer("max_generated", max_generated)
    integer("max_evaluated", max_evaluated, at_least=1)
    candidates = list_candidates(market)
    appraise = Appraiser(candidates)
    rows, alone = shortlist(candidates)
    partition = generated_partition(candidates, appraise, rows, alone, max_generated, max_evaluated)
    ceiling = None
    if solver_of(market).alone_is_global:
        _, gain = Packing(candidates).best(gains_of(candidates, alone))
        ceiling = float(alone[: len(market.items)].sum() + gain)
    value = appraise.values[partition]
    return Bundling(candidates.offer(partition), value, "column_generation", "dfa", ceiling)


def shortlist(candidates: Candidates) -> tuple[Ints, Floats]:
    """The bundles that may be generated, and every candidate's individual upper bound.

    That is every bundle, or in a large market those closest to a place in the partition of
    highest V^U.
    """
    items = len(candidates.market.items)
    rows, alone = np.arange(items, len(candidates)), candidate_values(candidates)
    if len(rows) > _SHORTLIST:
        _, reduced = Packing(candidates).promise(gains_of(candidates, alone))
        rows = np.sort(rows[largest(reduced, _SHORTLIST)])
        closer = np.concatenate([np.arange(items), rows])
        alone[closer] = candidate_values(candidates, closer)
    return rows, alone


def generated_partition(
    candidates: Candidates,
    appraise: Appraiser,
    rows: Ints,
    alone: Floats,
    max_generated: int = MOST_GENERATED,
    max_evaluated: int = MOST_EVALUATED,
) -> Partition:
    """The bundles that `column_generation` takes from `rows`."""
    packing, items = Packing(candidates), len(candidates.market.items)
    unbundled = appraise([frozenset()])[0]
    hoped = gains_of(candidates, alone)[rows] + alone[:items].sum() - unbundled
    gains, generated = np.zeros(len(rows)), np.zeros(len(rows), dtype=np.bool_)
    master = packing.relax(rows[generated], gains[generated])
    while (room := max_generated - int(generated.sum())) > 0:
        perturbed = np.where(generated, -np.inf, packing.reduced(master, rows, hoped))
        queue = largest(perturbed, min(BATCH, room))
        queue = queue[perturbed[queue] > 0]
        if not len(queue):
            break
        # The dual prices, and so the queue, stand until a bundle improves the master problem.
        singly = [frozenset([row]) for row in rows[queue].tolist()]
        for place, position in enumerate(queue):
            if singly[place] not in appraise.values:
                appraise(singly[place : place + BATCH // 4])
            gains[position] = appraise.values[singly[place]] - unbundled
            generated[position] = True
            if packing.reduced(master, rows[[position]], gains[[position]])[0] > 0:
                useful = gains > 0
                master = packing.relax(rows[useful], gains[useful])
                break
    solutions = islice(packing.ranked(rows[generated], gains[generated]), max_evaluated)
    return appraise.best(as_partition(chosen) for chosen, _ in solutions)
