"""What an exact method would cost, which is known at once, and refusing what is out of reach."""

from __future__ import annotations

import math

import numpy as np

from uip_baselines.common.lots import lots_of
from uip_baselines.exact.separable import separate_lots
from uip_baselines.exact.stages import Census, OfferStage, census
from uip_baselines.exact.sweeps import sweep_of
from uip_baselines.exact.table import LONGEST_STRIDE, table_bytes
from uip_baselines.one_period.solver import price_seconds, solver_of
from uip_gym.model.offer import Offer
from uip_gym.model.shop import Shop, offer_in_phase, shop_arrays
from uip_gym.support.checks import InputError
from uip_gym.support.limits import MAX_ARRAY_BYTES

MAX_EXACT_OPTIONS = int(math.log2(MAX_ARRAY_BYTES / 24))  # three floats for each state
SCALABLE = "use the methods that scale: best_policy, lagrangian_bound, upper_bound and dfa"
_MOST_BITS = MAX_EXACT_OPTIONS + 1e-6  # a sum of logarithms is rounded


def sizes_of(market: Offer | Shop) -> Census:
    """The sizes of the stages that `solve_exact` goes through."""
    if isinstance(market, Shop):
        return census(market, lots_of(market))
    options = np.array([len(market.options)])
    return Census(np.array([market.periods]), options, options.astype(np.float64))


def states_fit(sizes: Census) -> bool:
    """Whether there is memory for the values of every stage's states."""
    return bool(sizes.bits.max(initial=0.0) <= _MOST_BITS)


def exact_seconds(market: Offer | Shop) -> float:
    """A rough cost of `solve_exact` on one core. It depends on the market, not on the machine."""
    if isinstance(market, Shop):
        return _shop_seconds(market)
    options, types = len(market.options), np.count_nonzero(market.type_probs)
    if options > MAX_EXACT_OPTIONS:
        return math.inf
    per_period, per_row = solver_of(market).call_seconds, price_seconds(market)
    if sweep := sweep_of(OfferStage(market)):
        per_period, per_row = 2e-7, sweep.row_seconds
    elif solver_of(market).logit_by_type:
        per_row = 3e-8 * (options + 3)
    return float(market.periods * (per_period + per_row * types * 2**options))


def _shop_seconds(shop: Shop) -> float:
    sizes, solver = sizes_of(shop), solver_of(shop)
    if alone := separate_lots(shop):
        return shop.periods * (2.0 * solver.call_seconds + solver.price_seconds(alone.size))
    if not states_fit(sizes):
        return math.inf
    own, nests = np.ptp(shop_arrays(shop).sensitivity) > 0, solver.nests(offer_in_phase(shop, 0))
    nested = 0 if nests is None else int(np.count_nonzero(nests[1] < 1.0))
    per_period, per_row = 2e-7, 3e-9 + 1e-10 * sizes.options
    if nests is None or (own and nested):
        slowly = solver.price_seconds(len(shop.options)) * (5.0 if own and nested else 1.0)
        per_period, per_row = 2.0 * solver.call_seconds, np.full(len(per_row), slowly)
    elif own:
        per_row = 1e-8 + 1.5e-9 * sizes.options
    elif nested:
        per_row = 8e-9 + 3e-10 * sizes.options + 3e-9 * np.minimum(nested, sizes.options)
    rows = np.count_nonzero(shop.type_probs) * 2.0**sizes.bits
    return float(5e-4 * len(rows) + sizes.periods @ (per_period + per_row * rows))


def fits_exactly(market: Offer | Shop, seconds: float) -> bool:
    """Whether `solve_exact` takes no more than about `seconds` on one core."""
    return exact_seconds(market) <= seconds


def policy_fits(market: Offer | Shop) -> bool:
    """Whether the exact policy's table is within the memory limit."""
    if alone := separate_lots(market):
        return 8.0 * (market.periods + 1) * alone.cells <= MAX_ARRAY_BYTES
    sizes = sizes_of(market)
    return states_fit(sizes) and table_bytes(sizes, LONGEST_STRIDE) <= MAX_ARRAY_BYTES


def check_states(market: Offer | Shop, sizes: Census, method: str, fix: str) -> None:
    """Refuse a market with too many states to hold a value for each."""
    if states_fit(sizes):
        return
    options, most, stage = len(market.options), MAX_EXACT_OPTIONS, sizes.bits.argmax()
    need = f"2^{options} states on {options:,} options, past the limit of {most} options"
    if isinstance(market, Shop):
        need = (
            f"2^{sizes.bits[stage]:.4g} states of the stock that is on sale in period "
            f"{sizes.periods[:stage].sum():,}, past the limit of 2^{most}"
        )
    raise InputError(f"{method} needs memory for {need} ({MAX_ARRAY_BYTES / 2**30:g} GiB); {fix}")
