"""Between a policy's state and prices, and the observations and actions of `Shop-v0`."""

from __future__ import annotations

import numpy as np

from uip_gym.envs.encoding import decode_states, to_actions, to_prices
from uip_gym.envs.shop import ShopBatch
from uip_gym.envs.shop_encoding import write_shop_states
from uip_gym.model.policy import Policy, ask_prices
from uip_gym.model.shop import Shop
from uip_gym.model.shop_question import checked_shop_question
from uip_gym.model.state import State
from uip_gym.season.dynamics import CUSTOMER_TYPE, PERIODS_LEFT
from uip_gym.season.shops import ShopSeasons
from uip_gym.support.arrays import Floats, Floats32
from uip_gym.support.checks import InputError


class ShopCoding:
    """How one environment would show one shop, and read the actions for it.

    A shop's default price range follows from its true qualities. So only an environment that shows
    the shop's features uses that shop's range, and any other keeps its own.
    """

    def __init__(self, batch: ShopBatch, shop: Shop) -> None:
        source = batch.source
        self.shop, self._slots = shop, (source.width, source.items)
        self.scale = batch.scale_of(shop) if source.varies else batch.scales[0].copy()
        priced = len(source.first.options)
        if not source.varies and batch.price_range is None and len(shop.options) > priced:
            raise InputError(
                f"the shop has {len(shop.options)} options, and the model's environment has a "
                f"price range for {priced}; train it with price_range=, or on a generator"
            )
        self._features = batch.features_of(shop) if source.varies else None
        self._state_length, (self._length,) = batch.state_length, batch.observation_space.shape
        shelves = ShopSeasons(shop, 1, slots=self._slots).shelves
        self._terms, self._items = shelves.terms, shelves.items

    def observations(self, state: State) -> Floats32:
        """What the environment would show in these states."""
        period, units, available, types = checked_shop_question(self.shop, state)
        clock = np.zeros((CUSTOMER_TYPE + 1, len(period)), dtype=np.int64)
        clock[PERIODS_LEFT], clock[CUSTOMER_TYPE] = self.shop.periods - period, types
        shown, stock = (
            np.pad(each, ((0, 0), (0, slots - each.shape[1])))
            for each, slots in zip((available, units), self._slots, strict=True)
        )
        out = np.zeros((len(period), self._length), dtype=np.float32)
        write_shop_states(out, shown, clock, stock, self._terms, self._items)
        if self._features is not None:
            for each in np.unique(period).tolist():
                out[period == each, self._state_length :] = self._features.at(each)
        return out

    def prices(self, actions: Floats) -> Floats:
        """The prices that actions stand for. It overwrites them."""
        return to_prices(actions, self.scale[None])[:, : len(self.shop.options)]

    def actions(self, policy: Policy, observations: Floats) -> Floats:
        """The actions that come closest to a policy's prices for these observations."""
        shop, (width, _) = self.shop, self._slots
        options, types = len(shop.options), len(shop.type_probs)
        left, shown, customer_type = decode_states(observations, width, types, shop.periods)
        shares = observations[:, width + 1 + types :][:, : len(shop.items)]
        units = np.rint(shares * shop.units).astype(np.int64)
        prices, rows = np.full(shown.shape, np.inf), np.flatnonzero(left)
        if len(rows):
            state = State(left[rows], shown[rows, :options], customer_type[rows], units[rows], shop)
            prices[rows, :options] = ask_prices(policy, state)
        return np.where(shown, to_actions(prices, self.scale), 0.0)
