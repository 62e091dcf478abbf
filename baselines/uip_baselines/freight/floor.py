"""A cost that no policy can beat on the live load board, in expectation over carriers' tastes.

Fix a run's loads and carriers. Give each load a multiplier `D`, which is its final cost at its
deadline and, going back in time, falls by a `rent >= 0` at each carrier who could see it. Whatever
a policy does, what it pays telescopes into

    sum of D at posting  -  sum over carriers of (gain - the rents of the loads on the board)

where a carrier's gain is the `D` of the loads that they book, less their pay. `floor_carrier.py`
chooses each carrier's rents, and bounds the bracket's expectation over every way to pair, show and
price the loads. Any rents give a true floor. Good ones come from knowing how likely each load is to
be still unbooked, so sweeps back through the run alternate with new estimates of that.

`simulate` reports dollars over miles, for the loads that leave after the warm-up and by the end. A
rate is a floor under that if the bound on `dollars - rate * miles` of those loads is not negative.
A load that a policy could keep out of the count, by having it booked during the warm-up or by
holding it past the end, may therefore cost `rate * miles` instead.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from uip_baselines.freight.floor_carrier import OPTION, OpenLoads, charge_rents
from uip_gym.freight.arrivals import draw_arrivals, fullest_board
from uip_gym.freight.dynamic import DynamicMarket, open_dynamic
from uip_gym.freight.ranking import link_miles, link_term
from uip_gym.freight.records import Records
from uip_gym.freight.report import warm_up
from uip_gym.freight.simulator import run_length
from uip_gym.output.progress import track
from uip_gym.support.arrays import Floats, Ints
from uip_gym.support.checks import InputError, integer
from uip_gym.support.compiled import kernel
from uip_gym.support.limits import check_memory
from uip_gym.trucking.trucks import PairRule

_MOST_SWEEPS = 10
_SETTLED = 3e-4  # the sweeps end when one raises the floor by a smaller share
_STAGES = 32  # equal parts of a load's time on the board, for its chance of being unbooked
_STEP = 0.7  # how far those chances move towards each sweep's own
_MOST_OPTIONS = 2**13  # listed for one carrier
_MOST_MEETINGS = 1e9  # of a carrier and an open load. Each takes about a microsecond


@dataclass(frozen=True)
class FreightFloor:
    """The result of `freight_floor`.

    Attributes:
        cost_per_mile: no policy's expected dollars, over its expected loaded miles, are fewer. It
            is NaN for a run with no loads to count.
        days: the run's length.
    """

    cost_per_mile: float
    days: float


def freight_floor(
    market: Any = None, days: float | None = None, seed: int = 0, **settings: Any
) -> FreightFloor:
    """A floor under `simulate(policy, days, seed, market=market).cost_per_mile`, for every policy.

    It is for that run's own loads, carriers and trucks, under either kind of choice, and it holds
    even for a policy that knows them all in advance. It holds in expectation over the carriers'
    tastes, so one short run can fall below it by luck.

    Args:
        market: a `DynamicMarket`, a `Loads` or a loads table. The default is the synthetic
            Texas Triangle.
        days: the run's length. The default is 730, or the whole of a replay.
        seed: the seed of the loads and the carriers.
        settings: as for `uip_gym.freight.simulate`.
    """
    opened = open_dynamic(market, settings)
    length = run_length(opened, days, 730.0)
    ledger, carriers, days = draw_arrivals(opened, length, integer("seed", seed))
    return FreightFloor(floor_of_run(opened, ledger, carriers, days), days)


class _Run(NamedTuple):
    """The loads and the carriers that are left after the warm-up.

    Load i is open to the carriers `first[i] <= c < stop[i]`. The loads come by rising `stop`.
    """

    loads: Records  # LOAD
    first: Ints
    stop: Ints
    room: int  # the most loads that are open at once
    carriers: Records  # CARRIER
    places: Records  # the LOAD records at whose drop-offs the carriers stand
    rule: PairRule
    max_approach: float
    sequential: bool


def floor_of_run(market: DynamicMarket, ledger: Records, carriers: Records, days: float) -> float:
    """The floor in dollars a mile, for the arrivals of `draw_arrivals`."""
    from scipy.optimize import brentq  # slow to import, and a quote does not need it

    start, room = warm_up(market, ledger, days), fullest_board(ledger)
    check_memory(f"a floor for {room:,} loads at once", 8.0 * room**2, "take one area at a time")
    if (meetings := market.carriers_per_day * _load_days(ledger, start, days)) > _MOST_MEETINGS:
        raise InputError(
            f"a floor for {days:,.0f} days of this board would weigh {meetings:,.0f} meetings of a "
            f"carrier and a load, past the limit of {_MOST_MEETINGS:,.0f}; give at most "
            f"{0.9 * days * _MOST_MEETINGS / meetings:,.0f} days, or take one area at a time"
        )
    ledger = np.sort(ledger[ledger["deadline"] >= start], order="deadline")
    carriers, loads = carriers[carriers["time"] >= start], market.table[ledger["source"]]
    miles, sensitivity = loads["miles"], market.carriers.price_sensitivity
    if not miles.sum() > 0:
        return math.nan
    first, stop = (np.searchsorted(carriers["time"], ledger[end]) for end in ("posted", "deadline"))
    loads["deadline"] = ledger["deadline"]
    model = market._rule, market.carriers.approach_limit, market.choice == "sequential"
    run = _Run(loads, first, stop, room, carriers, market.table, *model)
    early, late = ledger["posted"] < start, ledger["deadline"] > days

    def surplus(rate: float, posting: Floats, final: Floats, gains: float) -> float:
        """The bound on `dollars - rate * miles`, from the multipliers at posting and at the end."""
        each = posting - rate * miles - late * np.maximum(final - rate * miles, 0.0)
        return float(np.where(early, np.minimum(each, 0.0), each).sum() - gains)

    unbooked = np.tile(np.linspace(1.0, 0.05, _STAGES + 1), (len(loads), 1))
    cutoffs = np.zeros(len(carriers))
    dearest = float(loads["fallback_cost"].sum() / miles.sum())
    guess, floor = min(market.carriers.cost_per_mile, dearest), 0.0
    for _ in track(range(_MOST_SWEEPS), "Raising the floor"):
        final = np.where(late, guess * miles, loads["fallback_cost"])
        multipliers = sensitivity * final
        gains, stays = _sweep_back(run, unbooked, cutoffs, multipliers)
        posting = multipliers / sensitivity
        bound = partial(surplus, posting=posting, final=final, gains=gains / sensitivity)
        if bound(floor) > 0.0:
            before = floor
            floor = dearest if bound(dearest) >= 0.0 else brentq(bound, floor, dearest)
            if floor - before < _SETTLED * floor:
                break
        stays[:, 0] = ~early | (posting <= guess * miles)
        unbooked += _STEP * (stays.cumprod(axis=1) - unbooked)
        counted = miles @ (unbooked[:, 0] - late * unbooked[:, -1])
        guess = min(max(guess + bound(guess) / max(counted, 1.0), floor), dearest)  # Newton's step
    return floor


def _load_days(ledger: Records, start: float, end: float) -> float:
    """The days from `start` to `end` on which each load could be open, summed."""
    return float((ledger["deadline"].clip(start, end) - ledger["posted"].clip(start, end)).sum())


@kernel
def _sweep_back(
    run: _Run, unbooked: Floats, cutoffs: Floats, multipliers: Floats
) -> tuple[float, Floats]:
    """Take the n `multipliers`, in utility, from the loads' deadlines back to their postings.

    `unbooked[i, s]` is the chance that load i is on the board after s of its stages, and `cutoffs`
    carry over between sweeps. Returns the sum of the carriers' bounds, and in column s + 1 each
    load's chance of staying through stage s.
    """
    numbers, size = np.empty(run.room, dtype=np.int64), 0  # the open loads, in any order
    links, ceiling = np.empty((run.room, run.room)), np.empty(run.room)
    space = np.empty(min(run.room**2, _MOST_OPTIONS) + run.room, OPTION)
    total, stays, entering = 0.0, np.ones_like(unbooked), len(run.loads) - 1
    for visit in range(len(run.carriers) - 1, -1, -1):
        for row in range(size - 1, -1, -1):
            if run.first[numbers[row]] > visit:
                size -= 1
                numbers[row], ceiling[row] = numbers[size], ceiling[size]
                for other in range(size):
                    links[row, other], links[other, row] = links[size, other], links[other, size]
                links[row, row] = -math.inf
        while entering >= 0 and run.stop[entering] > visit:
            if run.first[entering] <= visit:
                numbers[size], size = entering, size + 1
                _link_last(run, numbers[:size], multipliers[entering], links, ceiling)
            entering -= 1

        carrier = run.carriers[visit]
        at = run.places[carrier["place"]]
        board = OpenLoads(np.empty(size), np.empty(size), links, ceiling, np.empty(size))
        stages = np.empty(size, dtype=np.int64)
        for row, i in enumerate(numbers[:size]):
            load = run.loads[i]
            approach = run.rule.empty_mile * min(link_miles(at, load), run.max_approach)
            board.alone[row] = load["quality"] + approach + multipliers[i] - 1.0
            board.behind[row] = load["quality_behind"] + multipliers[i]
            if not load["equipment"] & at["equipment"] & -at["equipment"]:
                board.alone[row] = -math.inf
            age = _STAGES * (visit - run.first[i]) / (run.stop[i] - run.first[i])
            stages[row] = stage = int(age)
            fall = (age - stage) * (unbooked[i, stage] - unbooked[i, stage + 1])
            board.unbooked[row] = max(unbooked[i, stage] - fall, 1e-9)
        bound, rents, booked, cutoffs[visit] = charge_rents(
            board, carrier["seen"], run.sequential, cutoffs[visit], space
        )
        total += bound
        for row, i in enumerate(numbers[:size]):
            multipliers[i] -= rents[row]
            stays[i, stages[row] + 1] *= 1.0 - booked[row] / board.unbooked[row]
    return total, stays


@kernel
def _link_last(run: _Run, numbers: Ints, multiplier: float, links: Floats, ceiling: Floats) -> None:
    """Fill in the `links` and the `ceiling` of `OpenLoads` for the last of the loads `numbers`.

    Multipliers only fall as a sweep goes on, so a ceiling holds until another load opens. A pair
    is judged as of the first carrier who sees both loads, since time only rules pairs out.
    """
    last = len(numbers) - 1
    new = run.loads[numbers[last]]
    for row in range(last):
        old = run.loads[numbers[row]]
        now = run.carriers[max(run.first[numbers[row]], run.first[numbers[last]])]["time"]
        links[row, last] = link_term(run.rule, old, new, now)
        links[last, row] = link_term(run.rule, new, old, now)
        ceiling[row] = max(ceiling[row], links[row, last] + new["quality_behind"] + multiplier)
    links[last, last], ceiling[last] = -math.inf, math.inf
