"""What an agent can be trained to do, and how its network then becomes a policy."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, Self

import gymnasium as gym
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.vec_env import VecEnv

from uip_agents.algorithms import Network, stock_network
from uip_agents.networks.one_market import MarketPolicy
from uip_agents.settings import Settings
from uip_agents.tasks import mismatch
from uip_agents.tasks.rewards import InformedEnv, ModelFreeEnv
from uip_gym.envs.adapters import ModelPolicy
from uip_gym.envs.bundle_pricing import BundlePricingBatch, BundlePricingEnv
from uip_gym.envs.menu import Menu
from uip_gym.envs.pricing import PricingBatch, PricingEnv
from uip_gym.files.data import market_from_data, market_to_data, offer_from_data, offer_to_data
from uip_gym.model.choice import ChoiceModel
from uip_gym.model.market import Market
from uip_gym.model.offer import Offer
from uip_gym.model.shop import Shop
from uip_gym.support.arrays import Floats
from uip_gym.support.checks import InputError, finite_array, show

Restore = Callable[[gym.Env[Any, Any]], BasePolicy]  # the trained network, for an env's spaces


class Task(ABC):
    """One kind of problem, on one market."""

    name: ClassVar[str]
    market: Any

    @abstractmethod
    def training_env(self, count: int, settings: Settings, informed: bool) -> VecEnv:
        """`count` environments that pay the training reward."""

    def case(self) -> str | None:
        """The table of settings.toml that this market needs on top of the task's, if any."""
        return None

    def network(self, algo: str, settings: Settings) -> Network:
        """The network that learns this task."""
        return stock_network(algo, settings)

    @abstractmethod
    def solution(self, restore: Restore) -> tuple[Offer | Shop | None, Any]:
        """The trained network's offer and policy."""

    @abstractmethod
    def moved_to(self, market: Any, offer: Callable[[], Offer]) -> Self:
        """The task on another market, or an error that names why the agent cannot go there."""

    @abstractmethod
    def to_data(self) -> dict[str, Any]:
        """The market and the normalisation, as plain data."""

    @classmethod
    @abstractmethod
    def from_data(cls, data: dict[str, Any], choice: ChoiceModel | None) -> Self:
        """The task that `to_data` stored. `choice` stands in for a user's own choice model."""


class MarketTask(Task):
    """A task on one fixed market, whose actions span a price range that is stored with it."""

    market: Market | Offer

    def __init__(self, market: Market | Offer, price_range: Any = None) -> None:
        self.market, self.menu = market, Menu.of(market, bundling=True)
        catalogue = self.menu.catalogue
        ends = catalogue.choice.price_range(catalogue) if price_range is None else price_range
        self.price_range: Floats = finite_array("price_range", ends, (2, len(catalogue.options)))

    def moved_to(self, market: Any, offer: Callable[[], Offer]) -> Self:
        require_static(market)
        if isinstance(market, Offer):
            mismatch.refuse(list(mismatch.differences(market, offer())))
        elif isinstance(self.market, Offer):
            sold = [item for option in self.market.options for item in option]
            same = set(sold) == set(market.items)
            here = market.offer(self.market.options if same else None)
            mismatch.refuse(list(mismatch.differences(here, self.market)))
        else:
            menu = Menu.of(market, bundling=True)
            found = list(mismatch.differences(menu.catalogue, self.menu.catalogue))
            if market.max_bundles != self.market.max_bundles:
                found += [
                    mismatch.changed("max_bundles", market.max_bundles, self.market.max_bundles)
                ]
            mismatch.refuse(found)
        return self

    def to_data(self) -> dict[str, Any]:
        if isinstance(self.market, Offer):
            stored = {"offer": offer_to_data(self.market, name_own_choice=True)}
        else:
            stored = {"market": market_to_data(self.market, name_own_choice=True)}
        return {**stored, "price_range": self.price_range.tolist()}

    @classmethod
    def from_data(cls, data: dict[str, Any], choice: ChoiceModel | None) -> Self:
        check_stored_choice(data["offer" if "offer" in data else "market"], choice)
        if "offer" in data:
            return cls(offer_from_data(data["offer"], choice=choice), data["price_range"])
        return cls(market_from_data(data["market"], choice=choice), data["price_range"])


class Pricing(MarketTask):
    """Prices for one offer, in `Pricing-v0`."""

    name = "pricing"
    _rules: ClassVar[type[PricingBatch | BundlePricingBatch]] = PricingBatch
    _env: ClassVar[type[PricingEnv | BundlePricingEnv]] = PricingEnv

    def training_env(self, count: int, settings: Settings, informed: bool) -> VecEnv:
        low, high = self.price_range
        batch = self._rules(count, self.market, price_range=(low, high))
        return InformedEnv(batch) if informed else ModelFreeEnv(batch)

    def network(self, algo: str, settings: Settings) -> Network:
        if "common_noise" not in settings:
            return super().network(algo, settings)
        return MarketPolicy, {
            "net_arch": settings["net_arch"],
            "common_noise": settings["common_noise"],
            "bundles": self.menu.bundles if isinstance(self.market, Market) else None,
        }

    def solution(self, restore: Restore) -> tuple[Offer, ModelPolicy]:
        env = self._env(self.market, price_range=tuple(self.price_range))
        policy = ModelPolicy(restore(env), env)
        return policy.offer, policy


class BundlePricing(Pricing):
    """A partition of one market and its prices, in `BundlePricing-v0`."""

    name = "bundle-pricing"
    _rules = BundlePricingBatch
    _env = BundlePricingEnv


def require_static(market: object) -> Market | Offer:
    """`market`, if it is a market or an offer."""
    if isinstance(market, Shop):
        raise InputError("this agent was not trained on a shop; train one with train(shop)")
    if not isinstance(market, Market | Offer):
        raise InputError(
            f"the market is {show(market)}; give a Market or an Offer, "
            "such as uip_gym.scenario('retail') or uip_gym.load_market(path)"
        )
    return market


def check_stored_choice(stored: dict[str, Any], choice: ChoiceModel | None) -> None:
    """Refuse a choice model for a stored market or offer that holds its own."""
    model = stored["choice"]["model"]
    if choice is not None and model != "own":
        raise InputError(
            f"choice is {show(choice)}, but the file holds the choice model of the training, "
            f"{model!r}; leave choice out"
        )
