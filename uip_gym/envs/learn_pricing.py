"""`uip_gym/LearnPricing-v0`"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import Env
from gymnasium.vector import VectorEnv

from uip_gym.envs.batch import fingerprint
from uip_gym.envs.encoding import PriceRange, given_range, to_prices
from uip_gym.envs.history import History, history_names
from uip_gym.envs.menu import MenuSource, checked_settings
from uip_gym.envs.pricing import PricedBatch
from uip_gym.envs.single import SingleEnv
from uip_gym.fronts.vector import NativeVectorEnv
from uip_gym.model.prior import Prior, listed_tastes, with_tastes
from uip_gym.scenarios.priors import open_prior
from uip_gym.season.dynamics import CUSTOMER_TYPE, PERIODS_LEFT
from uip_gym.season.unknown import UnknownSeasons, drawn_tastes
from uip_gym.support.arrays import Bools, Floats, Floats32

_RANGE_MARKETS = 128


def prior_price_range(prior: Prior) -> Floats:
    """The (2, N) range that holds the optimal prices of the prior's likely markets.

    Those are all the listed markets, or else a fixed sample. It is the same in every season.
    """
    tastes = (
        listed_tastes(prior) if prior.offers else drawn_tastes(prior, np.arange(_RANGE_MARKETS))
    )
    offers = (with_tastes(prior.offer, *own) for own in zip(*tastes, strict=True))
    ends = np.array([offer.choice.price_range(offer) for offer in offers])
    return np.array([ends[:, 0].min(axis=0), ends[:, 1].max(axis=0)])


class LearnPricingBatch(PricedBatch):
    """The rules of `LearnPricingEnv`."""

    seasons: UnknownSeasons

    def __init__(
        self,
        size: int,
        market: Any = None,
        market_settings: Mapping[str, Any] | None = None,
        action_units: str = "normalized",
        price_range: PriceRange | None = None,
    ) -> None:
        market = "retail" if market is None else market
        self.prior = open_prior(market, checked_settings(market, market_settings, bundling=False))
        guess = self.prior.offer
        ends = tuple(prior_price_range(self.prior)) if price_range is None else price_range
        self.ends = np.array(given_range(ends, len(guess.options)))
        super().__init__(
            MenuSource(guess, None, bundling=False),
            size,
            action_units,
            price_range if action_units == "money" else ends,
            flags=self.new_history(0).length,
        )
        self.history = self.new_history(size)

    def new_history(self, size: int) -> History:
        """An empty history of `size` seasons, as this environment keeps it."""
        return History(self.prior.offer, self.ends, size)

    def _new_seasons(self) -> UnknownSeasons:
        return UnknownSeasons(self.prior, self.size)

    def _begin(self, rows: Bools) -> None:
        super()._begin(rows)
        self.history.forget(rows)

    def step(self, actions: Floats) -> None:
        state, prices = self.seasons.state, to_prices(actions, self.scales)
        shown = self.seasons.available & (state[PERIODS_LEFT] > 0)[:, None]
        customer_type = state[CUSTOMER_TYPE].copy()
        self._serve(prices, self.running)
        self.history.add(np.where(shown, prices, np.inf), customer_type, self.sold)

    def observe(self) -> Floats32:
        out = super().observe()
        out[:, -self.history.length :] = self.history.entries()
        return out

    def _names(self, options: list[str], types: list[str], features: list[str]) -> list[str]:
        return super()._names(options, types, history_names(options))

    def _changing(self) -> list[Any]:
        return [*super()._changing(), *self.history.changing()]

    def _fixed_market(self) -> str:
        return fingerprint(self.prior)

    def on_sale(self, row: int) -> Bools:
        return np.ones(self.source.width, dtype=np.bool_)


class LearnPricingEnv(SingleEnv, Env[Any, Any]):
    """Price N options as in `Pricing-v0`, in a market that each episode draws from a prior.

    The agent is never told the draw. It learns of it only from what customers do.

    ## Actions

    N numbers in [-1, 1], one for each option. They map linearly onto a range that holds the optimal
    prices of the prior's likely markets, and is the same in every episode.

    ## Observations

    All entries are in [0, 1]. A price is given as its share of the way up the range.

    | entries | meaning |
    |---|---|
    | N + 1 + K | as in `Pricing-v0`: availability, the share of the season left, the type |
    | N | the prices that the last customer saw; 0 for an option that she did not |
    | N | 1 for the option that she bought |
    | N | the log of each option's exposure: the sum of `e^utility` under the guess, so far |
    | N | each option's mean price so far, weighted by that `e^utility` |
    | N | the price at which each option was sold; 0 while it is unsold |
    | 1 | customers so far, over that number plus the season's expected number |

    ## Rewards, start and end

    As in `Pricing-v0`. `offer` is the prior's guess. A state from `get_state` holds the episode's
    true market, and `set_state` keeps it even with a seed. So a planner's trials reveal it.

    ## Arguments

    - `market`: a `Prior`. An `Offer`, a `Market`, a scenario name or a file is taken as the guess
      of one. The default is "retail".
    - `market_settings`: that prior's `common`, `own` and `sensitivity`, and keywords for a scenario
      or file.
    - `action_units`, `price_range` and `render_mode`: as in `Pricing-v0`.
    """

    rules = LearnPricingBatch


class LearnPricingVectorEnv(NativeVectorEnv, VectorEnv[Floats32, Any, Any]):
    """`LearnPricingEnv`, natively vectorised."""

    rules = LearnPricingBatch
