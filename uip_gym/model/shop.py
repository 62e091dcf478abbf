"""A shop: the general season, with units, dates, holding costs and options that share items."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from uip_gym.model import shop_fields as fields
from uip_gym.model.choice import MNL, ChoiceModel, check_choice
from uip_gym.model.offer import Offer, label, require_offer, type_fields
from uip_gym.model.shop_arrays import ShopArrays, memberships, merged_phases, shown_options
from uip_gym.model.state import State
from uip_gym.model.stateless import check_stateless
from uip_gym.support.arrays import Floats, Immutable, Ints, Option, read_only
from uip_gym.support.checks import (
    InputError,
    integer,
    known_keywords,
    number,
    show,
    strict_keywords,
)
from uip_gym.support.limits import MAX_PERIODS


class Shop(Immutable):
    """A season of T periods, in which N options made of L items are sold to K types of customer.

    An `Offer` is the case with one of each item, no shared items and nothing that changes over
    time. Periods count from 0, and in each of them these things happen in order:

    1. Every unit in stock of an item that is on sale costs its holding cost. It does so whether or
       not a customer comes, and even if no option that holds the item can be shown.
    2. A customer arrives with that period's `arrival_prob`. She is shown each option whose items
       are all on sale and in stock, and draws one taste for it, however many units it has. If she
       buys it, she pays its price and takes one unit of each of its items.
    3. Each item whose last period on sale this was leaves the stock, and its units bring their
       salvage. An item that is on sale in no period brings its salvage all the same.

    So a unit sold in period t has cost `t - start + 1` periods of holding, and an unsold one
    `stop - start`. A season's revenue, wherever the library reports one, is the prices paid and the
    salvage, less the holding costs. Selling out changes none of this: once no option can ever be
    shown again the season ends early, and the units left over are settled at once for the holding
    costs and salvage that they would have run up by their last periods.

    Args:
        options: N tuples of item names. They may share items.
        quality: (N, K) utility of each option at price 0, for each customer type. If it changes
            over time, (T, N, K), or (P, N, K) with `phases`.
        price_sensitivity: utility of one unit of money, below 0. One number, or (N,).
        arrival_prob: probability that a customer arrives in a period. One number, or (T,).
        periods: T, the length of the season.
        type_probs: (K,) probability of each customer type. The default is uniform.
        choice: the choice model. The default is `MNL()`.
        units: each item's units. The default is 1.
        on_sale: each item's `(start, stop)`: it is on sale from period `start` to period
            `stop - 1`. The default is the whole season.
        salvage: money for each unsold unit. The default is 0.
        holding_cost: money for each unit and period on sale. The default is 0.
        type_names: a label for each customer type.
        phases: (T,) the row of `quality` that holds in each period. It saves repeating a day's
            qualities for each of the day's periods.

    `units`, `on_sale`, `salvage` and `holding_cost` are each a dict that names any of the items, or
    a list in the order of `items`. As attributes they are arrays in that order.

    Attributes:
        items: the L item names, in the order in which the options first name them.
    """

    _is_shop: ClassVar[bool] = True

    options: tuple[Option, ...]
    items: tuple[str, ...]
    quality: Floats
    phases: Ints | None
    price_sensitivity: float | Floats
    arrival_prob: float | Floats
    periods: int
    type_probs: Floats
    type_names: tuple[str, ...]
    choice: ChoiceModel
    units: Ints
    on_sale: Ints
    salvage: Floats
    holding_cost: Floats

    @strict_keywords
    def __init__(
        self,
        options: Iterable[Sequence[str]],
        quality: ArrayLike,
        *,
        price_sensitivity: ArrayLike,
        arrival_prob: ArrayLike,
        periods: int,
        type_probs: ArrayLike | None = None,
        choice: ChoiceModel | None = None,
        units: Mapping[str, int] | ArrayLike | None = None,
        on_sale: Mapping[str, tuple[int, int]] | ArrayLike | None = None,
        salvage: Mapping[str, float] | ArrayLike | None = None,
        holding_cost: Mapping[str, float] | ArrayLike | None = None,
        type_names: Sequence[str] | None = None,
        phases: ArrayLike | None = None,
    ) -> None:
        names = fields.distinct_options(options)
        items = tuple(dict.fromkeys(item for option in names for item in option))
        periods = integer("periods", periods, at_most=MAX_PERIODS)
        quality, phases = fields.qualities(quality, phases, len(names), periods)
        window = partial(fields.window, periods)
        costs = fields.by_item("holding_cost", holding_cost, items, 0.0, fields.holding_rate)
        self._set(
            options=names,
            items=items,
            quality=quality,
            phases=phases,
            price_sensitivity=fields.sensitivities(price_sensitivity, names),
            arrival_prob=fields.arrivals(arrival_prob, periods),
            periods=periods,
            **type_fields(quality.shape[-1], type_probs, type_names),
            choice=check_choice(MNL() if choice is None else choice, items),
            units=np.array(fields.by_item("units", units, items, 1, fields.unit_count)),
            on_sale=np.array(fields.by_item("on_sale", on_sale, items, (0, periods), window)),
            salvage=np.array(fields.by_item("salvage", salvage, items, 0.0, number)),
            holding_cost=np.array(costs),
        )
        if not self.quality.size:
            raise InputError("quality has no periods; give it as (options, types)")
        check_stateless(self.choice, partial(offer_in_phase, self, 0))

    @classmethod
    def from_offer(cls, offer: Offer) -> Shop:
        """The shop that is this offer. A bundle's salvage goes to its first item."""
        require_offer(offer, "Shop.from_offer")
        firsts = (option[0] for option in offer.options)
        return cls(**{**vars(offer), "salvage": dict(zip(firsts, offer.salvage, strict=True))})

    @property
    def demand(self) -> float:
        """The expected number of customers in a season."""
        rate = self.arrival_prob
        return rate * self.periods if isinstance(rate, float) else float(rate.sum())

    def state(
        self,
        period: int = 0,
        units: Mapping[str, int] | ArrayLike | None = None,
        customer_type: int = 0,
    ) -> State:
        """The state of one season, to ask a policy about: `policy.prices(shop.state())[0]`.

        Args:
            period: the present period, from 0.
            units: the units left, of the items that no longer have all of theirs.
            customer_type: the type of the customer who has come.
        """
        integer("period", period, at_most=max(self.periods - 1, 0))
        integer("customer_type", customer_type, at_most=len(self.type_probs) - 1)
        given = np.array(fields.by_item("units", units, self.items, -1, fields.unit_count))
        for item in np.flatnonzero(given > self.units):
            integer(f"units[{self.items[item]!r}]", given[item], at_most=int(self.units[item]))
        left = np.where(given < 0, self.units, given)
        return shop_state(self, np.array([period]), left[None], np.array([customer_type]))

    def replace(self, **changes: Any) -> Shop:
        """A copy with some arguments changed, and checked again.

        Items that were on sale until the season's end stay so when `periods` changes.
        """
        arguments = shop_arguments(self)
        known_keywords("Shop", changes, arguments)
        if "quality" in changes and np.ndim(changes["quality"]) == 2:
            arguments["phases"] = None
        if "periods" in changes:
            periods = integer("periods", changes["periods"], at_most=MAX_PERIODS)
            arguments["on_sale"] = {
                item: (start, periods if stop == self.periods else stop)
                for item, (start, stop) in arguments["on_sale"].items()
            }
        if "options" in changes:
            changes["options"] = fields.distinct_options(changes["options"])
            kept = {item for option in changes["options"] for item in option}
            for name in ("units", "on_sale", "salvage", "holding_cost"):
                arguments[name] = {k: v for k, v in arguments[name].items() if k in kept}
        return Shop(**{**arguments, **changes})

    @cached_property
    def _arrays(self) -> ShopArrays:
        member_start, members, *holders = memberships(self.options, self.items)
        start, stop = self.on_sale.T
        quality, phase = self.quality[None], np.zeros(self.periods, dtype=np.int64)
        if self.quality.ndim == 3:
            rows = np.arange(self.periods) if self.phases is None else self.phases
            quality, phase = merged_phases(self.quality, rows)
        arrays = (
            *(member_start, members, *holders),
            *(self.units, start, stop, self.salvage, self.holding_cost),
            np.maximum.reduceat(start[members], member_start[:-1]),
            np.minimum.reduceat(stop[members], member_start[:-1]),
            np.add.reduceat(self.salvage[members], member_start[:-1]),
            np.full(len(self.options), self.price_sensitivity),
            *(quality, phase, np.full(self.periods, self.arrival_prob), self.type_probs),
        )
        return ShopArrays(*(read_only(np.ascontiguousarray(each)) for each in arrays))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_arrays"}

    def __eq__(self, other: object) -> bool:
        """Shops are equal if they play alike, in whichever shapes their arguments came."""
        if self is other or not isinstance(other, Shop):
            return self is other
        labels = ("options", "type_names", "choice")
        if any(getattr(self, name) != getattr(other, name) for name in labels):
            return False
        return all(map(np.array_equal, self._arrays, other._arrays))

    def __hash__(self) -> int:
        return hash((self.options, self.periods))

    def __repr__(self) -> str:
        return (
            f"Shop({show([label(option) for option in self.options])}, units={self.units.sum()}, "
            f"types={len(self.type_probs)}, periods={self.periods}, demand={self.demand:g}, "
            f"choice={type(self.choice).__name__})"
        )


def shop_arrays(shop: Shop) -> ShopArrays:
    """The shop as flat arrays. They are built once."""
    return shop._arrays


def shop_arguments(shop: Shop) -> dict[str, Any]:
    """The keywords that build this shop. Each dict by item leaves out the defaults."""
    arguments = shop.__getstate__()
    defaults = {"units": 1, "on_sale": [0, shop.periods], "salvage": 0.0, "holding_cost": 0.0}
    for name, default in defaults.items():
        values = zip(shop.items, arguments[name].tolist(), strict=True)
        arguments[name] = {item: value for item, value in values if value != default}
    del arguments["items"]
    return arguments


def shop_state(shop: Shop, period: Ints, units: Ints, customer_type: Ints) -> State:
    """The state of B seasons in (B,) periods with (B, L) units. Items past their dates get none."""
    arrays = shop._arrays
    units = np.where(period[:, None] < arrays.stop, units, 0)
    shown = shown_options(arrays, period, units)
    return State(shop.periods - period, shown, customer_type, units, shop)


def offer_in_phase(shop: Shop, phase: int) -> Offer:
    """What a choice model is given: the shop's options as an offer, with one phase's qualities.

    Unlike a real offer, its options may overlap, and its `price_sensitivity` is an (N,) array if
    the options' differ. Its `arrival_prob` is the season's mean.
    """
    arrays, offer = shop._arrays, object.__new__(Offer)
    sensitivity = arrays.sensitivity
    offer._set(
        options=shop.options,
        quality=arrays.quality[phase],
        salvage=arrays.option_salvage,
        price_sensitivity=sensitivity if np.ptp(sensitivity) else float(sensitivity[0]),
        arrival_prob=shop.demand / max(shop.periods, 1),
        **{name: vars(shop)[name] for name in ("periods", "type_probs", "type_names", "choice")},
    )
    return offer


def equal_offer(shop: Shop) -> Offer | None:
    """The offer that plays just as this shop does, if there is one."""
    arrays = shop._arrays
    plain = (
        len(arrays.members) == len(shop.items)
        and len(arrays.quality) == 1
        and (shop.units == 1).all()
        and (shop.on_sale == (0, shop.periods)).all()
        and not shop.holding_cost.any()
        and not np.ptp(arrays.sensitivity)
    )
    rates = np.unique(shop.arrival_prob)
    if not plain or len(rates) != 1 or not rates[0]:
        return None
    return offer_in_phase(shop, 0).replace(arrival_prob=float(rates[0]))


def require_offer_or_shop(market: object, method: str) -> Offer | Shop:
    """`market`, if it is either."""
    if not isinstance(market, Offer | Shop):
        raise InputError(
            f"{method} takes an Offer or a Shop, not {show(market)}; "
            "get an offer from a Market with .offer()"
        )
    return market
