"""The DFA of a shop, which carries each lot's distribution of stock through the season.

Let `P_m(x)` be the chance that lot m has `x` units, and `s_m` the chance that it has any. With
`a_n` and `f_n` as in `rivals`, in each period

    sold_n   = a_n * arrival_prob * E[f_n]
    hazard_m = the sum of sold_n over the lot's options / s_m

and a share `hazard_m` of each `P_m(x)` moves to `P_m(x - 1)`. The value is the revenue if nothing
sells, plus each `sold_n` times its price above its kept value.

The default prices are those of tau^U, at each lot's mean marginal value given that it is in stock.
So they are fixed before the season, as a trajectory is.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from uip_baselines.common.lots import kept_values
from uip_baselines.exact.separable import LotsAlone
from uip_baselines.forward.rivals import Rivals
from uip_baselines.one_period.alone_rows import AloneRows
from uip_gym.model.shop import Shop, shop_arrays
from uip_gym.support.arrays import Floats
from uip_gym.support.limits import check_memory

_LEAST = 1e-300


def shop_value(shop: Shop, prices: Floats | None = None) -> float:
    """The DFA of (T, N) or (T, N, K) prices whose row `t` is for period `t`, or of tau^U."""
    alone = LotsAlone(shop)
    return alone.lots.unsold + sum(gain for _, gain in _season(shop, alone, prices))


def shop_trajectory(shop: Shop) -> Floats:
    """The (T, N) default prices."""
    shape = (shop.periods, len(shop.options))
    what = f"a table over {shape[0]:,} periods and {shape[1]:,} options"
    check_memory(what, 8.0 * shape[0] * shape[1], "take only .value, or use best_policy")
    table = np.empty(shape)
    for row, (prices, _) in zip(table, _season(shop, LotsAlone(shop), None), strict=True):
        row[:] = prices
    return table


def _season(shop: Shop, alone: LotsAlone, table: Floats | None) -> Iterator[tuple[Floats, float]]:
    """Each period's prices, and what they gain."""
    arrays, lots, firsts = shop_arrays(shop), alone.lots, alone.first_cell[:-1]
    rivals, option, types = Rivals(shop, lots), lots.member_option, shop.type_probs > 0
    pricing, gains = AloneRows(shop, np.arange(len(shop.options))), alone.rows()
    shape = (len(arrays.type_probs), len(shop.options))
    lot = np.repeat(np.arange(len(firsts)), np.diff(alone.first_cell))
    chance = np.zeros(alone.cells)  # P, in the cells of `LotsAlone`
    chance[alone.first_cell[1:] - 1] = lots.units > 0
    for period in range(shop.periods):
        stocked, kept = np.minimum(np.add.reduceat(chance, firsts), 1.0), kept_values(shop, period)
        if table is None:
            gain = next(gains)
            mean = np.add.reduceat(chance * gain, firsts) + _LEAST * gain[firsts]
            prices = pricing.highest_prices(period, kept + lots.sums(mean / (stocked + _LEAST)))
        else:
            prices = table[period]
        paid = np.broadcast_to(prices.T, shape)[types]
        shown = lots.live & (arrays.option_start <= period) & (period < arrays.option_stop)
        available, rates = shown * lots.products(stocked), arrays.arrival[period] * shop.type_probs
        taken = np.where(available > 0, rivals.taken(period, paid, shown, stocked), 0.0)
        sold = rates[types, None] * taken * available
        leaving = np.bincount(lots.members, sold.sum(axis=0)[option])
        moved = chance * np.minimum(leaving / (stocked + _LEAST), 1.0)[lot]
        chance -= moved
        moved[firsts] = 0.0
        chance[:-1] += moved[1:]
        yield prices, float((sold * (paid - kept)).sum())
