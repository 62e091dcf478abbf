"""A closed-form range that holds every optimal price of a logit market.

Measure prices above salvage, in units of utility, and let `s` be an option's utility at its salvage
value. Its optimal price is `d + 1 + W(sum of e^(s_j - d_j - 1) over the options on sale)`, where
the marginal value `d` lies between 0 and `log(1 + demand * E[e^(s - 1)])`. That price rises with
the option's own `d` and falls with the others'. With `L = log(1 + x)`, `L - log(1 + L) <= W(x) <=
L`. The two ends follow. A nested logit's sum lies between its largest term and this sum, so the
same range holds.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from uip_gym.support.arrays import Floats, Option, log_sum_exp


def log_attraction(surplus: Floats, probs: Floats) -> Floats:
    """`log E[e^(s - 1)]` over the types, for (N, K) utilities at salvage."""
    with np.errstate(divide="ignore"):
        return log_sum_exp(surplus - 1.0 + np.log(probs))


def marginal_ceiling(attraction: Floats, customers: Floats | float) -> Floats:
    """The most that an option can be worth above salvage with `customers` still expected."""
    with np.errstate(divide="ignore"):
        ceiling: Floats = np.logaddexp(0.0, np.log(customers) + attraction)
    return ceiling


def logit_price_range(
    options: Sequence[Option],
    demand: float,
    surplus: Floats,
    probs: Floats,
    *,
    with_own_markup: bool = False,
) -> tuple[Floats, Floats]:
    """The (N,) ends of the range, above salvage and in units of utility.

    `with_own_markup` counts the option's own term at `d = 0`, for models whose price need not rise
    with `d`.
    """
    ceiling = marginal_ceiling(log_attraction(surplus, probs), demand)
    log_x = surplus[:, probs > 0] - 1.0
    alone = np.logaddexp(0.0, log_x.min(axis=1))
    own = log_x if with_own_markup else log_x - ceiling[:, None]
    markup = np.logaddexp(0.0, np.logaddexp(own, _log_rivals(options, log_x))).max(axis=1)
    return 1.0 + alone - np.log1p(alone), ceiling + 1.0 + markup


def _log_rivals(options: Sequence[Option], log_x: Floats) -> Floats:
    """A ceiling on the log of the sum of `x` over the options that can be on sale beside each.

    Each item is charged the largest share of `x` among the options that hold it. That is exact for
    a partition, and covers every partition of a catalogue.
    """
    peak = log_x.max(axis=0)
    share = own = np.exp(log_x - peak)
    if max(map(len, options)) > 1:  # or else each item has one option, which is itself
        index: dict[str, int] = {}
        item = [index.setdefault(name, len(index)) for option in options for name in option]
        size = np.array([len(option) for option in options])
        share = np.zeros((len(index), log_x.shape[1]))
        np.maximum.at(share, item, np.repeat(own / size[:, None], size, axis=0))
        own = np.add.reduceat(share[item], np.cumsum(size) - size, axis=0)
    # The margin covers what rounding loses when one option dwarfs the rest.
    rivals: Floats = np.log(share.sum(axis=0) * (1 + 1e-12) - own) + peak
    return rivals
