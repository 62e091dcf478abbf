"""The task of running a live load board, through the compact control of `Freight-v0`."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import Any, Self, SupportsFloat

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv

from uip_agents.settings import Settings
from uip_agents.tasks import mismatch
from uip_agents.tasks.task import Restore, Task
from uip_gym.files.data import market_from_data, market_to_data
from uip_gym.freight import DynamicMarket, ModelPolicy
from uip_gym.freight.env import FreightEnv
from uip_gym.model.choice import ChoiceModel
from uip_gym.model.market import Market
from uip_gym.model.offer import Offer
from uip_gym.support.arrays import Floats, Floats32
from uip_gym.support.checks import InputError, show

_SETTINGS = (
    *("replay", "loads_per_day", "carriers_per_day", "lead_days", "lead_spread"),
    *("options_seen", "choice", "fallback_per_mile"),
)
_CARRIERS_PER_STEP = 16
_EPISODE_DAYS = 180.0


class _Centred(gym.Wrapper[Floats32, Any, Floats32, Any]):
    """Rewards near 0, in fallback trucks. Episode statistics keep the real dollars.

    Each load that leaves the board earns back the mean cost so far. Every load leaves once, so no
    policy is favoured, and a discounting agent gains nothing by putting off payments.
    """

    def __init__(self, task: Freight, informed: bool) -> None:
        days = None if task.market.replay else _EPISODE_DAYS
        super().__init__(task.environment(days=days, reward="shaped" if informed else "cost"))
        self._informed = informed
        self._unit = float(task.market.table["fallback_cost"].mean())
        self._paid = self._cleared = self._episode_paid = 0.0
        self._length = 0

    def step(self, action: Any) -> tuple[Floats32, SupportsFloat, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        paid, cleared = info["to_carriers"] + info["to_fallback"], info["booked"] + info["expired"]
        self._paid, self._cleared = self._paid + paid, self._cleared + cleared
        self._episode_paid, self._length = self._episode_paid + paid, self._length + 1
        refund = 0.0 if self._informed else cleared * self._paid / max(self._cleared, 1.0)
        if terminated or truncated:
            info["episode"] = {"r": -self._episode_paid, "l": self._length}
            self._episode_paid, self._length = 0.0, 0
        return observation, (float(reward) + refund) / self._unit, terminated, truncated, info


class Freight(Task):
    """Steering the closed-form price curve, and switching personalized bundles on and off."""

    name = "freight"

    def __init__(self, market: DynamicMarket, carriers_per_step: int = _CARRIERS_PER_STEP) -> None:
        self.market, self._carriers_per_step = market, carriers_per_step

    def environment(self, **keywords: Any) -> FreightEnv:
        """The board, as the agent controls it."""
        return FreightEnv(
            self.market, control="compact", carriers_per_step=self._carriers_per_step, **keywords
        )

    def training_env(self, count: int, settings: Settings, informed: bool) -> VecEnv:
        return DummyVecEnv([lambda: _Centred(self, informed)] * count)

    def solution(self, restore: Restore) -> tuple[None, ModelPolicy]:
        env = self.environment()
        return None, ModelPolicy(restore(env), env)

    def moved_to(self, market: Any, offer: Callable[[], Offer]) -> Self:
        require_board(market)
        here, trained = _settings(market), _settings(self.market)
        found = [
            mismatch.changed(name, here[name], trained[name])
            for name in here
            if here[name] != trained[name]
        ]
        for (name, now), was in zip(
            _layout(market).items(), _layout(self.market).values(), strict=True
        ):
            if now.shape != was.shape or not np.allclose(now, was, rtol=0.0, equal_nan=True):
                found.append(f"the {name} differ")
        mismatch.refuse(found, "use that market, or train on this one")
        return self

    def to_data(self) -> dict[str, Any]:
        return board_to_data(self.market) | {"carriers_per_step": self._carriers_per_step}

    @classmethod
    def from_data(cls, data: dict[str, Any], choice: ChoiceModel | None) -> Self:
        return cls(board_from_data(data), data["carriers_per_step"])


def require_board(market: object) -> None:
    """Refuse any market but a live load board."""
    if not isinstance(market, DynamicMarket):
        raise InputError(
            f"this agent runs a live load board, not {show(market)}; "
            "give a uip_gym.freight.DynamicMarket"
        )


def board_to_data(market: DynamicMarket) -> dict[str, Any]:
    """A load board as plain data."""
    sensitivity = -market.carriers.price_sensitivity
    static = Market(market.loads.ids, market._geometry, price_sensitivity=sensitivity, demand=0)
    if market.fallback_per_mile is None:
        static = static.replace(salvage=-market.table["fallback_cost"])
    settings = {name: getattr(market, name) for name in _SETTINGS}
    return {"loads": market_to_data(static), "settings": settings}


def board_from_data(data: dict[str, Any]) -> DynamicMarket:
    """The load board that `board_to_data` stored."""
    return DynamicMarket(market_from_data(data["loads"]), **data["settings"])


def _settings(market: DynamicMarket) -> dict[str, Any]:
    """The board's settings and the carriers' coefficients."""
    carriers = dataclasses.asdict(market._geometry.carriers)  # with preferences by region
    return {name: getattr(market, name) for name in (*_SETTINGS, "trucks")} | carriers


def _layout(market: DynamicMarket) -> dict[str, Floats]:
    """The loads' places and dates, and the regions. Their last digits depend on the machine."""
    loads, regions = market.loads, market.regions
    return {
        "loads": np.column_stack([loads.origin, loads.destination, *loads.dates()]),
        "regions": np.column_stack([regions.centres, regions.shares]),
    }
