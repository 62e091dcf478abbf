"""The best prices for one customer, given what each option is worth if she leaves it.

With marginal values `d` and `b = -price_sensitivity`, the problem is

    maximise over p:  sum_i probability_i(p) * (p_i - d_i)

and its value is the customer's expected margin. Under the multinomial logit (the paper's Lemma 1),
with `x_i = exp(q_i - b d_i - 1)` and `w = W(sum_i x_i)`, the margin is `w / b` and every option has
the same markup: `p_i = d_i + (1 + w) / b`. A nested logit puts `sum over nests of (sum_i
x_i^(1/g))^g` under `W`. Other models are searched.
"""

from __future__ import annotations

import math

import numpy as np

from uip_baselines.one_period import latent, numerical
from uip_gym.model.choice import MNL, LatentClass, NestedLogit
from uip_gym.model.market import Market
from uip_gym.model.offer import Offer
from uip_gym.support.arrays import Bools, Floats, Ints
from uip_gym.support.checks import InputError
from uip_gym.support.compiled import kernel, run_split
from uip_gym.support.lambert import wright_omega, wright_omegas

_GRAIN = 200_000  # prices that are worth a thread


def is_mnl(offer: Offer | Market) -> bool:
    """Whether customers follow the multinomial logit. A subclass, which may differ, does not."""
    return type(offer.choice) is MNL


def solved_globally(offer: Offer | Market) -> bool:
    """Whether `best_prices` is surely the global optimum, and not the best peak of a search."""
    return type(offer.choice) in (MNL, NestedLogit)


def alone_solved_globally(offer: Offer | Market) -> bool:
    """Whether `alone_prices` is surely the global optimum."""
    return type(offer.choice) in (MNL, NestedLogit, LatentClass)


def search_caveat(offer: Offer | Market) -> str:
    """Why V^U is not proved to be a bound, or an empty string if it is."""
    if alone_solved_globally(offer):
        return ""
    return (
        f"the best prices under {type(offer.choice).__name__} come from a search, "
        "and this is a bound only if it found the highest peak"
    )


def price_seconds(offer: Offer) -> float:
    """A rough cost of pricing one customer. It depends on the offer alone, not the machine."""
    options = len(offer.options)
    if solved_globally(offer):
        return (4e-8 if is_mnl(offer) else 1.5e-7) * (options + 3)
    if alone_solved_globally(offer):
        return 1.2e-6 * options
    return 3e-5 * options * max(options / 30, 1.0)


def require_mnl(offer: Offer | Market, method: str) -> None:
    """Refuse any other choice model, for a method that rests on the multinomial logit."""
    if not is_mnl(offer):
        raise InputError(
            f"{method} is tied to the multinomial logit, and the choice model is "
            f"{type(offer.choice).__name__}; use a method for any model: solve_exact, upper_bound, "
            "lower_bound, dfa, best_policy, column_generation or best_bundling"
        )


def nests_of(offer: Offer) -> tuple[Ints, Floats]:
    """The nest of each option and the dissimilarity of each nest. A plain logit is one nest."""
    if isinstance(offer.choice, NestedLogit):
        return offer.choice.nests(offer)
    return np.zeros(len(offer.options), dtype=np.int64), np.ones(1)


def best_prices(
    offer: Offer, marginal: Floats, available: Bools, customer_type: Ints
) -> tuple[Floats, Floats]:
    """The (B, N) optimal prices and (B,) expected margins, for (B, N) marginal values.

    The price of an option that is not available is finite, and means nothing.
    """
    marginal = np.broadcast_to(marginal, available.shape)
    available = np.array(available, dtype=np.bool_, order="C")
    if solved_globally(offer):
        surplus = np.ascontiguousarray(offer.utility(marginal, customer_type))
        nest, spread = nests_of(offer)
        omega = np.empty(len(surplus))
        run_split(
            lambda lo, hi: _logit_omegas(
                surplus[lo:hi], available[lo:hi], nest, spread, omega[lo:hi]
            ),
            len(omega),
            grain=_GRAIN // len(nest),
        )
        scale = -offer.price_sensitivity
        return marginal + ((1.0 + omega) / scale)[:, None], omega / scale
    search = latent if type(offer.choice) is LatentClass else numerical
    markup, margin = search.best_markups(offer, marginal, available, customer_type)
    return marginal + markup, margin


def alone_prices(offer: Offer, marginal: Floats) -> tuple[Floats, Floats]:
    """The (N, K) optimal price and expected margin of each option, were it the only one on sale."""
    if solved_globally(offer):
        scale = -offer.price_sensitivity
        omega = wright_omegas(offer.quality - scale * marginal[:, None] - 1.0)
        return marginal[:, None] + (1.0 + omega) / scale, omega / scale
    search = latent if type(offer.choice) is LatentClass else numerical
    markup, margin = search.alone_markups(offer, marginal)
    return marginal[:, None] + markup, margin


@kernel
def _logit_omegas(
    surplus: Floats, available: Bools, nest: Ints, spread: Floats, omega: Floats
) -> None:
    """`W` of the nested sum. Only gaps to a nest's best are divided by its dissimilarity."""
    best, mass = np.empty(len(spread)), np.empty(len(spread))
    for row in range(len(omega)):
        top = -math.inf
        for n in range(len(spread)):
            best[n], mass[n] = -math.inf, 0.0
        for i in range(len(nest)):
            if available[row, i]:
                best[nest[i]] = max(best[nest[i]], surplus[row, i])
                top = max(top, surplus[row, i])
        for i in range(len(nest)):
            if available[row, i]:
                mass[nest[i]] += math.exp((surplus[row, i] - best[nest[i]]) / spread[nest[i]])
        total = 0.0
        for n in range(len(spread)):
            if mass[n] > 0.0:
                total += math.exp(best[n] - top + spread[n] * math.log(mass[n]))
        omega[row] = wright_omega(top - 1.0 + math.log(total)) if total > 0.0 else 0.0
