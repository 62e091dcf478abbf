"""`uip_gym/Freight-v0`, `FreightCompact-v0` and `FreightLoads-v0`: one class, three controls."""

from __future__ import annotations

import copy
from typing import Any

import gymnasium as gym

from uip_gym.freight import viewer
from uip_gym.freight.env.episode import SLOTS, Episode
from uip_gym.fronts.actions import as_action, refuse_non_finite
from uip_gym.fronts.episodes import check_reset_options
from uip_gym.fronts.screen import RENDER_METADATA, Screen
from uip_gym.fronts.snapshots import Rewindable
from uip_gym.fronts.specs import PortableSpec, restored
from uip_gym.support.arrays import Floats32


class FreightEnv(PortableSpec, Episode, Rewindable, gym.Env[Floats32, Any]):
    """Price and bundle truckloads on a live load board, at the least cost.

    Loads arrive, and expire on their own deadlines, when a fallback truck takes them. A step is one
    carrier, or several. The agent is never told where the next one is.

    ## Full control: `Freight-v0`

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

    A follower that is empty, the load itself or already paired is ignored, in slot order. A pair
    that the trucks cannot drive is not shown. Entries of empty slots are ignored, and actions
    outside the space are clipped.

    The observation is nine entries for each slot, or twelve with trucks, and then
    `waiting / (waiting + capacity)`.

    | entry | in [0, 1], and 0 for an empty slot |
    |---|---|
    | 0 | 1 |
    | 1 | `days left / (days left + 1)` |
    | 2, 3 | loaded miles and fallback cost, over the market's largest |
    | 4 to 7 | latitude and longitude of the pick-up and the drop-off, across the market's extent |
    | 8 | its follower, as in the action |
    | 9, 10 | `d / (d + 1)`, for the days of its pick-up window, and from its deadline to delivery |
    | 11 | its trailer's rank among the market's, over their number. 0 if any will do |

    ## Compact control: `FreightCompact-v0`

    The action steers the closed-form price curve. `b` is the carriers' price sensitivity. If a
    `capacity` is given, only so many loads are observed and shown, nearest deadlines first.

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

    ## Control of loads: `FreightLoads-v0`

    The `capacity` loads with the nearest deadlines fill the slots, in that order. Observation and
    action are a row for each slot, flattened. A load keeps its action for the whole step, and one
    that is posted during a step is first shown in the next. The board pairs loads for each carrier.
    `b` is the price sensitivity, and `q` a load's quality to a carrier at its pick-up.

    | action | in dollars |
    |---|---|
    | 0 | its marginal cost, which ranks its options: `(6 * action - 1 - q) / b` |
    | 1 | its markup, `2 * (action + 1) / b`. Alone it pays its marginal cost less this, |
    |   | but no less than 0 and no more than its fallback cost |
    | 2 | its premium, `2 * (action + 1) / b`: a bundle that it leads pays both prices and this |

    Below, a load's start is its pick-up and its end its drop-off. Counts are of neighbours, which
    fade with distance as in `freight.env.features`. "Usual" counts are of the loads or carriers
    that arrive in one mean lead time, plus 1. Counts on the board include the load itself.
    With trucks, a neighbour needs a trailer in common, and 13 and 14 count only drivable pairs.

    | observation | within 10 of 0, and 0 for an empty slot |
    |---|---|
    | 0 | 1 |
    | 1 | `log((1 + carriers expected near its start before its deadline) / 20)` |
    | 2 | `days left / (days left + mean lead time)` |
    | 3 | `asinh(q + b * fallback cost)` |
    | 4, 5 | `log(usual pick-ups / 20)`, near its start and near its end |
    | 6, 7 | `log(usual carriers / usual pick-ups)`, near its start and near its end |
    | 8, 9 | the share that is very near, of carriers near its start and of pick-ups near its end |
    | 10 | `log(pick-ups on the board / usual)`, near its start: its rivals |
    | 11, 12 | the shares of its rivals that are due sooner, and that end near its end |
    | 13 | `log((1 + drop-offs on the board) / usual)`, near its start: loads that it could follow |
    | 14 | `log((1 + pick-ups on the board) / usual)`, near its end: loads that could follow it |
    | 15 | `log(drop-offs on the board / usual)`, near its end |

    ## Rewards

    Minus the dollars paid in the step, to carriers and fallback trucks. `reward="shaped"` adds the
    fall in the board's estimated cost, new loads apart. That uses the carrier model, and takes away
    the gain that a discounting agent sees in putting off payments.

    `info` has `to_carriers`, `to_fallback`, `booked` and `expired` for the step, and `waiting`.

    ## Start and end

    The board starts empty. `reset(seed=s)` meets the loads and carriers of `simulate(seed=s)`. An
    episode is truncated after `days`, or terminated when a replay has no load left.
    `set_state` with a seed keeps the board, and draws the loads and the carriers to come again.

    Args:
        market: as in `freight.simulate`.
        control: "full", "compact" or "loads". The default is the id's.
        days: an episode's length. The default is 90, or the whole of a replay.
        carriers_per_step: how many carriers meet one action. The default is 16 in compact control,
            and a 32nd of those who come in a mean lead time in control of loads.
        capacity: the slots. The default is 256, or in compact control no limit.
        action_units: "normalized", or in full control "money" for three blocks in dollars.
        reward: "cost" or "shaped".
        render_mode: "ansi", "rgb_array" or "human".
        settings: as in `freight.simulate`.
    """

    metadata = RENDER_METADATA
    observation_space: Any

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
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        self._screen = Screen(render_mode)
        self.render_mode = render_mode
        self.metadata = dict(RENDER_METADATA)  # Gymnasium's vector environments write to it
        super().__init__(
            restored(market),
            control=control,
            days=days,
            carriers_per_step=carriers_per_step,
            capacity=capacity,
            action_units=action_units,
            reward=reward,
            **restored(settings),
        )
        self.observation_space = self.control.observation_space
        self.action_space = self.control.action_space

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        check_reset_options(options)
        super().reset(seed=seed)
        info = self.begin(seed, self.np_random)
        return self._observe(), info

    def step(self, action: Any) -> tuple[Floats32, float, bool, bool, dict[str, Any]]:
        if self._over:
            raise gym.error.ResetNeeded("no episode is running; call reset() before step()")
        action = as_action(action, self.control.action_space.shape)
        refuse_non_finite(action)
        step = self.play(action)
        return self._observe(), *step

    def _setting(self) -> tuple[Any, ...]:
        return self._arguments

    def _save(self) -> Any:
        return self._save_episode(), copy.deepcopy(self._np_random), self._np_random_seed

    def _restore(self, saved: Any) -> None:
        episode, generator, self._np_random_seed = saved
        self._np_random = copy.deepcopy(generator)
        self._restore_episode(episode)

    def _observe(self) -> Floats32:
        if self.render_mode == "human":
            self.render()
        return self.control.observe(self.board)

    def render(self) -> Any:
        return self._screen.show(
            lambda: viewer.describe(self.run),
            lambda figure: viewer.draw(self.run, figure),
            self.metadata["render_fps"],
        )

    def close(self) -> None:
        self._screen.close()
