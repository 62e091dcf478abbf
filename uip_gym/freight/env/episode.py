"""One episode on the load board: what the single and the vector environments share."""

from __future__ import annotations

import copy
import inspect
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from uip_gym.freight.arrivals import MAX_BOARD, mean_lead
from uip_gym.freight.board import Board
from uip_gym.freight.dynamic import DynamicMarket, open_dynamic
from uip_gym.freight.env.controls import CompactControl, Control, FullControl
from uip_gym.freight.env.outlook import Outlook
from uip_gym.freight.env.per_load import LoadsControl
from uip_gym.freight.records import CARRIER, ENTRY, LOAD
from uip_gym.freight.report import Report
from uip_gym.freight.simulator import Simulation, run_length
from uip_gym.support.arrays import Floats
from uip_gym.support.checks import InputError, integer, one_of


class _Unasked(int):
    """A default, which can be told from the same number given by the user."""


SLOTS: int = _Unasked(256)
_TOTALS = {"to_carriers": 0.0, "to_fallback": 0.0, "booked": 0, "expired": 0}


class Step(NamedTuple):
    """What a step gives, apart from its observation."""

    reward: float
    terminated: bool
    truncated: bool
    info: dict[str, Any]


class Episode:
    """A market, a way to control it, and the run in progress. `FreightEnv` lists the keywords."""

    def __init__(
        self,
        market: Any = None,
        *,
        control: str = "full",
        days: float | None = None,
        carriers_per_step: int | None = None,
        capacity: int = SLOTS,
        action_units: str = "normalized",
        reward: str = "cost",
        **settings: Any,
    ) -> None:
        *own, _ = inspect.signature(Episode).parameters
        self.market = open_dynamic(market, settings, [*own, "render_mode"])
        self._days = run_length(self.market, days, 90.0)
        self._shaped = one_of("reward", reward, ("cost", "shaped")) == "shaped"
        self.control = _control(self.market, control, carriers_per_step, capacity, action_units)
        self._run: Simulation | None = None
        self._outlook: Outlook | None = None
        self._totals: dict[str, Any] = dict(_TOTALS)
        self._over = True
        actions = self.control.action_space.shape, self.control.carriers_per_step
        self._arguments = control, self.market, self._days, *actions, capacity, action_units, reward

    @property
    def observation_names(self) -> tuple[str, ...]:
        """A name for each entry of the observation."""
        return self.control.observation_names()

    def _save_episode(self) -> tuple[Any, ...]:
        return self._run and self._run.copy(), copy.copy(self._outlook), self._totals, self._over

    def _restore_episode(self, saved: tuple[Any, ...]) -> None:
        run, outlook, self._totals, self._over = saved
        self._run, self._outlook = run and run.copy(), copy.copy(outlook)
        if self._run is not None:  # an equal market may be another object, with its own caches
            self._run.market = self._run.board.market = self.market

    def _redraw(self, generator: np.random.Generator) -> None:
        if self._run is not None and not self._over:
            self._run.redraw(self._days, generator)
            self._outlook = self._outlook and Outlook(self._run, self._outlook)

    def _bytes(self) -> float:
        """About how much memory one copy takes in a vector environment, its spaces included."""
        market, control = self.market, self.control
        days = self._days or len(market.loads) / market.loads_per_day
        loads = min(market.loads_per_day * days, len(market.loads) if market.replay else math.inf)
        board = min(market.loads_per_day * mean_lead(market), loads)
        visits = market.carriers_per_day * days
        entries = control.observation_space.shape[0] + control.action_space.shape[0]
        return (
            ENTRY.itemsize * loads
            + LOAD.itemsize * board
            + CARRIER.itemsize * visits
            + 16 * entries
        )

    @property
    def board(self) -> Board:
        """What an analytic policy would see now."""
        return self.run.board

    def report(self) -> Report:
        """The episode so far, as `freight.simulate` reports it."""
        return self.run.report()

    @property
    def run(self) -> Simulation:
        """The simulator. It holds the future, which a fair agent does not read."""
        if self._run is None:
            raise gym.error.ResetNeeded("no episode has begun; call reset() first")
        return self._run

    def begin(self, seed: int | None, generator: np.random.Generator) -> dict[str, Any]:
        """Start on the arrivals of `seed`, or of one from the generator. Returns the `info`."""
        seed = int(generator.integers(2**63)) if seed is None else seed
        self._run = run = Simulation(self.market, self._days, seed)
        self._outlook = Outlook(run) if self._shaped else None
        self._totals, self._over = dict(_TOTALS), False
        return _TOTALS | {"waiting": self.control.waiting(run.board)}

    def play(self, action: Floats, serve: Callable[..., None] | None = None) -> Step:
        """Put a checked action to the next carriers. `serve` stands in for `Control.play`."""
        run, control = self.run, self.control
        carriers = min(control.carriers_per_step, len(run.carriers) - run.visit)
        (serve or control.play)(run, action, carriers)
        state = dict(zip(run.states.dtype.names or (), run.states.item(), strict=True))
        info = {name: state[name] - self._totals[name] for name in _TOTALS}
        info["waiting"] = control.waiting(run.board)
        self._totals, self._over = state, not run.running
        reward = -(info["to_carriers"] + info["to_fallback"])
        if self._outlook is not None:
            reward += self._outlook.relief(run)
        cleared = state["booked"] + state["expired"] == len(self.market.loads)
        terminated = self._over and self.market.replay and cleared
        return Step(reward, terminated, self._over and not terminated, info)


def _control(
    market: DynamicMarket, name: str, carriers: int | None, capacity: int, units: str
) -> Control:
    one_of("control", name, ("full", "compact", "loads"))
    money = one_of("action_units", units, ("normalized", "money")) == "money"
    slots = integer("capacity", capacity, at_least=1, at_most=MAX_BOARD)
    if name == "full":
        if carriers not in (None, 1):
            raise InputError(
                f"carriers_per_step is {carriers!r}, but slots change with each booking; "
                "leave it out, or give control='compact' or 'loads'"
            )
        return FullControl(market, slots, money)
    if money:
        raise InputError(
            f"the actions of control={name!r} are not prices; leave out action_units='money'"
        )
    if carriers is not None:
        carriers = integer("carriers_per_step", carriers, at_least=1)
    if name == "compact":
        return CompactControl(
            carriers or 16, MAX_BOARD if isinstance(capacity, _Unasked) else slots
        )
    return LoadsControl(market, slots, carriers)
