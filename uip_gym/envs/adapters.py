"""Between the policy protocol and Stable-Baselines3's `predict()`, in both directions."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from uip_gym.envs.bundle_pricing import BundlePricingBatch, partition_by_scores
from uip_gym.envs.encoding import decode_states, encode_states, to_actions, to_prices
from uip_gym.envs.menu import Menu
from uip_gym.envs.pricing import PricedBatch
from uip_gym.model.market import Market
from uip_gym.model.offer import Offer, require_offer
from uip_gym.model.policy import Policy, posted_prices, require_policy
from uip_gym.support.arrays import Bools, Floats, Ints
from uip_gym.support.checks import InputError, show


def _priced_batch(env: Any) -> PricedBatch:
    inner = getattr(env, "envs", [env])[0]  # Stable-Baselines3's and Gymnasium's list of envs
    batch = getattr(getattr(inner, "unwrapped", None), "batch", None)
    if not isinstance(batch, PricedBatch):
        raise InputError(
            f"env is {show(env)}; give one made by gym.make from uip_gym/Pricing-v0 "
            "or uip_gym/BundlePricing-v0"
        )
    return batch


class Predictor:
    """A policy with the `predict()` of Stable-Baselines3, for one environment's spaces.

    A price outside the environment's range becomes the nearest inside it.

    Args:
        policy: the policy.
        env: a `Pricing-v0` or `BundlePricing-v0` environment. If its market comes from a generator,
            make a new predictor after each reset.
        offer: in `BundlePricing-v0`, the partition that the policy prices. The first action chooses
            it. By default every item is sold alone.
    """

    def __init__(self, policy: Policy, env: Any, offer: Offer | None = None) -> None:
        batch = _priced_batch(env)
        self._policy, self._menu = require_policy(policy), batch.menus[0]
        self._width, self._scale = batch.source.width, batch.scales[0].copy()
        self._space, self._length = batch.action_space, batch.observation_space.shape[0]
        self._columns = np.arange(self._menu.singles) if offer is None else self._find(offer)
        bundles = np.arange(self._menu.singles, len(self._menu.members))
        self._scores = np.where(np.isin(bundles, self._columns), 1.0, -1.0)
        self._flag = batch.state_length - 1 if isinstance(batch, BundlePricingBatch) else None

    def _find(self, offer: Offer) -> Ints:
        index = {option: column for column, option in enumerate(self._menu.catalogue.options)}
        for option in require_offer(offer, "Predictor").options:
            if option not in index:
                raise InputError(
                    f"option {option} is not on sale in this environment; "
                    "make the environment and the offer from the same market"
                )
        return np.array([index[option] for option in offer.options])

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[NDArray[Any], None]:
        """The action for one observation, or a row of actions for each of several."""
        rows = np.array(observation, dtype=np.float64, ndmin=2)
        if rows.ndim != 2 or rows.shape[1] != self._length:
            raise InputError(
                f"the observation has shape {np.shape(observation)}; give {self._length} entries, "
                "from the environment that this predictor was made for"
            )
        catalogue = self._menu.catalogue
        periods_left, available, customer_type = decode_states(
            rows, self._width, len(catalogue.type_probs), catalogue.periods
        )
        waiting = np.flatnonzero(
            (periods_left > 0) & (True if self._flag is None else rows[:, self._flag] == 0)
        )
        prices = np.full(available.shape, np.inf)
        if len(waiting):
            cells = np.ix_(waiting, self._columns)
            prices[cells] = posted_prices(
                self._policy, periods_left[waiting], available[cells], customer_type[waiting]
            )
        actions = np.where(available, to_actions(prices, self._scale), 0.0)
        actions = np.hstack([actions, np.tile(self._scores, (len(rows), 1))])
        space: Any = self._space
        actions = actions.astype(space.dtype).clip(space.low, space.high)
        return (actions[0] if np.ndim(observation) == 1 else actions), None


class ModelPolicy:
    """A model with Stable-Baselines3's `predict()`, as a policy that any evaluator can score.

    Args:
        model: anything with `predict(observations, deterministic=True)`. It gets raw observations.
        env: the `Pricing-v0` or `BundlePricing-v0` environment that it was trained on.
        market: if that environment has a generator, the market to price.

    Attributes:
        offer: what the model sells. In `BundlePricing-v0`, the partition that it chooses.
    """

    def __init__(self, model: Any, env: Any, market: Market | Offer | None = None) -> None:
        batch = _priced_batch(env)
        if not callable(getattr(model, "predict", None)):
            raise InputError(f"model is {show(model)}; give an object with a predict() method")
        menu: Menu = batch.menus[0] if market is None else batch.source.fit(market)
        self._model, self._width = model, batch.source.width
        self._scales, self._features = batch.scale_of(menu)[None], batch.features_of(menu)
        self._state_length = batch.state_length
        on_sale = np.ones(len(menu.members), dtype=np.bool_)
        if isinstance(batch, BundlePricingBatch):
            first = self._act(np.concatenate([batch.opening(), self._features])[None])
            on_sale = partition_by_scores(menu, first[0, self._width :])
        self._columns = menu.columns(on_sale)
        self.offer = menu.offer(on_sale)

    def _act(self, observations: NDArray[np.float32]) -> Floats:
        return np.array(self._model.predict(observations, deterministic=True)[0], dtype=np.float64)

    def prices(self, periods_left: Ints, available: Bools, customer_type: Ints) -> Floats:
        """The prices that the model's deterministic actions stand for."""
        slots = np.zeros((len(available), self._width), dtype=np.bool_)
        slots[:, self._columns] = available
        length = self._state_length + len(self._features)
        observations = encode_states(periods_left, slots, customer_type, self.offer.periods, length)
        observations[:, self._state_length :] = self._features
        actions = self._act(observations)[:, : self._width].copy()
        return to_prices(actions, self._scales)[:, self._columns]
