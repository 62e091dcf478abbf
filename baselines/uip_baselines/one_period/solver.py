"""The best prices for one customer, and all else that the methods know of a choice model.

With `d_i` what option i is worth if she leaves it, its marginal value, the problem is

    maximise over p:  sum_i probability_i(p) * (p_i - d_i)

`p_i - d_i` is a markup, and the maximum is the customer's expected margin. A period of a shop is
such an offer too, and its `price_sensitivity` may be (N,).
"""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from uip_baselines.one_period import numerical
from uip_baselines.one_period.segments import Segments
from uip_gym.model.candidates import Candidates
from uip_gym.model.choice import ChoiceModel
from uip_gym.model.market import Market
from uip_gym.model.offer import Offer
from uip_gym.model.shop import Shop
from uip_gym.support.arrays import Bools, Floats, Ints
from uip_gym.support.checks import InputError

_SOLVERS: dict[type[ChoiceModel], Solver] = {}


class Solver:
    """The general path, which knows a model only by its probabilities and promises nothing.

    `class MySolver(Solver, model=MyModel)` takes its place for that model, and overrides what it
    can do better. It does not serve the model's subclasses, whose customers may choose otherwise.
    """

    is_global: ClassVar[bool] = False  # `best_markups` surely finds the highest peak
    alone_is_global: ClassVar[bool] = False  # `alone_markups` does, so V^U is a bound
    is_plain_logit: ClassVar[bool] = False  # the paper's formulas for the logit apply
    logit_by_type: ClassVar[bool] = False  # `segments` gives one logit for each customer type
    hides_segments: ClassVar[bool] = False  # as many plain ones for each, which the seller confuses
    separable: ClassVar[bool] = False  # an option's chance does not depend on the other options
    is_built_in: ClassVar[bool] = False  # it knows options by name and types by quality alone

    # Costs are rough, and depend on sizes alone, so that the machine's speed changes no result.
    call_seconds: ClassVar[float] = 3e-3  # of `best_markups`, however few the customers

    def __init_subclass__(cls, model: type[ChoiceModel]) -> None:
        _SOLVERS[model] = cls()

    def best_markups(
        self, offer: Offer, marginal: Floats, available: Bools, customer_type: Ints
    ) -> tuple[Floats, Floats]:
        """For B customers, the best markups, (B, N) or (B, 1), and the (B,) margins."""
        return numerical.best_markups(offer, marginal, available, customer_type)

    def alone_markups(self, offer: Offer, marginal: Floats) -> tuple[Floats, Floats]:
        """The (N, K) best markup and margin of each option, were it the only one on sale."""
        return numerical.alone_markups(offer, marginal)

    def segments(self, offer: Offer, candidates: Candidates | None = None) -> Segments | None:
        """The customers as logits, if they are exactly that. The fast kernels take these.

        They are over the offer's options, or over `candidates` if it holds their single items.
        An offer with a price sensitivity for each option has none.
        """
        return None

    def nests(self, offer: Offer) -> tuple[Ints, Floats] | None:
        """If each type is a logit in `offer.utility`: each option's nest, and each nest's sigma."""
        return None

    def price_seconds(self, options: int) -> float:
        """The cost of pricing one customer."""
        return 3e-5 * options * max(options / 30, 1.0)

    def dfa_cost(self, options: int) -> int:
        """The cost of the DFA, as a multiple of the plain logit's."""
        return 100 * (options // 8)


def has_own_sensitivities(offer: Offer) -> bool:
    """Whether each option has its own price sensitivity, as in a period of some shops."""
    return isinstance(offer.price_sensitivity, np.ndarray)


def solver_of(source: Offer | Market | Shop) -> Solver:
    """The solver of the source's choice model."""
    return _SOLVERS.get(type(source.choice)) or Solver()


def best_prices(
    offer: Offer, marginal: Floats, available: Bools, customer_type: Ints
) -> tuple[Floats, Floats]:
    """The (B, N) optimal prices and (B,) expected margins, for (B, N) marginal values.

    The price of an option that is not available is finite, and means nothing.
    """
    marginal = np.broadcast_to(marginal, available.shape)
    available = np.array(available, dtype=np.bool_, order="C")
    markup, margin = solver_of(offer).best_markups(offer, marginal, available, customer_type)
    return marginal + markup, margin


def alone_prices(offer: Offer, marginal: Floats) -> tuple[Floats, Floats]:
    """The (N, K) optimal price and expected margin of each option, were it the only one on sale."""
    markup, margin = solver_of(offer).alone_markups(offer, marginal)
    return marginal[:, None] + markup, margin


def price_seconds(offer: Offer) -> float:
    """A rough cost of pricing one customer."""
    return solver_of(offer).price_seconds(len(offer.options))


def search_caveat(source: Offer | Market | Shop) -> str:
    """Why V^U is not proved to be a bound, or an empty string if it is."""
    if solver_of(source).alone_is_global:
        return ""
    return (
        f"the best prices under {type(source.choice).__name__} come from a search, "
        "and this is a bound only if it found the highest peak"
    )


def require_mnl(source: Offer | Market, method: str) -> None:
    """Refuse any other choice model, for a method that rests on the multinomial logit."""
    if not solver_of(source).is_plain_logit:
        raise InputError(
            f"{method} is tied to the multinomial logit, and the choice model is "
            f"{type(source.choice).__name__}; use a method for any model: solve_exact, "
            "upper_bound, lower_bound, dfa, best_policy, column_generation or best_bundling"
        )
