"""Which of a shop's sets to sell in place of their items, and the ceiling on a shop's revenue."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np
from scipy.special import gammaln, logsumexp

from uip_baselines.exact.dp import ExactSolution, exact_seconds, solve_exact
from uip_gym.model.shop import Shop, shop_arrays
from uip_gym.support.arrays import Floats, Option
from uip_gym.support.checks import InputError, show

_MOST_PARTITIONS = 200
_BUILDING_SECONDS = 0.005  # of one partition's shop


def with_sets(shop: Shop, sets: Sequence[int] = ()) -> Shop:
    """The shop in which these options, by number, take the place of their items."""
    taken = {item for number in sets for item in shop.options[number]}
    rows = [
        number
        for number, option in enumerate(shop.options)
        if number in sets or (len(option) == 1 and option[0] not in taken)
    ]
    options = [shop.options[row] for row in rows]
    if missing := sorted(set(shop.items) - {item for option in options for item in option}):
        raise InputError(f"{show(missing)} can be sold only in sets; leave bundles on")
    if len(rows) == len(shop.options):
        return shop
    return shop.replace(
        options=options,
        quality=shop.quality[..., rows, :],
        price_sensitivity=shop_arrays(shop).sensitivity[rows],
    )


def sells_each_alone(shop: Shop) -> bool:
    """Whether every item is also an option by itself."""
    return sum(len(option) == 1 for option in shop.options) == len(shop.items)


def solve_partitions(shop: Shop, most_sets: int, seconds: float) -> dict[Shop, ExactSolution]:
    """The optimum of every partition, or of none if they would take longer than `seconds`."""
    listed = list(islice(_partitions(shop.options, 0, set(), most_sets), _MOST_PARTITIONS + 1))
    each = exact_seconds(with_sets(shop)) + _BUILDING_SECONDS  # sets only take states away
    if len(listed) > _MOST_PARTITIONS or len(listed) * each > seconds:
        return {}
    shops = (with_sets(shop, sets) for sets in listed)
    return {partition: solve_exact(partition) for partition in shops}


def _partitions(
    options: Sequence[Option], first: int, taken: set[str], most: int
) -> Iterator[tuple[int, ...]]:
    """Every choice of up to `most` sets, from number `first` on, that share no item."""
    yield ()
    for number in range(first, len(options)) if most else ():
        if len(options[number]) > 1 and taken.isdisjoint(options[number]):
            for rest in _partitions(options, number + 1, taken | set(options[number]), most - 1):
                yield number, *rest


def promising_sets(shop: Shop, most_sets: int) -> list[int]:
    """Sets that share no item, taken greedily by how much more they earn alone than their items."""
    gains = _gains_alone(shop)
    single = {
        each[0]: gain for each, gain in zip(shop.options, gains, strict=True) if len(each) == 1
    }
    extra = gains - [sum(single[item] for item in option) for option in shop.options]
    sets, taken = list[int](), set[str]()
    for number in np.argsort(-extra, kind="stable")[: np.count_nonzero(extra > 0)].tolist():
        if len(sets) < most_sets and taken.isdisjoint(shop.options[number]):
            sets.append(number)
            taken.update(shop.options[number])
    return sets


def _gains_alone(shop: Shop) -> Floats:
    """(N,) what each option would earn above salvage if it had the shop to itself, roughly.

    This is Gallego and van Ryzin's `log(sum over j <= u of x^j / j!) / b`, for `u` units and a
    sensitivity `-b`. `x` sums `exp(quality - b * salvage - 1)` over the customers in its window.
    """
    arrays = shop_arrays(shop)
    units = np.minimum.reduceat(arrays.units[arrays.members], arrays.member_start[:-1])
    surplus = arrays.quality + (arrays.sensitivity * arrays.option_salvage)[:, None] - 1.0
    gains = np.zeros(len(units))
    for number, window in enumerate(map(slice, arrays.option_start, arrays.option_stop)):
        customers = np.bincount(arrays.phase[window], arrays.arrival[window], len(surplus))
        if customers.any():
            log_x = logsumexp(surplus[:, number], b=np.outer(customers, arrays.type_probs))
            sold = np.arange(min(units[number], shop.periods) + 1)
            gains[number] = logsumexp(sold * log_x - gammaln(sold + 1))
    return gains / -arrays.sensitivity
