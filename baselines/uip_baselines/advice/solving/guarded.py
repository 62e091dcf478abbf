"""A method's prices, brought within their limits and fitted to visitors who see few options."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from uip_baselines.advice.guards import Limits
from uip_baselines.advice.solving.viewing import SeesSome
from uip_baselines.exact.dp import ExactPolicy, ExactShopPolicy
from uip_baselines.exact.separable import SeparablePolicy
from uip_baselines.lagrangian.policy import BestPolicy
from uip_baselines.one_period.marginal_policy import MarginalPolicy
from uip_baselines.one_period.solver import solver_of
from uip_gym.model.offer import Offer
from uip_gym.model.policy import either_form
from uip_gym.model.shop import Shop, shop_arrays
from uip_gym.model.state import State
from uip_gym.support.arrays import Bools, Floats

Quoting = ExactPolicy | BestPolicy | MarginalPolicy  # policies that also give marginal values
Optimal = ExactPolicy | ExactShopPolicy | SeparablePolicy  # those that know their own value

_MOST_ROUNDS = 60
_SETTLED = 1e-4  # a round that moves no utility by more than this is the last
_LARGEST_UTILITY = 300.0


def quote(policy: Quoting, state: State) -> tuple[Floats, Floats, Floats]:
    """The (B, N) prices and marginal values, and the (B,) expected margins between them."""
    if isinstance(policy, MarginalPolicy):
        return policy.quote(state)
    return policy.quote(state.periods_left, state.available, state.customer_type)


@dataclass(frozen=True, eq=False)
class Guard:
    """What stands between a method's prices for a market and the advice.

    Attributes:
        limits: for each option, all season.
        seen: how many options a visitor sees, or None for all.
        reprices: whether the other options' prices answer to one that is held at a limit. Only a
            plain logit's can.
    """

    market: Offer | Shop
    limits: Limits
    seen: int | None = None
    reprices: bool = True

    def wanted(self, state: State, prices: Floats, marginal: Floats) -> Floats:
        """The (B, N) price that each option would ask beside the others' advised ones."""
        if not (self.reprices and solver_of(self.market).is_plain_logit):
            return prices
        (low, high), available = self.limits, np.asarray(state.available, dtype=np.bool_)
        held = (available & ((prices < low) | (prices > high))).any(axis=1)
        rows = np.flatnonzero(held | bool(self.seen))
        market, types = self.market, np.asarray(state.customer_type)[rows]
        if isinstance(market, Shop):
            arrays = shop_arrays(market)
            period = market.periods - np.asarray(state.periods_left)[rows]
            quality = arrays.quality[arrays.phase[period], :, types]
        else:
            quality = market.quality.T[types]
        wanted = prices.copy()
        # No option can be worth more than the most that it may be sold for.
        worth = np.minimum(marginal[rows], high)
        wanted[rows] = self._settle(quality, worth, prices[rows], available[rows])
        return wanted

    def _settle(self, quality: Floats, marginal: Floats, prices: Floats, on_sale: Bools) -> Floats:
        """Iterate the logit's first-order condition `p_i = d_i + 1 / b_i + g_i`, within the limits.

        `d_i` is the marginal value, `b_i` the sensitivity's size, and `g_i` the expected margin
        from a visitor who sees option i. With attractions `w` and markups `m = p - d`,

            g_i = (w_i m_i + f sum over j != i of w_j m_j) / (1 + w_i + f sum over j != i of w_j),

        where `f = (k - 1) / (n - 1)` is the chance that she also sees any one other option. If she
        sees all, this is Dinkelbach's method, and ends at the best prices within the limits.
        """
        scale, count = -self.market.price_sensitivity, on_sale.sum(axis=1, keepdims=True)
        also = (np.minimum(self.seen or count, count) - 1) / np.maximum(count - 1, 1)
        wanted, rows = np.where(on_sale, prices, marginal), np.arange(len(prices))
        for _ in range(_MOST_ROUNDS):
            posted, worth, share = np.clip(wanted[rows], *self.limits), marginal[rows], also[rows]
            pull = np.exp(np.minimum(quality[rows] - scale * posted, _LARGEST_UTILITY))
            pull *= on_sale[rows]
            earned, pull = (
                (1 - share) * each + share * each.sum(axis=1, keepdims=True)
                for each in (pull * (posted - worth), pull)
            )
            better = worth + 1 / scale + earned / (1 + pull)
            moved = (np.abs(better - wanted[rows]) * scale > _SETTLED).any(axis=1)
            wanted[rows] = better
            if not len(rows := rows[moved]):
                break
        return wanted


def as_seen(market: Offer | Shop, guard: Guard | None) -> Offer | Shop:
    """The market, with visitors who see as many options as the guard says."""
    seen = guard and guard.seen
    return market.replace(choice=SeesSome(market.choice, seen)) if seen else market


class Guarded:
    """The advised prices. With `held=False`, what each option would ask past its own limits."""

    def __init__(self, policy: Quoting, guard: Guard, *, held: bool = True) -> None:
        self._policy, self._guard, self._held = policy, guard, held

    @either_form
    def prices(self, state: State) -> Floats:
        wanted = self._guard.wanted(state, *quote(self._policy, state)[:2])
        return np.clip(wanted, *self._guard.limits) if self._held else wanted
