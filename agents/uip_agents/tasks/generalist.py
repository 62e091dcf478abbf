"""The tasks of pricing any market, and of bundling it too, learned on a generator's markets."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import product
from typing import Any, ClassVar, Self, cast

import numpy as np
from stable_baselines3.common.vec_env import VecEnv

from uip_agents.algorithms import Network
from uip_agents.networks.any_market import SharedPolicy
from uip_agents.networks.any_pairs import PairPolicy
from uip_agents.settings import Settings
from uip_agents.tasks.rewards import InformedEnv, ModelFreeEnv
from uip_agents.tasks.task import Restore, Task, require_static
from uip_gym.envs.adapters import ModelPolicy
from uip_gym.envs.pair_pricing import PairPricingBatch, PairPricingEnv
from uip_gym.envs.pricing import PricedBatch, PricingBatch, PricingEnv
from uip_gym.model.choice import ChoiceModel
from uip_gym.model.market import Market
from uip_gym.model.offer import Offer
from uip_gym.scenarios.generator import MarketGenerator
from uip_gym.support.arrays import Bools, Ints
from uip_gym.support.checks import InputError


class _LastingMarkets(PricedBatch):
    """Keeps each market for several seasons: drawing one costs more than playing it."""

    seasons_each: int
    _played: Ints | int = 0

    def restart(self, rows: Bools) -> None:
        fresh = rows & (self._played % self.seasons_each == 0)
        self._played = self._played + rows.astype(np.int64)
        super().restart(fresh)
        self._begin(rows & ~fresh)


class _LastingPricing(_LastingMarkets, PricingBatch):
    pass


class _LastingPairPricing(_LastingMarkets, PairPricingBatch):
    pass


def _extremes(generator: MarketGenerator) -> Iterator[Market]:
    """A market at the low end of every range, and one at the high end."""
    ranges = {key: ends for key, ends in generator.settings.items() if isinstance(ends, tuple)}
    names = generator.name if isinstance(generator.name, list) else [generator.name]
    for name, end in product(names, (0, 1)):
        settings = generator.settings | {key: [ends[end]] for key, ends in ranges.items()}
        yield MarketGenerator(name, **settings)(np.random.default_rng(0))


class Generalist(Task):
    """`market` is the generator, or its description once stored. `target` is what it prices."""

    name = "generalist"
    _rules: ClassVar[type[_LastingPricing | _LastingPairPricing]] = _LastingPricing

    def __init__(self, generator: Any, target: Market | Offer | None = None) -> None:
        self.market, self.target = generator, target

    def training_env(self, count: int, settings: Settings, informed: bool) -> VecEnv:
        batch = self._rules(count, self.market, max_options=settings["max_options"] or None)
        batch.seasons_each = settings["seasons_per_market"]
        if isinstance(self.market, MarketGenerator):
            for market in _extremes(self.market):  # or a bad range fails when it is first drawn
                batch.source.fit(market)
        return InformedEnv(batch) if informed else ModelFreeEnv(batch)

    def network(self, algo: str, settings: Settings) -> Network:
        return SharedPolicy, {name: settings[name] for name in ("net_arch", "common_noise")}

    def solution(self, restore: Restore) -> tuple[Offer, ModelPolicy]:
        if self.target is None:
            raise InputError(
                "a generalist has no market of its own; call agent.for_market(market) first"
            )
        policy = self._policy(restore, self.target)
        return policy.offer, policy

    def _policy(self, restore: Restore, target: Market | Offer) -> ModelPolicy:
        env = PricingEnv(lambda rng: target)
        return ModelPolicy(restore(env), env)

    def moved_to(self, market: Any, offer: Callable[[], Offer]) -> Self:
        return type(self)(self.market, require_static(market))

    def to_data(self) -> dict[str, Any]:
        source = self.market
        if isinstance(source, MarketGenerator | str):
            description = str(source)
        else:
            description = getattr(source, "__qualname__", type(source).__qualname__)
        return {"generator": description}

    @classmethod
    def from_data(cls, data: dict[str, Any], choice: ChoiceModel | None) -> Self:
        return cls(str(data["generator"]))


class BundlingGeneralist(Generalist):
    """Pairs and prices for any market, in `PairPricing-v0`. An offer's bundles are kept."""

    name = "bundling-generalist"
    _rules = _LastingPairPricing

    def network(self, algo: str, settings: Settings) -> Network:
        names = "net_arch", "common_noise", "pair_noise"
        return PairPolicy, {name: settings[name] for name in names}

    def _policy(self, restore: Restore, target: Market | Offer) -> ModelPolicy:
        # Any market serves to restore the weights, which do not depend on its size.
        env = PairPricingEnv(target if isinstance(target, Market) else "intro")
        network = cast(PairPolicy, restore(env))
        offer = target
        if isinstance(target, Market):
            batch = cast(PairPricingBatch, env.batch)
            action = network.predict(env.reset(seed=0)[0], deterministic=True)[0]
            offer = target.offer(batch.paired(batch.unpaired[0], action).catalogue.options)
        return super()._policy(network.pricer, offer)
