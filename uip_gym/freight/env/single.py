"""`uip_gym/Freight-v0`"""

from __future__ import annotations

import inspect
from typing import Any

import gymnasium as gym

from uip_gym.envs.actions import as_action, refuse_non_finite
from uip_gym.envs.episodes import check_reset_options
from uip_gym.envs.screen import RENDER_METADATA, Screen
from uip_gym.envs.specs import PortableSpec, restored
from uip_gym.freight import viewer
from uip_gym.freight.arrivals import MAX_BOARD
from uip_gym.freight.board import Board
from uip_gym.freight.dynamic import DynamicMarket, open_dynamic
from uip_gym.freight.env.controls import CompactControl, FullControl
from uip_gym.freight.env.outlook import Outlook
from uip_gym.freight.report import Report
from uip_gym.freight.simulator import Simulation, run_length
from uip_gym.support.arrays import Floats32
from uip_gym.support.checks import InputError, integer, one_of


class FreightEnv(PortableSpec, gym.Env[Floats32, Any]):
    """Price and bundle truckloads on a live load board, at the least cost.

    Loads arrive, and expire on their own deadlines, when a fallback truck takes them. A step is one
    carrier, or several. The agent is never told where the next one is.

    ## Full control

    The `capacity` loads with the nearest deadlines fill the slots, in that order. Any others wait
    unseen for a slot, are counted in `info["waiting"]`, and cost the fallback if they expire.

    The action is four blocks with an entry for each slot, then three switches that are on above 0.

    | block | -1 to 1 stands for |
    |---|---|
    | price | -0.1 to 1 times the load's fallback cost. A negative price hides the load |
    | marginal cost | the same range. It ranks the options and sets custom prices |
    | premium | -1 to 1 times the fallback cost, added to a bundle that this load leads |
    | follower | above 0, bundle slot `floor(action * capacity)` behind this load |
    | switches | pair the rest for each carrier; custom bundle prices; use the marginal costs |

    A follower that is empty, the load itself or already paired is ignored, in slot order. Entries
    of empty slots are ignored, and actions outside the space are clipped.

    The observation is nine entries for each slot, then `waiting / (waiting + capacity)`.

    | entry | in [0, 1], and 0 for an empty slot |
    |---|---|
    | 0 | 1 |
    | 1 | `days left / (days left + 1)` |
    | 2, 3 | loaded miles and fallback cost, over the market's largest |
    | 4 to 7 | latitude and longitude of the pick-up and the drop-off, across the market's extent |
    | 8 | its follower, as in the action |

    ## Compact control

    The action steers the closed-form price curve. `b` is the carriers' price sensitivity.

    | action | meaning |
    |---|---|
    | 0 | the curve's patience: `alpha = 100 ** action` |
    | 1 | add `action / b` dollars to each price |
    | 2 | above 0, pair the loads for each carrier |
    | 3 | a bundle pays its loads' prices and `2 * action / b` dollars |

    | observation | in [0, 1] |
    |---|---|
    | 0 to 3 | `n / (n + loads_per_day)`, for the loads with under 1/4, 1, 3, and more days left |
    | 4 | the share of pick-ups that would have to change region to match the carriers |
    | 5 | mean loaded miles, over the market's largest |

    ## Rewards

    Minus the dollars paid in the step, to carriers and fallback trucks. `reward="shaped"` adds the
    fall in the board's estimated cost, new loads apart. That uses the carrier model, and takes away
    the gain that a discounting agent sees in putting off payments.

    `info` has `to_carriers`, `to_fallback`, `booked` and `expired` for the step, and `waiting`.

    ## Start and end

    The board starts empty. `reset(seed=s)` meets the loads and carriers of `simulate(seed=s)`. An
    episode is truncated after `days`, or terminated when a replay has no load left.

    Args:
        market: as in `freight.simulate`.
        control: "full" or "compact".
        days: an episode's length. The default is 90, or the whole of a replay.
        carriers_per_step: how many carriers meet one action, in compact control. The default is 16.
        capacity: the slots of full control.
        action_units: "normalized", or in full control "money" for three blocks in dollars.
        reward: "cost" or "shaped".
        render_mode: "ansi", "rgb_array" or "human".
        settings: as in `freight.simulate`.
    """

    metadata = RENDER_METADATA

    def __init__(
        self,
        market: Any = None,
        *,
        control: str = "full",
        days: float | None = None,
        carriers_per_step: int | None = None,
        capacity: int = 256,
        action_units: str = "normalized",
        reward: str = "cost",
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        self._screen = Screen(render_mode)
        self.render_mode = render_mode
        self.metadata = dict(RENDER_METADATA)  # Gymnasium's vector environments write to it
        *own, _ = inspect.signature(FreightEnv).parameters
        self.market = open_dynamic(restored(market), restored(settings), own)
        self._days = run_length(self.market, days, 90.0)
        self._shaped = one_of("reward", reward, ("cost", "shaped")) == "shaped"
        self.control = _control(self.market, control, carriers_per_step, capacity, action_units)
        self.observation_space = self.control.observation_space
        self.action_space = self.control.action_space
        self._run: Simulation | None = None
        self._over = True

    @property
    def board(self) -> Board:
        """What an analytic policy would see now."""
        return self._started().board

    def report(self) -> Report:
        """The episode so far, as `freight.simulate` reports it."""
        return self._started().report()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        check_reset_options(options)
        super().reset(seed=seed)
        if seed is None:
            seed = int(self.np_random.integers(2**63))
        self._run = run = Simulation(self.market, self._days, seed)
        self._outlook = Outlook(run) if self._shaped else None
        self._totals, self._over = dict(_TOTALS), False
        if self.render_mode == "human":
            self.render()
        return self.control.observe(run.board), _TOTALS | {
            "waiting": self.control.waiting(run.board)
        }

    def step(self, action: Any) -> tuple[Floats32, float, bool, bool, dict[str, Any]]:
        if self._over:
            raise gym.error.ResetNeeded("no episode is running; call reset() before step()")
        run, control = self._started(), self.control
        action = as_action(action, control.action_space.shape)
        refuse_non_finite(action)
        for _ in range(min(control.carriers_per_step, len(run.carriers) - run.visit)):
            run.serve(control.quote(run.board, action))
        totals = {name: run.states[name].item() for name in _TOTALS}
        info = {name: totals[name] - self._totals[name] for name in _TOTALS}
        info["waiting"] = control.waiting(run.board)
        self._totals, self._over = totals, not run.running
        reward = -(info["to_carriers"] + info["to_fallback"])
        if self._outlook is not None:
            reward += self._outlook.relief(run)
        cleared = totals["booked"] + totals["expired"] == len(self.market.loads)
        terminated = self._over and self.market.replay and cleared
        if self.render_mode == "human":
            self.render()
        return control.observe(run.board), reward, terminated, self._over and not terminated, info

    def render(self) -> Any:
        return self._screen.show(
            lambda: viewer.describe(self._started()),
            lambda figure: viewer.draw(self._started(), figure),
            self.metadata["render_fps"],
        )

    def close(self) -> None:
        self._screen.close()

    def _started(self) -> Simulation:
        if self._run is None:
            raise gym.error.ResetNeeded("no episode has begun; call reset() first")
        return self._run


_TOTALS = {"to_carriers": 0.0, "to_fallback": 0.0, "booked": 0, "expired": 0}


def _control(
    market: DynamicMarket, name: str, carriers: int | None, capacity: int, units: str
) -> FullControl | CompactControl:
    money = one_of("action_units", units, ("normalized", "money")) == "money"
    capacity = integer("capacity", capacity, at_least=1, at_most=MAX_BOARD)
    if one_of("control", name, ("full", "compact")) == "compact":
        if money:
            raise InputError("compact actions are not prices; leave out action_units='money'")
        carriers = 16 if carriers is None else carriers
        return CompactControl(integer("carriers_per_step", carriers, at_least=1))
    if carriers not in (None, 1):
        raise InputError(
            f"carriers_per_step is {carriers!r}, but slots change with each booking; "
            "leave it out, or give control='compact'"
        )
    return FullControl(market, capacity, money)
