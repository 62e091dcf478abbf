"""Between the policy protocol and Stable-Baselines3's `predict()`, in both directions."""

from __future__ import annotations

import copy
from collections.abc import Callable
from functools import partial
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from uip_gym.envs.batch import SeasonBatch
from uip_gym.envs.bundle_pricing import BundlePricingBatch, partition_by_scores
from uip_gym.envs.bundling import STOP, BundlingBatch
from uip_gym.envs.encoding import decode_states, encode_states, to_actions, to_prices
from uip_gym.envs.history import History
from uip_gym.envs.learn_pricing import LearnPricingBatch
from uip_gym.envs.menu import Menu
from uip_gym.envs.pair_pricing import PairPricingBatch
from uip_gym.envs.pairs import Unpaired
from uip_gym.envs.pricing import PricedBatch
from uip_gym.envs.shop import ShopBatch
from uip_gym.envs.shop_adapters import ShopCoding
from uip_gym.model.market import Market
from uip_gym.model.offer import Offer, require_offer
from uip_gym.model.policy import (
    Policy,
    PolicyWithMemory,
    ask_prices,
    call_prices,
    either_form,
    require_memoryless,
)
from uip_gym.model.shop import Shop
from uip_gym.model.state import State
from uip_gym.support.arrays import Bools, Floats, Floats32, Ints
from uip_gym.support.checks import InputError, integer, show
from uip_gym.support.outside_model import GIVE_ENV, OutsideModel
from uip_gym.support.wrappers import Memory, peel


def _batch(env: Any, kind: type | tuple[type, ...], ids: str) -> Any:
    batch = getattr(peel(env)[0], "batch", None)
    if not isinstance(batch, kind):
        raise InputError(
            f"env is {show(env)}; give one made from {ids}, or a vector of them in this process"
        )
    return batch


def _same_range(one: PricedBatch, other: PricedBatch, menu: Menu) -> bool:
    """Whether two environments turn actions into the same prices."""
    fits = one.source.width == other.source.width
    return fits and np.allclose(_scale(one, menu), _scale(other, menu))


def _scale(batch: PricedBatch, menu: Menu) -> Floats:
    """The map from actions to prices that a model of this environment uses on a menu.

    A market's default price range follows from its true qualities. So only a model that observes
    its market gets that market's range, and any other keeps the one that it was trained with.
    """
    if len(batch.features_of(menu)):
        return batch.scale_of(menu)
    own = batch.menus[0]
    if batch._range is None and len(menu.members) > len(own.members):
        raise InputError(
            f"the market has {len(menu.members)} options, and the model's environment has a price "
            f"range for {len(own.members)}; train it with price_range=, or on a generator"
        )
    return batch.scale_of(own)


class Predictor:
    """A policy with the `predict()` of Stable-Baselines3, for one environment's spaces.

    A price outside the environment's range becomes the nearest inside it.

    Args:
        policy: the policy.
        env: a `Pricing-v0`, `BundlePricing-v0` or `Shop-v0` environment. If its market comes from a
            generator, make a new predictor after each reset.
        offer: in `BundlePricing-v0`, the partition that the policy prices. The first action chooses
            it. By default every item is sold alone.
    """

    _shop: ShopCoding | None = None
    _sold: Offer | None = None

    def __init__(self, policy: Policy, env: Any, offer: Offer | None = None) -> None:
        ids = "uip_gym/Pricing-v0, uip_gym/BundlePricing-v0 or uip_gym/Shop-v0"
        batch = _batch(env, (PricedBatch, ShopBatch), ids)
        if isinstance(batch, LearnPricingBatch | PairPricingBatch):
            raise InputError(
                "a Predictor cannot act in LearnPricing-v0 or PairPricing-v0; score the policy "
                "with uip_gym.simulate, or give it an environment of Pricing-v0 or BundlePricing-v0"
            )
        self._policy = require_memoryless(policy, "Predictor")
        self.env = peel(env)[0]  # as in Stable-Baselines3, so that scoring finds the action units
        self._space, self._length = batch.action_space, batch.observation_space.shape[0]
        if isinstance(batch, ShopBatch):
            if offer is not None:
                raise InputError("offer is given, and a shop's options are settled; leave it out")
            self._shop = ShopCoding(batch, batch.offer(0))
            return
        self._menu = batch.menus[0]
        self._width, self._scale = batch.source.width, batch.scales[0].copy()
        self._columns = np.arange(self._menu.singles) if offer is None else self._find(offer)
        self._sold = offer or self._menu.offer(
            np.arange(len(self._menu.members)) < self._menu.singles
        )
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
        actions = self._shop.actions(self._policy, rows) if self._shop else self._actions(rows)
        space: Any = self._space
        actions = actions.astype(space.dtype).clip(space.low, space.high)
        return (actions[0] if np.ndim(observation) == 1 else actions), None

    def _actions(self, rows: Floats) -> Floats:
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
            asked = periods_left[waiting], available[cells], customer_type[waiting]
            prices[cells] = ask_prices(self._policy, State(*asked, market=self._sold))
        actions = np.where(available, to_actions(prices, self._scale), 0.0)
        return np.hstack([actions, np.tile(self._scores, (len(rows), 1))])


class ModelPolicy:
    """A model with Stable-Baselines3's `predict()`, as a policy that any evaluator can score.

    The model sees and acts as it did in `env`, through the same wrappers, and a wrapper that cannot
    be followed is refused. With a recurrent model or stacked frames, and in `LearnPricing-v0`,
    this is a policy with memory, which only `simulate` can score.

    Args:
        model: anything with `predict(observations, deterministic=True)`.
        env: the environment that it was trained in, with its wrappers, or a vector of them. For
            `Bundling-v0`, the environment's pricer sets the prices.
        market: the market to price, if not that environment's own. A model of one fixed market
            keeps that market's price range.

    Attributes:
        offer: what the model sells: a shop, an offer, or the partition that it chooses.
    """

    # What an instance has unless it sets its own. Pickles of release 0.1.0 rely on these.
    _pricer: Policy | None = None
    _opening: Floats32 | None = None
    _memory: Memory | None = None
    _new_history: Callable[[int], History] | None = None
    _history: History | None = None
    _shop: ShopCoding | None = None
    offer: Any

    def __init__(self, model: Any, env: Any, market: Market | Offer | Shop | None = None) -> None:
        batch = _batch(env, SeasonBatch, "an id of uip-gym other than the load board's")
        self._model = OutsideModel.of(model, env)
        own = getattr(peel(getattr(model, "env", None))[0], "batch", None)
        if isinstance(batch, ShopBatch):
            self._open_shop(
                batch, own, batch.offer(0) if market is None else batch.source.fit(market)
            )
            return
        menu: Menu = batch.menus[0] if market is None else batch.source.fit(market)
        self._width, self._features = batch.source.width, batch.features_of(menu)
        if isinstance(batch, BundlingBatch):
            self._form_bundles(batch, menu)
            return
        if isinstance(own, PricedBatch) and not _same_range(own, batch, menu):
            raise InputError(f"the model was trained with another price range; {GIVE_ENV}")
        self._state_length, memory = batch.state_length, Memory()
        if isinstance(batch, PairPricingBatch):
            items = batch.unpaired[0] if market is None else cast(Unpaired, menu)
            menu = self._form_pairs(batch, items, memory)
        self._scales, on_sale = _scale(batch, menu)[None], np.ones(len(menu.members), np.bool_)
        if isinstance(batch, BundlePricingBatch):
            self._opening = np.concatenate([batch.opening(), self._features])
            scores = self._act(self._opening[None], memory)[0, self._width :]
            on_sale = partition_by_scores(menu, scores)
        self._columns, self.offer = menu.columns(on_sale), menu.offer(on_sale)
        if isinstance(batch, LearnPricingBatch):
            self._new_history = partial(History, batch.prior.offer, batch.ends)
        elif self._opening is None:  # one question, to find out whether it remembers
            first = np.array([max(self.offer.periods, 1)]), on_sale[None], np.zeros(1, np.int64)
            self._act(self._observations(*first), memory)
        if self._new_history or self._model.remembers(memory):
            self.begin_seasons, self.observe = self._begin_seasons, self._observe

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if not isinstance(self._model, OutsideModel):
            self._model = OutsideModel(self._model)

    def _open_shop(self, batch: ShopBatch, own: object, shop: Shop) -> None:
        """`own` is the batch of the environment that the model itself holds, if any."""
        self.offer, self._shop, memory = shop, ShopCoding(batch, shop), Memory()
        if isinstance(own, ShopBatch):
            ours, theirs = self._shop.scale, ShopCoding(own, shop).scale
            if ours.shape != theirs.shape or not np.allclose(ours, theirs):
                raise InputError(f"the model was trained with another price range; {GIVE_ENV}")
        self._act(self._shop.observations(shop.state()), memory)  # to find out if it remembers
        if self._model.remembers(memory):
            self.begin_seasons, self.observe = self._begin_seasons, self._observe

    def _form_bundles(self, batch: BundlingBatch, menu: Menu) -> None:
        """Play one episode of `Bundling-v0`, up to the action that stops."""
        episode, memory = copy.copy(batch), Memory()
        episode.menus, episode.rooms = [menu], np.array([menu.max_bundles])
        episode.partitions = (np.arange(self._width) < menu.singles)[None]
        while True:
            seen = np.concatenate([episode.partitions[0], self._features], dtype=np.float32)
            legal = episode.action_masks()
            action = np.ravel(self._model.act(seen[None], memory, legal))
            chosen = integer("the action", action.item(), at_most=menu.bundles)
            if chosen == STOP or not legal[0, chosen]:
                break
            members = menu.members[column := menu.singles + chosen - 1]
            episode.partitions[0, members[members >= 0]] = False
            episode.partitions[0, column] = True
        self.offer, self._pricer = episode.price(0)
        if isinstance(self._pricer, PolicyWithMemory):
            self.begin_seasons, self.observe = self._pricer.begin_seasons, self._pricer.observe

    def _form_pairs(self, batch: PairPricingBatch, items: Unpaired, memory: Memory) -> Menu:
        """Play the first step of `PairPricing-v0`, and return the menu that it chooses."""
        self._opening = opening = np.zeros(batch.observation_space.shape, np.float32)
        opening[batch.state_length : batch.pricing_length] = batch.features_of(items)
        batch.write_opening(opening, items)
        menu = batch.paired(items, self._act(opening[None], memory)[0])
        self._features = np.pad(batch.features_of(menu), (0, len(opening) - batch.pricing_length))
        return menu

    def _begin_seasons(self, count: int, rng: np.random.Generator) -> None:
        self._memory = {}
        self._history = self._new_history(count) if self._new_history else None
        if self._opening is not None:  # choosing the bundles is the first thing that it remembers
            self._act(np.tile(self._opening, (count, 1)), self._memory)

    def _observe(self, prices: Floats, customer_type: Ints, sold: Ints) -> None:
        """The model learns of this from its next observation."""
        if self._history is not None:
            self._history.add(prices, customer_type, sold)

    def _observations(self, periods_left: Ints, available: Bools, customer_type: Ints) -> Floats32:
        slots = np.zeros((len(available), self._width), dtype=np.bool_)
        slots[:, self._columns] = available
        length = self._state_length + len(self._features)
        observations = encode_states(periods_left, slots, customer_type, self.offer.periods, length)
        observations[:, self._state_length :] = self._features
        if self._history is not None:
            observations[:, -self._history.length :] = self._history.entries()
        return observations

    def _act(self, observations: Floats32, memory: Memory) -> Floats:
        return np.array(self._model.act(observations, memory), dtype=np.float64)

    @either_form
    def prices(self, state: State) -> Floats:
        """prices(state)

        The prices that the model's deterministic actions stand for.
        """
        if self._pricer is not None:
            return call_prices(self._pricer, state)
        memory = {} if self._memory is None else self._memory
        if self._shop is not None:
            return self._shop.prices(self._act(self._shop.observations(state), memory))
        if self._new_history and self._history is None:
            raise InputError(
                "this policy learns from a season's customers; call begin_seasons() first, or "
                "score it with uip_gym.simulate"
            )
        observations = self._observations(state.periods_left, state.available, state.customer_type)
        actions = self._act(observations, memory)
        return to_prices(actions[:, : self._width].copy(), self._scales)[:, self._columns]
