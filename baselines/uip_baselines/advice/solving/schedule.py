"""Prices over the season. They depend on what has sold, so the two extremes are given."""

from __future__ import annotations

import os
from collections.abc import Iterator

import numpy as np

from uip_baselines.lagrangian.policy import alone_gains
from uip_baselines.lagrangian.relaxation import steps_for
from uip_baselines.one_period.solver import alone_prices, price_seconds
from uip_gym.model.offer import Offer, label
from uip_gym.model.policy import Policy, ask_prices
from uip_gym.model.state import State
from uip_gym.output.writing import write_csv
from uip_gym.support.arrays import Floats, Ints
from uip_gym.support.atomic import check_free

_HEADER = ("periods_left", "customers_left", "option", "customer_type", "price", "price_if_last")
_MOST_ROWS = 500_000  # a spreadsheet opens twice as many
_MOST_SECONDS = 5.0
_BATCH_PRICES = 500_000


def schedule_times(offer: Offer, most: int = _MOST_ROWS) -> Ints:
    """Periods left, from the opening down to 1: all of them, or evenly spaced if they are many."""
    affordable = _MOST_SECONDS / (len(offer.type_probs) * price_seconds(offer))
    count = max(min(most, _MOST_ROWS // offer.quality.size, int(affordable)), 2)
    return np.linspace(offer.periods, 1, min(count, offer.periods)).round().astype(np.int64)


def full_stock_prices(offer: Offer, policy: Policy, times: Ints) -> Floats:
    """The (times, N, K) prices while every option is still on sale."""
    options, types = offer.quality.shape
    periods, customer_type = np.repeat(times, types), np.tile(np.arange(types), len(times))
    prices, size = np.empty((len(periods), options)), max(_BATCH_PRICES // options, 1)
    for start in range(0, len(periods), size):
        rows = slice(start, start + size)
        available = np.ones(prices[rows].shape, dtype=np.bool_)
        state = State(periods[rows], available, customer_type[rows], market=offer)
        prices[rows] = ask_prices(policy, state)
    return prices.reshape(len(times), types, options).transpose(0, 2, 1)


def last_option_prices(offer: Offer, times: Ints, sign: float) -> Floats:
    """The (times, N, K) optimal price of each option, were it the only one left.

    With a `sign` of -1 prices are pay, which is never below zero.
    """
    affordable = _MOST_SECONDS / price_seconds(offer) * len(offer.options)
    steps = steps_for(offer.periods, offer.quality.size, affordable)
    knots, gains = np.append(0.0, np.cumsum(steps)), alone_gains(offer, steps)
    later = np.column_stack([np.interp(times - 1, knots, each) for each in gains.T])
    prices = [alone_prices(offer, offer.salvage + gain)[0] for gain in later]
    table = np.array(prices).reshape(len(times), *offer.quality.shape)
    return table if sign > 0 else np.minimum(table, 0.0)


def save(
    offer: Offer, policy: Policy, sign: float, path: str | os.PathLike[str], *, overwrite: bool
) -> None:
    """Write the schedule, with money multiplied by `sign`."""
    check_free(path, overwrite=overwrite)
    times, names = schedule_times(offer), [label(option) for option in offer.options]
    both = full_stock_prices(offer, policy, times), last_option_prices(offer, times, sign)
    prices = sign * np.stack(both, axis=-1) + 0.0  # the sum turns -0 into 0

    def rows() -> Iterator[tuple[object, ...]]:
        for periods, by_option in zip(times.tolist(), prices, strict=True):
            customers = float(f"{periods * offer.arrival_prob:.12g}")
            for name, by_type in zip(names, by_option.tolist(), strict=True):
                for type_name, pair in zip(offer.type_names, by_type, strict=True):
                    yield periods, customers, name, type_name, *pair

    write_csv(path, _HEADER, rows(), overwrite=overwrite)
