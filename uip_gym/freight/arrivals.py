"""A run's loads and carriers, drawn before it starts, so that every policy meets the same ones."""

from __future__ import annotations

import math
from statistics import NormalDist

import numpy as np

from uip_gym.freight.dynamic import DynamicMarket
from uip_gym.freight.records import CARRIER, ENTRY, Records
from uip_gym.support.arrays import Floats, Ints
from uip_gym.support.checks import InputError

MAX_DAYS = 36_500
MAX_ARRIVALS = 10_000_000  # of loads, and of carriers
MAX_BOARD = 20_000
SHORTEST_LEAD = 3 / 24


def draw_arrivals(
    market: DynamicMarket, days: float | None, seed: int
) -> tuple[Records, Records, float]:
    """The ledger of loads in order of posting, the carriers in order, and the run's length.

    A replay ends with its last deadline, unless `days` ends it sooner. Each quantity has a random
    stream of its own, so a longer run begins as the shorter one did.
    """
    streams = [np.random.default_rng(each) for each in np.random.SeedSequence(seed).spawn(7)]
    times, sources, leads, visits, places, pages, tastes = streams
    days = math.inf if days is None else days
    if market.replay:
        posted, source, lead = _replayed(market, times, leads)
        days = min(days, float((posted + lead).max()))
        if days > MAX_DAYS:
            raise InputError(
                f"the loads' dates span {days:,.0f} days, past the limit of {MAX_DAYS:,}; "
                "check the earliest and the latest"
            )
    else:
        posted = _poisson_times(market.loads_per_day, days, times)
        source = sources.integers(len(market.loads), size=len(posted))
        lead = _lead_times(market, source, leads)
    ledger = _ledger(market, posted, source, lead)
    arrivals = _poisson_times(market.carriers_per_day, days, visits)
    return ledger[posted <= days], _carriers(market, arrivals, places, pages, tastes), days


def redraw_arrivals(
    market: DynamicMarket, past: Records, now: float, days: float | None, rng: np.random.Generator
) -> tuple[Records, Records, float]:
    """`draw_arrivals` again, given the loads that were posted by `now`, when a carrier is waiting.

    The ledger begins with `past`, and the carriers with that one, of whom only the time is kept. A
    replay keeps the dates that its table gives.
    """
    days = math.inf if days is None else days
    if market.replay:
        posted, source, lead = _replayed_after(market, past, now, rng)
        days = min(days, float(np.append(past["deadline"], posted + lead).max()))
    else:
        posted = now + _poisson_times(market.loads_per_day, days - now, rng)
        source = rng.integers(len(market.loads), size=len(posted))
        lead = _lead_times(market, source, rng)
    ledger = np.append(past, _ledger(market, posted, source, lead)[posted <= days])
    arrivals = now + np.append(0.0, _poisson_times(market.carriers_per_day, days - now, rng))
    return ledger, _carriers(market, arrivals, rng, rng, rng), days


def _ledger(market: DynamicMarket, posted: Floats, source: Ints, lead: Floats) -> Records:
    ledger = np.zeros(len(posted), ENTRY)
    ledger["source"], ledger["posted"], ledger["deadline"] = source, posted, posted + lead
    ledger["miles"], ledger["carrier"], ledger["left"] = market.table["miles"][source], -1, np.nan
    return ledger


def _carriers(market: DynamicMarket, arrivals: Floats, *streams: np.random.Generator) -> Records:
    places, pages, tastes = streams
    count = len(arrivals)
    carriers = np.zeros(count, CARRIER)
    carriers["time"], carriers["place"] = arrivals, places.integers(len(market.loads), size=count)
    stopping = -math.log1p(-1 / market.options_seen) if market.options_seen > 1 else math.inf
    carriers["seen"] = 1 + np.floor(pages.standard_exponential(count) / stopping)
    carriers["key"] = tastes.integers(2**63, size=count)
    return carriers


def fullest_board(ledger: Records) -> int:
    """The most loads that would be on the board at once if none were booked."""
    gone = np.searchsorted(np.sort(ledger["deadline"]), ledger["posted"])
    fullest = int((np.arange(1, len(ledger) + 1) - gone).max(initial=0))
    if fullest > MAX_BOARD:
        raise InputError(
            f"up to {fullest:,} loads would be on the board at once, past the limit of "
            f"{MAX_BOARD:,}; simulate one area at a time, or resample at a lower loads_per_day"
        )
    return fullest


def mean_lead(market: DynamicMarket) -> float:
    """The days from a load's posting to its deadline, on average over the market's loads."""
    posted, deadline = market.loads.dates()
    drawn = market.lead_days * math.exp(market.lead_spread**2 / 2)
    return float(np.maximum(np.nan_to_num(deadline - posted, nan=drawn), SHORTEST_LEAD).mean())


def _poisson_times(rate: float, days: float, rng: np.random.Generator) -> Floats:
    expected = rate * days
    if expected > MAX_ARRIVALS:
        raise InputError(
            f"{days:,.0f} days at {rate:,.4g} arrivals a day pass the limit of {MAX_ARRIVALS:,} "
            "arrivals; give fewer days, or check the loads' dates"
        )
    gaps = rng.standard_exponential(int(expected + 10 * math.sqrt(expected) + 50))
    times: Floats = np.cumsum(gaps) / rate
    return times[times < days]


def _lead_times(market: DynamicMarket, source: Ints, rng: np.random.Generator) -> Floats:
    posted, deadline = market.loads.dates()
    own = (deadline - posted)[source]
    drawn = market.lead_days * np.exp(market.lead_spread * rng.standard_normal(len(source)))
    lead: Floats = np.maximum(np.where(np.isnan(own), drawn, own), SHORTEST_LEAD)
    return lead


def _replayed(
    market: DynamicMarket, times: np.random.Generator, leads: np.random.Generator
) -> tuple[Floats, Ints, Floats]:
    """Each load once. An undated one falls at random among the dated ones, if there are any."""
    count = len(market.loads)
    lead = _lead_times(market, np.arange(count), leads)
    posted, deadline = market.loads.dates()
    posted = np.where(np.isnan(posted), deadline - lead, posted)
    undated = np.isnan(posted)
    if undated.all():
        posted = np.cumsum(times.standard_exponential(count)) / market.loads_per_day
    else:
        posted[undated] = times.uniform(np.nanmin(posted), np.nanmax(posted), undated.sum())
    order = np.argsort(posted, kind="stable")
    return posted[order] - posted.min(), order, lead[order]


def _replayed_after(
    market: DynamicMarket, past: Records, now: float, rng: np.random.Generator
) -> tuple[Floats, Ints, Floats]:
    """`_replayed` for the loads that are not in `past`, given that each is posted after `now`."""
    posted, deadline = market.loads.dates()
    source = np.setdiff1d(np.arange(len(posted)), past["source"])
    lead = _lead_times(market, source, rng)
    if np.isnan(posted).all() and np.isnan(deadline).all():
        gaps = rng.standard_exponential(len(source)) / market.loads_per_day
        return now + np.cumsum(gaps), source, lead
    first = past[0]  # a replay's clock starts as a dated load is posted
    start = np.nan_to_num(
        posted[first["source"]], nan=deadline[first["source"]] - first["deadline"]
    )
    posted, deadline = posted[source] - start, deadline[source] - start
    for row in np.flatnonzero(np.isnan(posted) & (deadline - lead <= now)):
        lead[row] = _lead_below(market, deadline[row] - now, rng)
    posted = np.where(np.isnan(posted), deadline - lead, posted)
    undated = np.isnan(posted)
    posted[undated] = rng.uniform(now, posted[~undated].max(initial=now), undated.sum())
    order = np.argsort(posted, kind="stable")
    return posted[order], source[order], lead[order]


def _lead_below(market: DynamicMarket, most: float, rng: np.random.Generator) -> float:
    """A drawn lead time, given that it is under `most` days."""
    logs = NormalDist(math.log(market.lead_days), max(market.lead_spread, 1e-9))
    share = max(rng.random() * logs.cdf(math.log(most)), 1e-300)
    return max(math.exp(logs.inv_cdf(share)), SHORTEST_LEAD)
