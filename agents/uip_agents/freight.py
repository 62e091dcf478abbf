"""The task of running a live load board, through the compact control of `Freight-v0`."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import Any, Self, SupportsFloat

import gymnasium as gym
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv

from uip_agents import mismatch
from uip_agents.settings import Settings
from uip_agents.tasks import Restore, Task
from uip_gym.arrays import Floats32
from uip_gym.checks import InputError, show
from uip_gym.choice import ChoiceModel
from uip_gym.files.data import market_from_data, market_to_data
from uip_gym.freight import Carriers, DynamicMarket, ModelPolicy
from uip_gym.freight.env import FreightEnv
from uip_gym.market import Market
from uip_gym.offer import Offer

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

    def __init__(self, market: DynamicMarket, informed: bool) -> None:
        days = None if market.replay else _EPISODE_DAYS
        super().__init__(_environment(market, days=days, reward="shaped" if informed else "cost"))
        self._informed = informed
        self._unit = float(market.table["fallback_cost"].mean())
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


def _environment(market: DynamicMarket, **keywords: Any) -> FreightEnv:
    return FreightEnv(market, control="compact", carriers_per_step=_CARRIERS_PER_STEP, **keywords)


class Freight(Task):
    """Steering the closed-form price curve, and switching personalized bundles on and off."""

    name = "freight"

    def __init__(self, market: DynamicMarket) -> None:
        self.market = market

    def training_env(self, count: int, settings: Settings, informed: bool) -> VecEnv:
        return DummyVecEnv([lambda: _Centred(self.market, informed)] * count)

    def solution(self, restore: Restore) -> tuple[None, ModelPolicy]:
        env = _environment(self.market)
        return None, ModelPolicy(restore(env), env)

    def moved_to(self, market: Any, offer: Callable[[], Offer]) -> Self:
        if not isinstance(market, DynamicMarket):
            raise InputError(
                f"this agent runs a live load board, not {show(market)}; "
                "give a uip_gym.freight.DynamicMarket"
            )
        here, trained = _settings(market), _settings(self.market)
        found = [
            mismatch.changed(name, here[name], trained[name])
            for name in here
            if here[name] != trained[name]
        ]
        for name in ("loads", "regions"):
            if getattr(market, name) != getattr(self.market, name):
                found.append(f"the {name} differ")
        mismatch.refuse(found, "use that market, or train on this one")
        return self

    def to_data(self) -> dict[str, Any]:
        market, texas = self.market, DynamicMarket()
        stored = None
        if market.loads != texas.loads or market.regions != texas.regions:
            sensitivity = -market.carriers.price_sensitivity
            stored = market_to_data(
                Market(market.loads.ids, market.geometry, price_sensitivity=sensitivity, demand=0)
            )
        return {"loads": stored, "settings": _settings(market)}

    @classmethod
    def from_data(cls, data: dict[str, Any], choice: ChoiceModel | None) -> Self:
        settings = dict(data["settings"])
        board = {name: settings.pop(name) for name in _SETTINGS}
        loads = None if data["loads"] is None else market_from_data(data["loads"])
        return cls(DynamicMarket(loads, carriers=Carriers(**settings), **board))


def _settings(market: DynamicMarket) -> dict[str, Any]:
    """The board's settings and the carriers' coefficients."""
    return {name: getattr(market, name) for name in _SETTINGS} | dataclasses.asdict(market.carriers)
