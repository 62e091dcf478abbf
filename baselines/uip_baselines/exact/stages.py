"""A season as stages: runs of periods in which the same options are on sale.

An offer is one stage. In a shop, a lot that is yet to come has all its units and one that has gone
no longer matters, so a stage's states count only the lots that are on sale in it.

A stage's values are `u = scale * gain`, where the gain is what a state earns beyond selling nothing
more. So a large salvage costs no digits. Its steps count back: step 0 is its last period.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from uip_baselines.common.lots import Lots, kept_values
from uip_baselines.exact.blocks import Logits
from uip_baselines.exact.lattice import Lattice, offer_lattice
from uip_baselines.one_period.logit import logit_shares
from uip_baselines.one_period.marginal_policy import shop_prices
from uip_baselines.one_period.solver import best_prices, solver_of
from uip_gym.model.offer import Offer
from uip_gym.model.policy import Policy, ask_prices
from uip_gym.model.shop import Shop, offer_in_phase, shop_arrays
from uip_gym.model.state import State
from uip_gym.season.log_odds import purchase_probabilities, shop_probabilities
from uip_gym.support.arrays import Bools, Floats, Ints
from uip_gym.support.limits import check_memory

_Array = TypeVar("_Array", Floats, Bools)
_SHORTEN = "raise arrival_prob to shorten the season"


class Stage(ABC):
    """Some periods, their states, and the customers who come in them.

    Below, N counts the stage's own options, and K the customer types that occur.
    """

    lattice: Lattice
    periods: int
    scale: float  # utility of one unit of money
    types: Ints  # (K,)
    width: int  # options that the choice model is shown

    @abstractmethod
    def logits(self) -> Logits | None:
        """The customers of each type as one plain or nested logit, if they are that."""

    @abstractmethod
    def rates(self, steps: Ints) -> Floats:
        """The (B, K) chance that a customer of each type comes."""

    @abstractmethod
    def _margins(self, steps: Ints, lost: Floats, available: Bools, types: Ints) -> Floats:
        """The (B,) best margins of customers whose purchases lose the (B, N) gains `lost`."""

    @abstractmethod
    def sales(
        self, policy: Policy, steps: Ints, states: Ints, available: Bools
    ) -> tuple[Floats, Floats]:
        """A policy's (B * K, N) prices above the kept values, and the chance of each sale."""

    def growth(self, steps: Ints, lost: Floats, available: Bools) -> Floats:
        """What a step adds to the `u` of B states, whose sales would lose the (B, N) `u` `lost`."""
        count = len(self.types)
        margin = self._margins(
            np.repeat(steps, count),
            np.repeat(lost / self.scale, count, axis=0),
            np.repeat(available, count, axis=0),
            np.tile(self.types, len(lost)),
        )
        growth: Floats = (margin.reshape(-1, count) * (self.scale * self.rates(steps))).sum(axis=1)
        return growth


class OfferStage(Stage):
    """An offer's whole season."""

    def __init__(self, offer: Offer) -> None:
        self._offer, self.periods, self.scale = offer, offer.periods, -offer.price_sensitivity
        self.types, self.width = offer.type_probs.nonzero()[0], len(offer.options)
        self.lattice = offer_lattice(self.width)

    def logits(self) -> Logits | None:
        solver = solver_of(self._offer)
        if not solver.logit_by_type or not (segments := solver.segments(self._offer)):
            return None
        surplus, _, arrivals, nest, dissimilarity = segments
        return Logits(surplus[None], arrivals[None], None, nest, dissimilarity)

    def rates(self, steps: Ints) -> Floats:
        rates = self._offer.arrival_prob * self._offer.type_probs[self.types]
        return rates[None].repeat(len(steps), axis=0)

    def _margins(self, steps: Ints, lost: Floats, available: Bools, types: Ints) -> Floats:
        return best_prices(self._offer, self._offer.salvage + lost, available, types)[1]

    def sales(
        self, policy: Policy, steps: Ints, states: Ints, available: Bools
    ) -> tuple[Floats, Floats]:
        offer, count = self._offer, len(self.types)
        available = np.repeat(available, count, axis=0)
        types = np.tile(self.types, len(states))
        state = State(np.repeat(steps + 1, count), available, types, market=offer)
        prices = ask_prices(policy, state)
        if solver_of(offer).is_plain_logit:
            utility = offer.price_sensitivity * prices
            by_state = utility.reshape(len(states), -1)
            by_state += offer.quality.T[self.types].ravel()
            chances = logit_shares(utility)
        else:
            chances = purchase_probabilities(offer, prices, available, types)
        prices -= offer.salvage
        return prices, np.ascontiguousarray(chances)


class ShopStage(Stage):
    """The periods `first <= t < stop` of a shop. `options` are those on sale in them."""

    def __init__(self, shop: Shop, lots: Lots, first: int, stop: int) -> None:
        arrays, self._shop, self._lots = shop_arrays(shop), shop, lots
        self.first, self.stop, self.periods = first, stop, stop - first
        self.scale, self.types = shop_scale(shop), shop.type_probs.nonzero()[0]
        on_sale = lots.live & (arrays.option_start <= first) & (first < arrays.option_stop)
        self.options, self.width = np.flatnonzero(on_sale), len(on_sale)
        counted = np.flatnonzero((lots.start <= first) & (first < lots.stop))
        holds = np.zeros((len(self.options), len(counted)), dtype=np.bool_)
        option, lot = (
            each[on_sale[lots.member_option]] for each in (lots.member_option, lots.members)
        )
        holds[self.options.searchsorted(option), counted.searchsorted(lot)] = True
        self.lattice = Lattice(counted, lots.units[counted], holds)

    def logits(self) -> Logits | None:
        shop, arrays, solver = self._shop, shop_arrays(self._shop), solver_of(self._shop)
        if not solver.logit_by_type or not (nests := solver.nests(offer_in_phase(shop, 0))):
            return None
        period = np.arange(self.stop - 1, self.first - 1, -1)
        steady = not np.ptp(arrays.phase[period]) and not arrays.holding_cost.any()
        period, scale = period[:1] if steady else period, -arrays.sensitivity[self.options]
        size = 32.0 * len(period) * len(self.options) * len(self.types)
        check_memory(f"the qualities of {self.periods:,} periods", size, _SHORTEN)
        # Within a stage, a kept value changes by the same holding cost in every period.
        last, before = kept_values(shop, np.array([self.stop - 1, self.stop - 2]))[:, self.options]
        kept = last + np.arange(len(period))[:, None] * (before - last)
        quality = arrays.quality[np.ix_(arrays.phase[period], self.options, self.types)]
        surplus = np.ascontiguousarray(quality.transpose(0, 2, 1) - (scale * kept)[:, None])
        rates = self.rates(np.arange(self.periods if np.ptp(self._arrival) else 1))
        used, nest = np.unique(nests[0][self.options], return_inverse=True)
        steep = scale / self.scale if np.ptp(arrays.sensitivity) else None
        return Logits(surplus, rates, steep, nest, nests[1][used])

    @cached_property
    def _arrival(self) -> Floats:
        return shop_arrays(self._shop).arrival[self.first : self.stop][::-1]

    def rates(self, steps: Ints) -> Floats:
        return np.outer(self._arrival[steps], self._shop.type_probs[self.types])

    def _margins(self, steps: Ints, lost: Floats, available: Bools, types: Ints) -> Floats:
        period = self.stop - 1 - steps
        marginal = self._kept(period) + self._widened(lost)
        return shop_prices(self._shop, period, marginal, self._widened(available), types)[1]

    def sales(
        self, policy: Policy, steps: Ints, states: Ints, available: Bools
    ) -> tuple[Floats, Floats]:
        shop, lots, lattice, count = self._shop, self._lots, self.lattice, len(self.types)
        sold = np.zeros((len(states), len(lots.units)), dtype=np.int64)
        sold[:, lattice.lots] = lattice.radix - 1 - lattice.stock(states)
        gone = self.stop - 1 - steps[:, None] >= shop.on_sale[:, 1]
        units = np.where(gone, 0, shop.units - sold[:, lots.of_item])
        period = np.repeat(self.stop - 1 - steps, count)
        available = np.repeat(self._widened(available), count, axis=0)
        types = np.tile(self.types, len(states))
        state = State(shop.periods - period, available, types, units.repeat(count, axis=0), shop)
        prices = ask_prices(policy, state)
        chances = shop_probabilities(shop, prices, state)
        prices -= self._kept(period)
        return prices.take(self.options, axis=1), chances.take(self.options, axis=1)

    def _kept(self, period: Ints) -> Floats:
        first = int(period.min())
        kept: Floats = kept_values(self._shop, np.arange(first, period.max() + 1))[period - first]
        return kept

    def _widened(self, columns: _Array) -> _Array:
        """(B, N) columns as those of all the shop's options, with 0 for the others."""
        wide = np.zeros_like(columns, shape=(len(columns), self.width))
        wide[:, self.options] = columns
        return wide


class Census(NamedTuple):
    """The sizes of a season's S stages, which are known before any is built."""

    periods: Ints  # (S,)
    options: Ints  # (S,) on sale
    bits: Floats  # (S,) log2 of the number of states


def shop_scale(shop: Shop) -> float:
    """The utility of one unit of money, in the values of a shop's stages: its highest."""
    return float(-shop_arrays(shop).sensitivity.min())


def census(shop: Shop, lots: Lots) -> Census:
    """The sizes of a shop's stages, from the season's start."""
    arrays, ends = shop_arrays(shop), stage_ends(shop, lots)

    def running(start: Ints, stop: Ints, weight: Floats | Bools) -> Floats:
        come, go = (np.bincount(ends.searchsorted(t), weight, len(ends) + 1) for t in (start, stop))
        return np.cumsum(come - go)[: len(ends) - 1]

    options = running(arrays.option_start, arrays.option_stop, lots.live).astype(np.int64)
    return Census(np.diff(ends), options, running(lots.start, lots.stop, np.log2(lots.units + 1)))


def shop_stages(shop: Shop, lots: Lots) -> Iterator[ShopStage]:
    """A shop's stages, the last first."""
    ends = stage_ends(shop, lots).tolist()
    for stage in reversed(range(len(ends) - 1)):
        yield ShopStage(shop, lots, ends[stage], ends[stage + 1])


def stage_ends(shop: Shop, lots: Lots) -> Ints:
    """The periods in which stages begin, and last the season's length."""
    arrays = shop_arrays(shop)
    dates = arrays.option_start[lots.live], arrays.option_stop[lots.live], lots.stop
    return np.unique(np.concatenate([[0, shop.periods], *dates]))
