"""The task of selling while learning, in `LearnPricing-v0`.

The model-free reward is a sale's price less its salvage. The informed reward is minus the money
that the prices lose in the season's true market, by `quick_prices`. It takes out the luck of the
draw as well as of the customer's choice. The network sees only the observations, either way.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from stable_baselines3.common.vec_env import VecEnv

from uip_agents.algorithms import Network
from uip_agents.networks.learner import LearnerPolicy
from uip_agents.settings import Settings
from uip_agents.tasks import mismatch
from uip_agents.tasks.task import Restore, Task, check_stored_choice, require_static
from uip_agents.vec_env import BatchVecEnv
from uip_baselines.learning.quick_prices import regrets
from uip_baselines.one_period.solver import solver_of
from uip_gym.envs.adapters import ModelPolicy
from uip_gym.envs.encoding import to_prices
from uip_gym.envs.learn_pricing import LearnPricingBatch, LearnPricingEnv, prior_price_range
from uip_gym.files.priors import prior_from_data, prior_to_data
from uip_gym.model.choice import ChoiceModel
from uip_gym.model.market import Market
from uip_gym.model.offer import Offer
from uip_gym.model.prior import Prior
from uip_gym.season.dynamics import CUSTOMER_TYPE, PERIODS_LEFT, PRICE
from uip_gym.support.arrays import Floats
from uip_gym.support.checks import InputError, finite_array


class _ModelFreeEnv(BatchVecEnv):
    batch: LearnPricingBatch

    def _play(self, actions: Floats) -> Floats:
        return self._earn(actions) * -self.batch.prior.offer.price_sensitivity

    def _earn(self, actions: Floats) -> Floats:
        batch = self.batch
        batch.step(actions)
        above = batch.money[PRICE] - batch.prior.offer.salvage[batch.sold]
        return np.where(batch.sold >= 0, above, 0.0)


class _InformedEnv(_ModelFreeEnv):
    def _earn(self, actions: Floats) -> Floats:
        batch, seasons = self.batch, self.batch.seasons
        periods_left = seasons.state[PERIODS_LEFT]
        shown = seasons.available & (periods_left > 0)[:, None]
        question = periods_left, shown, seasons.state[CUSTOMER_TYPE]
        prices = to_prices(actions.copy(), batch.scales)
        lost = regrets(batch.prior.offer, seasons.true_tastes(), question, prices)
        batch.step(actions)
        return -lost


class Learning(Task):
    """Prices under one prior. The range that its actions span is stored with it."""

    name = "learning"
    market: Prior

    def __init__(self, prior: Prior, price_range: Any = None) -> None:
        self.market = prior
        ends = prior_price_range(prior) if price_range is None else price_range
        self.price_range = finite_array("price_range", ends, (2, len(prior.offer.options)))

    def training_env(self, count: int, settings: Settings, informed: bool) -> VecEnv:
        guess, (low, high) = self.market.offer, self.price_range
        if informed and not solver_of(guess).is_plain_logit:
            raise InputError(
                "informed rewards under a prior need the multinomial logit, and the choice model "
                f"is {type(guess.choice).__name__}; train with informed=False"
            )
        batch = LearnPricingBatch(count, self.market, price_range=(low, high))
        return _InformedEnv(batch) if informed else _ModelFreeEnv(batch)

    def network(self, algo: str, settings: Settings) -> Network:
        spans = -self.market.offer.price_sensitivity * np.ptp(self.price_range, axis=0)
        keywords = {name: settings[name] for name in ("net_arch", "common_noise", "value_unit")}
        return LearnerPolicy, {**keywords, "spans": spans.tolist()}

    def solution(self, restore: Restore) -> tuple[Offer, ModelPolicy]:
        env = LearnPricingEnv(self.market, price_range=tuple(self.price_range))
        return self.market.offer, ModelPolicy(restore(env), env)

    def moved_to(self, market: Any, offer: Callable[[], Offer]) -> Self:
        """It may sell in any market that differs from its guess only in what it has to learn."""
        guess = self.market.offer
        other = market.offer if isinstance(market, Prior) else require_static(market)
        other = other.offer() if isinstance(other, Market) else other
        if other.quality.shape == guess.quality.shape:
            other = other.replace(quality=guess.quality, price_sensitivity=guess.price_sensitivity)
        mismatch.refuse(list(mismatch.differences(other, guess)))
        return self

    def to_data(self) -> dict[str, Any]:
        return {"prior": prior_to_data(self.market), "price_range": self.price_range.tolist()}

    @classmethod
    def from_data(cls, data: dict[str, Any], choice: ChoiceModel | None) -> Self:
        check_stored_choice(data["prior"]["offers"][0], choice)
        return cls(prior_from_data(data["prior"], choice), data["price_range"])
