"""Prices over the season. They depend on what has sold, so the two extremes are given."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from uip_baselines.lagrangian.policy import alone_gains
from uip_baselines.lagrangian.relaxation import steps_for
from uip_baselines.one_period.solver import alone_prices, price_seconds, solver_of
from uip_gym.model.offer import Offer, label
from uip_gym.model.policy import Policy, ask_prices
from uip_gym.model.shop import Shop, shop_arrays, shop_state
from uip_gym.model.state import State
from uip_gym.output.writing import write_csv
from uip_gym.support.arrays import Floats, Ints
from uip_gym.support.atomic import check_free

if TYPE_CHECKING:
    from uip_baselines.advice.solving.plan import Plan

Dates = NDArray[np.datetime64]  # (T,) when each period starts

_HEADER = ("periods_left", "customers_left", "option", "customer_type", "price", "price_if_last")
_MOST_ROWS = 500_000  # a spreadsheet opens twice as many
_MOST_SECONDS = 5.0
_BATCH_PRICES = 500_000


def schedule_times(
    market: Offer | Shop, most: int = _MOST_ROWS, dates: Dates | None = None
) -> Ints:
    """Periods left, from the opening down: all of them, or with `dates` the first of each day.

    If they are many, they are evenly spaced.
    """
    options, types = market.quality.shape[-2:]
    affordable = _MOST_SECONDS / (types * solver_of(market).price_seconds(options))
    count = max(min(most, _MOST_ROWS // (options * types), int(affordable)), 2)
    times = np.arange(market.periods, 0, -1)
    if dates is not None:
        times = times[np.unique(dates.astype("datetime64[D]"), return_index=True)[1]]
    return times[np.linspace(0, len(times) - 1, min(count, len(times))).round().astype(np.int64)]


def customers_left(market: Offer | Shop, times: Ints) -> Floats:
    """The customers still expected, with these periods left."""
    rate = market.arrival_prob
    left = rate * times if isinstance(rate, float) else np.append(0.0, rate[::-1].cumsum())[times]
    return np.asarray(left, dtype=np.float64)


def stock_state(market: Offer | Shop, times: Ints, types: Ints, *, last: bool = False) -> State:
    """The state in which nothing has sold, or in a shop with `last`, all but one of each item."""
    if isinstance(market, Shop):
        units = np.minimum(market.units, 1) if last else market.units
        return shop_state(market, market.periods - times, np.tile(units, (len(times), 1)), types)
    return State(times, np.ones((len(times), len(market.options)), np.bool_), types, market=market)


def stock_prices(
    market: Offer | Shop, policy: Policy, times: Ints, *, last: bool = False
) -> Floats:
    """The (times, N, K) prices in those states, and NaN for an option that is not on sale."""
    options, types = market.quality.shape[-2:]
    periods, customer_type = np.repeat(times, types), np.tile(np.arange(types), len(times))
    prices, size = np.empty((len(periods), options)), max(_BATCH_PRICES // options, 1)
    for start in range(0, len(periods), size):
        rows = slice(start, start + size)
        state = stock_state(market, periods[rows], customer_type[rows], last=last)
        prices[rows] = np.where(state.available, ask_prices(policy, state), np.nan)
    return prices.reshape(len(times), types, options).transpose(0, 2, 1)


def opening_prices(market: Offer | Shop, policy: Policy) -> Floats:
    """The (N, K) price of each option in its first period on sale, if nothing has sold by then."""
    if isinstance(market, Offer) or not market.periods:
        prices: Floats = stock_prices(market, policy, np.array([market.periods]))[0]
        return prices
    starts = np.minimum(shop_arrays(market).option_start, market.periods - 1)
    starts, place = np.unique(starts, return_inverse=True)
    return stock_prices(market, policy, market.periods - starts)[place, np.arange(len(place))]


def last_prices(plan: Plan, times: Ints) -> Floats:
    """The (times, N, K) prices of each option as the only one left, or of a shop's last units."""
    offer = plan.offer
    if isinstance(offer, Shop):
        return stock_prices(offer, plan.policy, times, last=True)
    affordable = _MOST_SECONDS / price_seconds(offer) * len(offer.options)
    steps = steps_for(offer.periods, offer.quality.size, affordable)
    knots, gains = np.append(0.0, np.cumsum(steps)), alone_gains(offer, steps)
    later = np.column_stack([np.interp(times - 1, knots, each) for each in gains.T])
    prices = [alone_prices(offer, offer.salvage + gain)[0] for gain in later]
    table = np.array(prices).reshape(len(times), *offer.quality.shape)
    if plan.guard is not None:
        return np.clip(table, *(ends[:, None] for ends in plan.guard.limits))
    return np.minimum(table, 0.0) if plan.paying else table


def save(plan: Plan, dates: Dates | None, path: str | os.PathLike[str], *, overwrite: bool) -> None:
    """Write the schedule of the options that are on sale, with pay as positive money."""
    check_free(path, overwrite=overwrite)
    market = plan.offer
    times, names = schedule_times(market, dates=dates), [label(each) for each in market.options]
    both = stock_prices(market, plan.policy, times), last_prices(plan, times)
    prices = plan.sign * np.stack(both, axis=-1) + 0.0  # the sum turns -0 into 0

    def rows() -> Iterator[tuple[Any, ...]]:
        for periods, left, by_option in zip(
            times, customers_left(market, times), prices, strict=True
        ):
            day = () if dates is None else (str(dates[-periods].astype("datetime64[D]")),)
            when = *day, int(periods), float(f"{left:.12g}")
            for name, by_type in zip(names, by_option.tolist(), strict=True):
                for type_name, pair in zip(market.type_names, by_type, strict=True):
                    if not math.isnan(pair[0]):
                        yield *when, name, type_name, *pair

    write_csv(path, _HEADER if dates is None else ("date", *_HEADER), rows(), overwrite=overwrite)
