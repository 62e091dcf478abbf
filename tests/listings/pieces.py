"""Stock for the model of the synthetic dealer."""

import numpy as np

import uip_baselines as ub

NOW = "2026-06-01"  # a Monday


def day(offset):
    return str(np.datetime64(NOW) + offset)


def stock(count=1, **columns):
    """Oak pieces that ask about the usual 540, listed today. A column of None is left out."""
    given = {
        "item": [f"piece {k}" for k in range(count)],
        "size": 1.0,
        "wood": "oak",
        "maker": "maker 1",
        "price": 540.0,
        "listed": NOW,
        **columns,
    }
    return {
        name.replace("_", " "): values if isinstance(values, list) else [values] * count
        for name, values in given.items()
        if values is not None
    }


def quoted(model, table, now=NOW, **settings):
    return ub.quote(table, model=model, now=now, **settings).to_frame()


def daily_prices(row, days):
    """The price on each day from today, by a row of a quote's frame."""
    prices = np.full(days, row["price"])
    for date, price in row["markdowns"]:
        prices[(np.datetime64(date) - np.datetime64(NOW)).astype(int) :] = price
    return prices
