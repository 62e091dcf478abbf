"""The task of pricing any market, learned on the markets of a generator."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, Self

import numpy as np
from stable_baselines3.common.vec_env import VecEnv

from uip_agents.algorithms import Network
from uip_agents.networks.any_market import SharedPolicy
from uip_agents.settings import Settings
from uip_agents.tasks.rewards import InformedEnv, ModelFreeEnv
from uip_agents.tasks.task import Restore, Task, require_static
from uip_gym.envs.adapters import ModelPolicy
from uip_gym.envs.pricing import PricingBatch, PricingEnv
from uip_gym.model.choice import ChoiceModel
from uip_gym.model.market import Market
from uip_gym.model.offer import Offer
from uip_gym.scenarios.generator import MarketGenerator
from uip_gym.support.arrays import Bools
from uip_gym.support.checks import InputError


class _LastingMarkets(PricingBatch):
    """Keeps each market for several seasons: drawing one costs more than playing it."""

    def __init__(self, size: int, generator: Any, settings: Settings) -> None:
        super().__init__(size, generator, max_options=settings["max_options"] or None)
        self._seasons_each = settings["seasons_per_market"]
        self._played = np.zeros(size, dtype=np.int64)

    def restart(self, rows: Bools) -> None:
        fresh = rows & (self._played % self._seasons_each == 0)
        self._played += rows
        super().restart(fresh)
        self._begin(rows & ~fresh)


def _extremes(generator: MarketGenerator) -> Iterator[Market]:
    """A market at the low end of every range, and one at the high end."""
    ranges = {key: ends for key, ends in generator.settings.items() if isinstance(ends, tuple)}
    for end in (0, 1):
        settings = generator.settings | {key: [ends[end]] for key, ends in ranges.items()}
        yield MarketGenerator(generator.name, **settings)(np.random.default_rng(0))


class Generalist(Task):
    """`market` is the generator, or its description once stored. `target` is what it prices."""

    name = "generalist"

    def __init__(self, generator: Any, target: Market | Offer | None = None) -> None:
        self.market, self.target = generator, target

    def training_env(self, count: int, settings: Settings, informed: bool) -> VecEnv:
        batch = _LastingMarkets(count, self.market, settings)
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
        env = PricingEnv(lambda rng: self.target)
        policy = ModelPolicy(restore(env), env)
        return policy.offer, policy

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
