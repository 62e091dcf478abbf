"""The rewards that agents train on. Each has the same best policy as the real revenue.

Model-free: what a sale brings above the option's salvage. All the salvage together is a constant.

Informed: the customer's expected margin over a potential `g`, less that potential's drift,

    sum_i probability_i * (p_i - salvage_i - g[t-1, i]) - sum_i (g[t, i] - g[t-1, i]) / arrival_prob

over the available options. For any `g` with `g[0] = 0`, a season's expected revenue is its salvage,
plus `g[T]` of the options on sale, plus the expected sum of these rewards. The noise of the
customer's choice is gone, and the nearer `g` is to the marginal values, the less is left to learn.

With a generator, `g` depends on more of the market than the network sees. So the reward also pays
the step's fall in potential. That makes its mean the real reward's, whatever `g` is, with no more
noise in the advantages.
"""

from __future__ import annotations

import math

import numpy as np

from uip_agents.vec_env import BatchVecEnv
from uip_baselines.bounds.alone import individual_values
from uip_gym.envs.bundle_pricing import BundlePricingBatch
from uip_gym.envs.encoding import STEP, to_prices
from uip_gym.envs.menu import Menu
from uip_gym.envs.pair_pricing import PairPricingBatch
from uip_gym.envs.pairs import Unpaired
from uip_gym.envs.pricing import PricedBatch
from uip_gym.model.offer import Offer
from uip_gym.model.price_range import log_attraction
from uip_gym.season.dynamics import CUSTOMER_TYPE, PERIODS_LEFT, PRICE, SENSITIVITY
from uip_gym.season.log_odds import purchase_probabilities, utilities_are_log_odds
from uip_gym.support.arrays import Bools, Floats, Ints, log_sum_exp
from uip_gym.support.lambert import wright_omega
from uip_gym.support.limits import check_memory


class ModelFreeEnv(BatchVecEnv):
    """Pays each sale's price less its salvage, in a unit that does not depend on the currency."""

    batch: PricedBatch

    def __init__(self, batch: PricedBatch) -> None:
        super().__init__(batch)
        self._rows = np.arange(batch.size)
        self._markets = self._rows if batch.source.varies else np.zeros_like(self._rows)
        self._half_range = float(batch.scales[0, STEP].mean())

    def _play(self, actions: Floats) -> Floats:
        money = self._earn(actions)
        if self.batch.source.varies:  # utility, in which the observation measures money too
            return money * -self.batch.seasons.markets.terms[:, SENSITIVITY]
        return money / self._half_range

    def _earn(self, actions: Floats) -> Floats:
        batch = self.batch
        batch.step(actions)
        salvage = batch.seasons.markets.salvage[self._markets, batch.sold]
        return np.where(batch.sold >= 0, batch.money[PRICE] - salvage, 0.0)


class InformedEnv(ModelFreeEnv):
    """Pays the informed reward, which takes the choice model to compute."""

    def __init__(self, batch: PricedBatch) -> None:
        super().__init__(batch)
        self._menus: list[Menu | None] = [None] * len(batch.menus)
        self._potential = np.zeros((len(batch.menus), 1, batch.source.width))
        self._arrival_prob = np.ones((len(batch.menus), 1))
        self._logit = True

    def _earn(self, actions: Floats) -> Floats:
        batch, seasons = self.batch, self.batch.seasons
        self._follow_markets()
        periods_left = seasons.state[PERIODS_LEFT].copy()
        serving = periods_left > 0
        if isinstance(batch, BundlePricingBatch | PairPricingBatch):
            choosing = batch.choosing.copy()
            serving &= ~choosing
        on_sale = seasons.available & serving[:, None]
        prices = to_prices(actions[:, : batch.source.width].copy(), batch.scales)
        later, drift = self._later_and_drift(periods_left)
        margin = prices - seasons.markets.salvage - later
        chances = self._chances(prices, on_sale, seasons.state[CUSTOMER_TYPE])
        rewards: Floats = np.einsum("bn,bn->b", chances, margin)
        rewards -= np.einsum("bn,bn->b", drift, on_sale)
        batch.step(actions)
        if isinstance(batch, BundlePricingBatch):
            rewards[choosing] = batch.partitions[choosing] @ self._potential[0, -1]
        elif batch.source.varies:
            rewards += np.einsum("bn,bn->b", later + drift, on_sale)
            later, drift = self._later_and_drift(seasons.state[PERIODS_LEFT])
            rewards -= np.einsum("bn,bn->b", later + drift, seasons.available)
            if isinstance(batch, PairPricingBatch):
                rewards[choosing] = 0.0  # as the real reward is
        return rewards

    def _later_and_drift(self, periods_left: Ints) -> tuple[Floats, Floats]:
        later = self._potential[self._markets, np.maximum(periods_left - 1, 0)]
        return later, (self._potential[self._markets, periods_left] - later) / self._arrival_prob

    def _chances(self, prices: Floats, on_sale: Bools, customer_type: Ints) -> Floats:
        seasons = self.batch.seasons
        if self._logit:
            utility = seasons.markets.quality[self._markets, customer_type]
            utility += seasons.markets.terms[:, SENSITIVITY, None] * prices
            attraction = np.exp(utility.clip(-600.0, 600.0)) * on_sale
            chances: Floats = attraction / (1.0 + np.einsum("bn->b", attraction)[:, None])
            return chances
        chances = np.zeros(prices.shape)
        for market, offer in enumerate(seasons.offers):
            rows = np.flatnonzero((self._markets == market) & on_sale.any(axis=1))
            if len(rows):
                cells = rows, slice(len(offer.options))
                chances[cells] = purchase_probabilities(
                    offer, prices[cells], on_sale[cells], customer_type[rows]
                )
        return chances

    def _follow_markets(self) -> None:
        """Tabulate the potential of each market that is new since the last step."""
        for market, menu in enumerate(self.batch.menus):
            if menu is self._menus[market]:
                continue
            self._menus[market], offer = menu, menu.catalogue
            self._logit &= utilities_are_log_odds(offer)
            self._arrival_prob[market] = offer.arrival_prob
            if (missing := offer.periods + 1 - self._potential.shape[1]) > 0:
                check_memory(
                    f"informed rewards over {offer.periods:,} periods",
                    8.0 * self._potential[:, 0].size * (offer.periods + 1),
                    "raise arrival_prob to shorten the season, or train with informed=False",
                )
                spare = offer.periods // 4 if self.batch.source.varies else 0
                self._potential = np.pad(self._potential, ((0, 0), (0, missing + spare), (0, 0)))
            if not isinstance(menu, Unpaired):  # which is never priced
                table = potential(offer, menu.singles)
                self._potential[market, : len(table), : table.shape[1]] = table


def potential(catalogue: Offer, singles: int) -> Floats:
    """The (T + 1, N) table `g`: individual upper bounds above salvage, with rivals allowed for.

    Each option is valued alone, under a logit in which its attraction is scaled by `k = W'(y)`.
    Here `y = sum_j x_j / (1 + k * demand * x_j)` is the usual attraction of its rivals, who are
    the first `singles` options. With no rivals, `g` is the recursion behind V^U.
    """
    surplus = catalogue.quality + catalogue.price_sensitivity * catalogue.salvage[:, None]
    log_x = log_attraction(surplus[:singles], catalogue.type_probs)
    log_k = 0.0
    if singles > 1 and catalogue.demand > 0:
        for _ in range(12):
            kept = log_x - np.logaddexp(0.0, log_k + math.log(catalogue.demand) + log_x)
            omega = wright_omega(float(log_sum_exp(kept)) + math.log1p(-1 / singles))
            log_k = -omega - math.log1p(omega)
    alone = Offer(
        map(str, range(len(surplus))),
        surplus + log_k,
        type_probs=catalogue.type_probs,
        price_sensitivity=catalogue.price_sensitivity,
        arrival_prob=catalogue.arrival_prob,
        periods=catalogue.periods,
    )
    return individual_values(alone)
