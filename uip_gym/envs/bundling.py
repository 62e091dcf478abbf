"""`uip_gym/Bundling-v0`"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from gymnasium import Env, spaces
from gymnasium.vector import VectorEnv

from uip_gym.envs.batch import Batch
from uip_gym.envs.encoding import unit_box
from uip_gym.envs.menu import MarketSource, Menu, MenuSource
from uip_gym.envs.names import each_of
from uip_gym.envs.single import SingleEnv
from uip_gym.fronts.vector import NativeVectorEnv
from uip_gym.model.offer import Offer
from uip_gym.model.policy import LogPrices, Policy, require_policy
from uip_gym.season.dynamics import SALVAGE, SOLD, Seasons, skip_season
from uip_gym.season.simulation import play
from uip_gym.support.arrays import Bools, Floats, Floats32, Ints
from uip_gym.support.checks import InputError, show

STOP = 0
_KEPT_POLICIES = 256


class BundlingBatch(Batch):
    """The rules of `BundlingEnv`."""

    def __init__(
        self,
        size: int,
        market: MarketSource | None = None,
        market_settings: Mapping[str, Any] | None = None,
        pricer: Callable[[Offer], Any] | None = None,
    ) -> None:
        source = MenuSource("intro" if market is None else market, market_settings, bundling=True)
        super().__init__(source, size)
        if pricer is not None and not callable(pricer):
            raise InputError(
                f"pricer is {show(pricer)}; give a function from an Offer to a policy, "
                "such as uip_baselines.best_policy"
            )
        self.pricer = LogPrices if pricer is None else pricer
        self._priced: dict[tuple[Menu, bytes], tuple[Offer, Policy]] = {}
        self.running = np.zeros(size, dtype=np.bool_)
        self.money = np.zeros((3, size))
        self.partitions = np.zeros((size, source.width), dtype=np.bool_)
        self.partitions[:, : source.first.singles] = True
        self.observation_space = unit_box(source.width, self.features.shape[1])
        self.action_space = spaces.Discrete(1 + source.first.bundles)

    def _begin(self, rows: Bools) -> None:
        self.running |= rows
        self.money[:, rows] = 0.0
        self.partitions[rows] = np.arange(self.source.width) < self.source.first.singles

    def action_masks(self, rows: slice = slice(None)) -> Bools:
        """Which of the (B, 1 + C) actions are legal."""
        first, partitions = self.source.first, self.partitions[rows]
        free = np.ones((len(partitions), first.singles + 1), dtype=np.bool_)  # the last is padding
        free[:, :-1] = partitions[:, : first.singles]
        room = partitions[:, first.singles :].sum(axis=1) < self.rooms[rows]
        masks = np.ones((len(partitions), 1 + first.bundles), dtype=np.bool_)
        masks[:, 1:] = free[:, first.members[first.singles :]].all(axis=2) & room[:, None]
        return masks

    def step(self, actions: Floats) -> None:
        first = self.source.first
        for value in actions[(actions != np.floor(actions).clip(0, first.bundles))]:
            raise InputError(f"the action is {value:g}; give a whole number, 0 to {first.bundles}")
        chosen = actions.astype(np.int64)
        adding = self.running & (chosen != STOP) & self.action_masks()[range(self.size), chosen]
        for row in np.flatnonzero(adding).tolist():
            column = first.singles + chosen[row] - 1
            members = first.members[column]
            self.partitions[row, members[members >= 0]] = False
            self.partitions[row, column] = True
        for row, story in self.stories.items():
            story.on_sale = self.on_sale(row)
        self.money[:] = 0.0
        self._run_seasons(self.running & ~adding)

    def _run_seasons(self, rows: Bools) -> None:
        groups: dict[tuple[Menu, bytes], list[int]] = {}
        for row in np.flatnonzero(rows).tolist():
            groups.setdefault((self.menu(row), self.partitions[row].tobytes()), []).append(row)
        for key, group in groups.items():
            offer, policy = self._priced.pop(key) if key in self._priced else self.price(group[0])
            self._priced[key] = offer, policy  # the most recently used come last
            if len(self._priced) > (0 if self.source.varies else _KEPT_POLICIES):
                del self._priced[next(iter(self._priced))]
            watch = partial(self._record, group) if self.stories else None
            self.money[:, group] = play(offer, policy, self.streams[group], watch)
        for row, story in self.stories.items():
            if rows[row]:
                story.salvage = float(self.money[SALVAGE, row])
        self.running &= ~rows

    def restart(self, rows: Bools) -> None:
        skip_season(self.streams, rows)
        super().restart(rows)

    def price(self, row: int) -> tuple[Offer, Policy]:
        """One episode's partition so far, and the pricer's policy for it."""
        offer = self.offer(row)
        result = self.pricer(offer)
        policy = result if isinstance(result, Policy) and callable(result.prices) else None
        return offer, require_policy(policy or getattr(result, "policy", result))

    def _record(self, rows: list[int], seasons: Seasons, left: Ints, prices: Floats) -> None:
        """Add a step of the seasons that these rows are playing to their stories."""
        for season, row in enumerate(rows):
            if story := self.stories.get(row):
                columns = self.menu(row).columns(story.on_sale)
                posted = np.full(self.source.width, np.nan)
                posted[columns] = prices[season]
                sold = int(np.append(columns, -1)[seasons.state[SOLD, season]])
                story.add(int(left[season]), posted, sold)

    def observe(self) -> Floats32:
        features = np.broadcast_to(self.features, (self.size, self.features.shape[1]))
        return np.concatenate([self.partitions, features], axis=1, dtype=np.float32)

    def attribute(self, name: str, row: int) -> Any:
        if name == "action_masks":
            return lambda: self.action_masks(slice(row, row + 1))[0]
        return super().attribute(name, row)

    def _names(self, options: list[str], types: list[str], features: list[str]) -> list[str]:
        return [*each_of("on_sale", options), *features]

    def _changing(self) -> list[Any]:
        return [*super()._changing(), self.running, self.money, self.partitions]

    def on_sale(self, row: int) -> Bools:
        on_sale: Bools = self.partitions[row].copy()
        return on_sale

    @property
    def sold(self) -> Ints:
        return np.full(self.size, -1)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_priced": {}}  # policies need not pickle, and can be rebuilt


class BundlingEnv(SingleEnv, Env[Any, Any]):
    """Form one bundle after another, then stop. A given pricer then runs the season.

    The M `candidates` are the market's L single items, then its C allowed bundles.

    ## Actions

    0 stops, and `c` from 1 to C forms the bundle `candidates[L + c - 1]`. `action_masks()` marks
    the legal ones. An illegal bundle, which overlaps an earlier one or is past `max_bundles`, stops
    too.

    ## Observations

    | entries | meaning |
    |---|---|
    | M | 1 if the candidate is in the partition so far |
    | 3 + K + M (3 + K) | only with a generator: the market's features |

    ## Rewards, start and end

    Every item starts alone. Stopping plays one season, pays its revenue and sets `terminated`.
    Other steps pay 0. `info` has the season's sales as `price`, and its `salvage`; `sold` is always
    -1. `offer` is the partition so far.

    ## Arguments

    - `market`, `market_settings`, `render_mode`: as in `BundlePricing-v0`.
    - `pricer`: a function from an `Offer` to a policy, or to a result with a `.policy`, such as
      `uip_baselines.solve_exact`. The default prices each option as if it were alone, with a
      closed-form curve that is logarithmic in the customers still expected.
    """

    rules = BundlingBatch
    batch: BundlingBatch

    def action_masks(self) -> Bools:
        """Which actions are legal, as sb3-contrib's `MaskablePPO` asks."""
        mask: Bools = self.batch.action_masks()[0]
        return mask


class BundlingVectorEnv(NativeVectorEnv, VectorEnv[Floats32, Any, Any]):
    """`BundlingEnv`, natively vectorised."""

    rules = BundlingBatch
    batch: BundlingBatch

    def action_masks(self) -> Bools:
        """Which actions are legal in each sub-environment."""
        return self.batch.action_masks()
