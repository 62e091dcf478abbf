"""A market: the items, the bundles allowed and the demand."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from uip_gym.model.choice import MNL, ChoiceModel, check_choice, check_named_items
from uip_gym.model.offer import Offer, as_options, customer_fields, holders, refuse_shop
from uip_gym.model.quality import (
    QualityRule,
    QualityTable,
    allowed_options,
    apply_rule,
    option_count,
    read_table,
)
from uip_gym.model.stateless import check_stateless
from uip_gym.support.arrays import Floats, Immutable, Option, same_fields
from uip_gym.support.checks import (
    InputError,
    finite_array,
    integer,
    known_keywords,
    number,
    show,
    strict_keywords,
    suggest,
)
from uip_gym.support.limits import MAX_CANDIDATES, MAX_ITEMS, MAX_PERIODS


class Market(Immutable):
    """One of each item, the bundles that may be formed from them, and the customers.

    Small markets come from `Market.from_table`. Large ones give a rule in place of the table.

    Args:
        items: the L item names.
        quality: a function from the (n, size) item numbers of n ordered options of one size to
            their (n, types) qualities. A row of `-inf` forbids that bundle. The market pickles if
            the rule does.
        price_sensitivity: utility of one unit of money, below 0.
        demand: expected number of customers. The season has `floor(demand / arrival_prob)` periods.
        arrival_prob: probability that a customer arrives in a period.
        max_bundle_size: most items in a bundle.
        max_bundles: most bundles in an offer, single items not counted. None is no limit.
        salvage: money for each unsold item, by name (default 0) or in the items' order. A bundle's
            is the sum of its items'.
        type_probs: probability of each customer type. The default is uniform.
        choice: the choice model. The default is `MNL()`.
        type_names: a label for each customer type.
    """

    items: tuple[str, ...]
    quality: QualityRule
    price_sensitivity: float
    demand: float
    arrival_prob: float
    max_bundle_size: int
    max_bundles: int | None
    salvage: Floats
    type_probs: Floats
    choice: ChoiceModel
    type_names: tuple[str, ...]

    @strict_keywords
    def __init__(
        self,
        items: Sequence[str],
        quality: QualityRule,
        *,
        price_sensitivity: float,
        demand: float,
        arrival_prob: float = 0.1,
        max_bundle_size: int = 2,
        max_bundles: int | None = None,
        salvage: Mapping[str, float] | ArrayLike | None = None,
        type_probs: ArrayLike | None = None,
        choice: ChoiceModel | None = None,
        type_names: Sequence[str] | None = None,
    ) -> None:
        names = _item_names(items)
        if not callable(quality):
            raise InputError(
                f"quality is {show(quality)}; give a function, or use Market.from_table"
            )
        types = apply_rule(quality, np.arange(len(names))[:, None], None).shape[1]
        self._set(
            items=names,
            quality=quality,
            demand=number("demand", demand, at_least=0),
            max_bundle_size=min(
                integer("max_bundle_size", max_bundle_size, at_least=1), len(names)
            ),
            max_bundles=None if max_bundles is None else integer("max_bundles", max_bundles),
            salvage=_item_salvage(salvage, names),
            choice=check_choice(MNL() if choice is None else choice, names),
            **customer_fields(types, type_probs, type_names, price_sensitivity, arrival_prob),
        )
        check_named_items(self.choice, names)
        if self.demand / self.arrival_prob > MAX_PERIODS:
            raise InputError(
                f"demand {self.demand:g} at arrival_prob {self.arrival_prob:g} is more than the "
                f"limit of {MAX_PERIODS:,} periods; raise arrival_prob or lower demand"
            )
        check_stateless(self.choice, self.offer)

    @classmethod
    @strict_keywords
    def from_table(
        cls,
        table: Mapping[Any, ArrayLike],
        *,
        price_sensitivity: float,
        demand: float,
        arrival_prob: float = 0.1,
        max_bundle_size: int | None = None,
        max_bundles: int | None = None,
        salvage: Mapping[str, float] | ArrayLike | None = None,
        type_probs: ArrayLike | None = None,
        choice: ChoiceModel | None = None,
        type_names: Sequence[str] | None = None,
    ) -> Market:
        """A market from `{option: a quality for each type}`, where an option is a tuple of names.

        Every item needs a row of its own. Bundles are ordered, and one that is not listed is not
        allowed. The keywords are those of `Market`.
        """
        items, rule = read_table(table)
        return cls(
            items,
            rule,
            price_sensitivity=price_sensitivity,
            demand=demand,
            arrival_prob=arrival_prob,
            max_bundle_size=max(map(len, rule.rows))
            if max_bundle_size is None
            else max_bundle_size,
            max_bundles=max_bundles,
            salvage=salvage,
            type_probs=type_probs,
            choice=choice,
            type_names=type_names,
        )

    @property
    def periods(self) -> int:
        """`floor(demand / arrival_prob)`, with a tolerance so that 0.3 / 0.1 is 3."""
        return math.floor(self.demand / self.arrival_prob * (1 + 1e-12))

    def offer(self, partition: Iterable[Sequence[str]] | None = None) -> Offer:
        """The offer of these options, in this order. By default every item is sold alone."""
        if partition is None:
            alone = apply_rule(
                self.quality, np.arange(len(self.items))[:, None], len(self.type_probs)
            )
            return unchecked_offer(self, tuple(zip(self.items)), alone, self.salvage)
        options = as_options(partition)
        index = {item: position for position, item in enumerate(self.items)}
        self._check_partition(options, index)
        quality = np.empty((len(options), len(self.type_probs)))
        salvage = np.empty(len(options))
        sizes = np.array([len(option) for option in options])
        for size in set(sizes.tolist()):
            rows = np.flatnonzero(sizes == size)
            members = np.array([[index[item] for item in options[row]] for row in rows])
            quality[rows] = apply_rule(self.quality, members, len(self.type_probs))
            salvage[rows] = self.salvage[members].sum(axis=1)
        for row in np.flatnonzero(quality[:, 0] == -np.inf):
            raise InputError(
                f"bundle {options[row]} is not allowed in this market; bundles are ordered, "
                "so check its order, or give it a quality"
            )
        return Offer(options, quality, salvage=salvage, **season_of(self))

    def replace(self, **changes: Any) -> Market:
        """A copy with some arguments changed, such as `market.replace(demand=20)`."""
        known_keywords("Market", changes, vars(self))
        return Market(**{**vars(self), **changes})

    def _check_partition(self, options: tuple[Option, ...], index: dict[str, int]) -> None:
        holder = holders(options)
        for item, option in holder.items():
            if item not in index:
                raise InputError(
                    f"{option} holds the unknown item {item!r}; {suggest(item, index)}"
                )
            if len(option) > self.max_bundle_size:
                raise InputError(
                    f"bundle {option} is not allowed: max_bundle_size is {self.max_bundle_size}; "
                    "split the bundle or raise the limit"
                )
        if missing := [item for item in self.items if item not in holder]:
            raise InputError(
                f"the partition leaves out {show(missing)}; put each item in an option, "
                f"alone as ({missing[0]!r},) if it is in no bundle"
            )
        bundles = sum(len(option) > 1 for option in options)
        if self.max_bundles is not None and bundles > self.max_bundles:
            raise InputError(
                f"the partition has {bundles} bundles and max_bundles is {self.max_bundles}; "
                "split a bundle or raise the limit"
            )

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Market) or not same_fields(
            {**vars(self), "quality": None}, {**vars(other), "quality": None}
        ):
            return False
        if isinstance(self.quality, QualityTable) == isinstance(other.quality, QualityTable):
            return self.quality == other.quality
        # A saved rule is read back as a table, so compare the options that each allows.
        sizes = len(self.items), largest_size(self)
        rules = self.quality, other.quality
        if max(option_count(rule, *sizes) for rule in rules) > MAX_CANDIDATES:
            return False
        ours, theirs = (allowed_options(rule, *sizes, len(self.type_probs)) for rule in rules)
        return all(map(np.array_equal, ours, theirs))

    def __hash__(self) -> int:
        return hash((self.items, self.demand, self.price_sensitivity))

    def __repr__(self) -> str:
        return (
            f"Market({show(list(self.items))}, types={len(self.type_probs)}, "
            f"demand={self.demand:g}, max_bundle_size={self.max_bundle_size}, "
            f"choice={type(self.choice).__name__})"
        )


def largest_size(market: Market) -> int:
    """The most items that one of the market's options can hold."""
    return 1 if market.max_bundles == 0 else market.max_bundle_size


def season_of(source: Market | Offer) -> dict[str, Any]:
    """The arguments of `Offer` that do not depend on which options are on sale."""
    names = ("type_probs", "type_names", "price_sensitivity", "arrival_prob", "periods", "choice")
    return {name: getattr(source, name) for name in names}


def unchecked_offer(
    market: Market, options: tuple[Option, ...], quality: Floats, salvage: Floats
) -> Offer:
    """An offer of parts that the market has already checked. Its options may even overlap."""
    offer = object.__new__(Offer)
    offer._set(options=options, quality=quality, salvage=salvage, **season_of(market))
    return offer


def require_market(market: object, method: str) -> Market:
    """`market`, if it is one."""
    if not isinstance(market, Market):
        refuse_shop(market, method)
        raise InputError(
            f"{method} chooses the bundles, so it takes a Market, not {show(market)}; "
            "pass the market itself"
        )
    return market


def _item_names(items: Sequence[str]) -> tuple[str, ...]:
    if isinstance(items, str) or not hasattr(items, "__len__"):
        raise InputError(f"items is {show(items)}; give a list of names")
    integer("the number of items", len(items), at_least=1, at_most=MAX_ITEMS)
    seen: set[str] = set()
    for item in items:
        if not isinstance(item, str) or not item or item in seen:
            raise InputError(f"item name {show(item)} is unusable; give each item its own string")
        seen.add(item)
    return tuple(map(str, items))


def _item_salvage(
    salvage: Mapping[str, float] | ArrayLike | None, items: tuple[str, ...]
) -> Floats:
    if salvage is None:
        return np.zeros(len(items))
    if not isinstance(salvage, Mapping):
        return finite_array("salvage", salvage, (len(items),))
    for item in sorted(set(salvage) - set(items), key=str):
        raise InputError(f"salvage names the unknown item {item!r}; {suggest(item, items)}")
    return np.array([number(f"the salvage of {item!r}", salvage.get(item, 0.0)) for item in items])
