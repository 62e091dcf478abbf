"""The simulated run on which a policy is fitted: like the market, and never the market's future."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from uip_gym.freight.arrivals import MAX_DAYS, draw_arrivals
from uip_gym.freight.dynamic import DynamicMarket
from uip_gym.freight.records import Records
from uip_gym.trucking.loads import Loads, columns_at
from uip_gym.trucking.trucks import legs_of

_ARRIVALS = 100_000  # the most carriers, and the most loads, at an effort of 1
_WORK = 3e8  # the most steps, as `_length` counts them
_LEAST_LEADS = 30  # a shorter run than this many mean lead times says too little
_BRIEF_LEADS = 8


class Rehearsal(NamedTuple):
    """A run with loads and carriers of its own."""

    market: DynamicMarket
    days: float
    seed: int
    scale: float  # its share of the real market's traffic


def rehearsal(
    market: DynamicMarket, effort: float, rng: np.random.Generator, *, brief: bool = False
) -> Rehearsal:
    """A run to fit a policy on, or a `brief` one to check it on.

    It has all of the market's traffic, unless the board is so busy that only a short run could be
    afforded. A brief one keeps more of it.
    """
    sample = None if market.replay else min(1000 / market.loads_per_day, MAX_DAYS)
    ledger = draw_arrivals(market, sample, int(rng.integers(2**62)))[0]
    leads = ledger["deadline"] - ledger["posted"]
    lead = float(leads.mean()) if len(leads) else market.lead_days
    scale, least = 1.0, (_BRIEF_LEADS if brief else _LEAST_LEADS) * lead
    while _length(market, lead, scale) < least and scale * market.loads_per_day * lead > 10:
        scale *= 0.8
    length = _length(market, lead, scale)
    if brief:
        length = max(length / 4, min(length, least))
    days = min(effort * length, MAX_DAYS / 2)
    changes = {
        "loads_per_day": scale * market.loads_per_day,
        "carriers_per_day": scale * market.carriers_per_day,
        "regions": market.regions,
    }
    if market.replay:
        changes["loads"] = _random_days(market.loads, ledger, math.ceil(days), scale, rng)
    return Rehearsal(market.replace(**changes), days, int(rng.integers(2**62)), scale)


def _length(market: DynamicMarket, lead: float, scale: float) -> float:
    """The days that can be afforded. Each load that a carrier sees costs a ranking of the board."""
    loads, carriers = scale * market.loads_per_day, scale * market.carriers_per_day
    seen = min(market.options_seen, loads * lead)
    steps = (loads * lead + 40) * (3 + seen) * (1 + seen / 10)
    return min(_ARRIVALS / max(loads, carriers), _WORK / steps / carriers)


def _random_days(
    loads: Loads, ledger: Records, count: int, scale: float, rng: np.random.Generator
) -> Loads:
    """`count` days drawn at random from a replay, each load of them kept with the chance `scale`.

    A day keeps its own batches of loads. The days are drawn from a list in the order of the table's
    rows, so which day follows which in the replay has no effect.
    """
    day = ledger["posted"].astype(np.int64)
    busy = np.split(np.arange(len(ledger)), np.flatnonzero(np.diff(day)) + 1)
    busy.sort(key=lambda entries: ledger["source"][entries].min())
    picks = rng.integers(day[-1] + 1, size=count)
    picks[0] = rng.integers(len(busy))  # a replay begins with a load
    dates = np.flatnonzero(picks < len(busy))
    drawn = [busy[pick] for pick in picks[dates]]
    entries, dates = np.concatenate(drawn), np.repeat(dates, [len(each) for each in drawn])
    kept = np.append(True, rng.random(len(entries) - 1) < scale)
    entries, shift = ledger[entries[kept]], (dates - day[entries])[kept]
    columns, deadline = columns_at(loads, entries["source"]), entries["deadline"] + shift
    legs = legs_of(loads, None)[entries["source"]]
    earliest = deadline - legs["window"]
    columns.update(
        ids=None,
        posted=entries["posted"] + shift,
        deadline=deadline,
        earliest_pickup=earliest,
        delivery=np.maximum(deadline + legs["delivery"], earliest),
    )
    return Loads(**columns)
