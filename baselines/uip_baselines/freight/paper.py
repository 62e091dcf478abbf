"""The paper's seven policies for the live load board."""

from __future__ import annotations

from dataclasses import dataclass

from uip_baselines.freight.matching import fewest_empty_miles
from uip_baselines.freight.pairing import greedy_pairs
from uip_gym.freight.board import Board, Quote
from uip_gym.freight.curve import curve_prices
from uip_gym.freight.ranking import implied_marginal_costs
from uip_gym.support.arrays import Floats, Ints
from uip_gym.support.checks import number, one_of, strict_keywords

BUNDLINGS = ("none", "empty-miles", "greedy", "personalized")
PRICINGS = ("linear", "custom")

# The cheapest alpha of each policy on the default market, from `uip reproduce tuning`.
ALPHAS = {
    "none": 0.0615,
    "empty-miles-linear": 0.0475,
    "empty-miles-custom": 0.0945,
    "greedy-linear": 0.0767,
    "greedy-custom": 0.121,
    "personalized-linear": 0.0869,
    "personalized-custom": 0.151,
}


@strict_keywords
def freight_policy(
    bundling: str = "none",
    pricing: str = "linear",
    *,
    alpha: float | None = None,
    rebundle_hours: float = 1.0,
) -> PaperPolicy:
    """One of the paper's policies, for `uip_gym.freight.simulate`.

    Args:
        bundling: "none"; "empty-miles" or "greedy", which pair the board on a rolling horizon; or
            "personalized", which pairs it for each carrier.
        pricing: a bundle pays the sum of its loads' prices ("linear"), or the optimal price for its
            own quality ("custom").
        alpha: the price curve's patience. A larger one pays less until nearer the deadline.
            As in the paper, the default is the one tuned for no bundles, on the default market.
        rebundle_hours: the period of the rolling horizon.
    """
    return PaperPolicy(
        one_of("bundling", bundling, BUNDLINGS),
        one_of("pricing", pricing, PRICINGS),
        number("alpha", ALPHAS["none"] if alpha is None else alpha, at_least=0),
        number("rebundle_hours", rebundle_hours, above=0),
    )


def named_policy(name: str, alpha: float | None = None) -> PaperPolicy:
    """The policy with one of the names in `ALPHAS`."""
    return freight_policy(*name.rsplit("-", 1), alpha=alpha)


@dataclass(frozen=True)
class PaperPolicy:
    """The closed-form price curve, with one way to form bundles and one to price them."""

    bundling: str
    pricing: str
    alpha: float
    rebundle_hours: float

    def quote(self, board: Board) -> Quote:
        """The terms for the next carrier."""
        prices = curve_prices(board, self.alpha)
        pairs = None
        if self.bundling in ("empty-miles", "greedy"):
            period = board.time * 24 // self.rebundle_hours
            if board.memory.get(__name__) != period:
                board.memory[__name__] = period
                greedy = self.bundling == "greedy"
                pairs = _greedy_pairs(board, prices) if greedy else fewest_empty_miles(board)
        return Quote(prices, None, pairs, self.bundling == "personalized", self.pricing == "custom")


def _greedy_pairs(board: Board, prices: Floats) -> Ints:
    sensitivity = board.market.carriers.price_sensitivity
    return greedy_pairs(board, implied_marginal_costs(board.table, prices, sensitivity))
