"""The speed of `fit_listings`, and of a quote of stock."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from uip_baselines.advice.stock.quote import quote_stock
from uip_baselines.fitting.listings.fit import fit_listings
from uip_bench.paper import dealer
from uip_bench.speed.timing import Row, medians, peak_gigabytes
from uip_gym.output.text import duration
from uip_gym.output.writing import write_csv

_BATCH = 5_000  # listings that are drawn at a time, so that drawing them takes little memory


def listings(quick: bool) -> Iterator[Row]:
    """Both read a CSV file. The fit includes its check, and the quote writes its own file."""
    count = 2_000 if quick else 100_000
    with tempfile.TemporaryDirectory() as folder:
        small, large, stock, prices = (Path(folder, f"{name}.csv") for name in "abcd")
        _write(small, [dealer.draw_history(count // 10, 0)])
        batches = range(max(count // _BATCH, 1))
        _write(large, [dealer.draw_history(min(count, _BATCH), seed) for seed in batches])
        model = fit_listings(small, elasticity=dealer.ELASTICITY)
        tenth, whole = medians(
            lambda: fit_listings(small), lambda: fit_listings(large), rounds=1, warm_up=False
        )
        held = "" if (peak := peak_gigabytes()) is None else f", {peak:.2f} GB"
        work, beside = f"fit {count:,} listings", f"a tenth of them {duration(tenth)}"
        yield Row(work, duration(whole) + held, beside, whole / tenth, "x the time")

        _write(stock, [_stock(count // 10)])
        (time,) = medians(
            lambda: quote_stock(stock, model=model, now=str(dealer.START)).save_csv(
                prices, overwrite=True
            ),
            rounds=1,
            warm_up=False,
        )
        work, beside = f"quote {count // 10:,} items", f"fitting as many {duration(tenth)}"
        yield Row(work, duration(time), beside, time / tenth, "x the time")


def _stock(count: int) -> dealer.Columns:
    """Half have a deadline within half a year, and one in ten has two to five units."""
    rng = np.random.default_rng(0)
    pieces = dealer.draw_pieces(count, rng)[0]
    deadline = (dealer.START + rng.integers(0, 180, count)).astype(str)
    return pieces | {
        "maker": np.full(count, "maker 1"),  # a rare one would be warned of
        "first price": pieces["price"],
        "listed": dealer.START - rng.integers(0, 120, count),
        "deadline": np.where(rng.random(count) < 0.5, deadline, ""),
        "quantity": np.where(rng.random(count) < 0.1, rng.integers(2, 6, count), 1),
        "salvage": pieces["price"] / 2,
    }


def _write(path: Path, batches: list[dealer.Columns]) -> None:
    rows = (
        (f"{item} of {number}", *("" if cell is None else cell for cell in cells))
        for number, batch in enumerate(batches)
        for item, *cells in zip(*(column.tolist() for column in batch.values()), strict=True)
    )
    write_csv(path, list(batches[0]), rows, overwrite=True)
