"""The speed of `fit`, beside xlogit where that is installed."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np

from uip_baselines.fitting.sales import fit
from uip_bench.speed.timing import Row, allocated, medians
from uip_gym.output.text import duration

_OPTIONS = 8
_FEATURES = ["a", "b", "c", "d"]


def _log(customers: int) -> dict[str, Any]:
    """A log of buyers, who go by price, four features and a constant for each item."""
    rng, shape = np.random.default_rng(0), (customers, _OPTIONS)
    columns = {"price": rng.uniform(1, 3, shape)} | {n: rng.normal(size=shape) for n in _FEATURES}
    utility = rng.gumbel(size=shape) + np.linspace(0, 1, _OPTIONS)
    for column, coefficient in zip(columns.values(), (-1.0, 0.8, -0.5, 0.3, 0.1), strict=True):
        utility += coefficient * column
    customer, option = np.indices(shape)
    chosen = option == utility.argmax(axis=1)[:, None]
    named = {"customer": customer, "option": option, "chosen": chosen, **columns}
    return {header: column.ravel() for header, column in named.items()}


def _ours(log: dict[str, Any], held_out: bool = False) -> float | None:
    return fit(log, _FEATURES, constants=True, held_out=held_out).log_likelihood


def _xlogit(log: dict[str, Any], design: Any) -> float:
    model = import_module("xlogit").MultinomialLogit()
    names, choices = ["price", *_FEATURES], (log["option"], log["customer"])
    model.fit(design, log["chosen"], names, *choices, fit_intercept=True, verbose=0)
    return float(model.loglikelihood)


def fitting(quick: bool) -> Iterator[Row]:
    """Twelve coefficients and their errors, from columns in memory. xlogit holds nobody out."""
    customers = 1_000 if quick else 100_000
    log = _log(customers)
    work = f"fit, {customers:,} customers by {_OPTIONS} options"
    ours, checked = partial(_ours, log), partial(_ours, log, held_out=True)
    if find_spec("xlogit") is None:
        (time,) = medians(ours, rounds=3)
        yield Row(work, duration(time), "xlogit is not installed", None, "x faster")
    else:
        theirs = partial(_xlogit, log, np.column_stack([log[n] for n in ("price", *_FEATURES)]))
        if abs((ours() or 0.0) - theirs()) > 0.01:
            raise RuntimeError("fit and xlogit found different maxima")
        time, with_check, beside = medians(ours, checked, theirs, rounds=3, warm_up=False)
        text = f"xlogit {duration(beside)}"
        yield Row(work, duration(time), text, beside / time, "x faster")
        yield Row(
            "the same, with the held-out check",
            duration(with_check),
            text,
            beside / with_check,
            "x faster",
        )
        held, other = allocated(checked), allocated(theirs)
        memory = (f"{held / 1e6:,.0f} MB", f"xlogit {other / 1e6:,.0f} MB")
        yield Row("its memory", *memory, held / other, "x the memory")
    usual, larger = medians(ours, partial(_ours, _log(10 * customers)), rounds=1, warm_up=False)
    times = f"{duration(usual)}, then {duration(larger)}"
    yield Row(
        f"fit, {customers:,} customers and ten times that", times, "", larger / usual, "x the time"
    )
