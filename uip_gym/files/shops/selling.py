"""A market or a shop, with what only advice to its seller uses: prices, costs, floors and dates."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from uip_gym.files.fields import Dates, ItemFields
from uip_gym.files.shops.inventory import Inventory
from uip_gym.files.shops.season import Season, Span, season_in, span_of
from uip_gym.files.shops.wishes import NEEDS_WORTH, Wishes
from uip_gym.model.candidates import list_candidates
from uip_gym.model.market import Market
from uip_gym.model.offer import label
from uip_gym.model.quality import QualityTable
from uip_gym.model.shop import Shop
from uip_gym.support.arrays import Floats, Option
from uip_gym.support.checks import InputError
from uip_gym.support.limits import MAX_ITEMS
from uip_gym.tables.table import some
from uip_gym.tables.text import notice

if TYPE_CHECKING:
    from uip_gym.files.models.stock import Stock

_MOST_UNLISTED = 5_000  # options of a shop whose sets come from a rule, unless all are asked for
_LOGIT_DEVIATION = math.pi / math.sqrt(3)


class Terms(NamedTuple):
    """(N,) sums of money for some options, and NaN where the table gives none."""

    price: Floats
    first_price: Floats
    cost: Floats
    floor: Floats


class Selling(NamedTuple):
    """What is to be sold.

    Attributes:
        inventory: the table's rows, if it is an options table or a stock table.
        dates: (T,) when each period of a shop starts, if it has a calendar.
        stock: the items as a fitted model sees them, if one gave their worth.
        max_bundles: the user's limit on bundles, which a shop cannot hold.
    """

    market: Market | Shop
    inventory: Inventory | None = None
    dates: Dates | None = None
    stock: Stock | None = None
    max_bundles: int | None = None

    def terms(self, options: Sequence[Option]) -> Terms:
        """Those of each option's own row, or else the sums of its items'.

        A set's floor is the sum of those that its items have.
        """
        found = np.full((len(options), len(Terms._fields)), np.nan)
        if (table := self.inventory) is not None:
            known = table.price, table.first_price, table.fields.cost, table.fields.floor
            own = dict(zip(map(frozenset, table.options), np.column_stack(known), strict=True))
            for row, option in enumerate(options):
                parts = np.array([own[frozenset([item])] for item in option])
                sums = parts.sum(axis=0)
                sums[-1] = np.nan if np.isnan(parts[:, -1]).all() else np.nansum(parts[:, -1])
                listed = own.get(frozenset(option), sums)
                found[row] = np.where(np.isnan(listed), sums, listed)
        return Terms(*found.T)

    def alone(self) -> Market | Shop:
        """The market or shop, for a caller that takes nothing else. It says what is lost."""
        if isinstance(self.market, Shop) and self.max_bundles:
            raise InputError(
                "max_bundles limits a choice of bundles, and a shop sells every set that it has; "
                "leave it out, or list only the sets to sell"
            )
        table = self.inventory
        for name in ("floor", "cost") if table else ():
            if table and not np.isnan(getattr(table.fields, name)).all():
                notice(
                    f"{table.name}: column {table.labels[name]} is used only by solve. A market "
                    f"has no {name}s, so a price may be below one. If an unsold item gets that sum "
                    "back, it is its salvage: map it with --column salvage=HEADER"
                )
        return self.market


def selling_as_wished(market: Market | Shop, wishes: Wishes) -> Selling:
    """A market or a shop that came whole, and not from a table of items, under these wishes."""
    if wishes.share is not None:
        raise InputError(NEEDS_WORTH)
    if isinstance(market, Market):
        return selling_of(market, wishes._replace(shop=wishes.shop or wishes.days is not None))
    if wishes.daily or wishes.now or wishes.days:
        raise InputError(
            "a shop has periods and no calendar, so it takes no now, days or demand by day; give "
            "it an arrival_prob for each period"
        )
    return Selling(market)


def selling_of(
    market: Market, wishes: Wishes, inventory: Inventory | None = None, stock: Stock | None = None
) -> Selling:
    """A market of one of each item as it is, or as the shop that its table and settings describe.

    With a spread in per cent, the market's qualities are willingness to pay.
    """
    as_it_is = Selling(market, inventory, None, stock, market.max_bundles)
    if inventory is None:
        fields, name = ItemFields.unstated(len(market.items)), "the market"
    else:
        fields, name = inventory.of_items(market.items), inventory.name
    if wishes.shop is False:
        if inventory is not None:
            _report_unused(inventory, fields)
        return as_it_is
    span = span_of(fields, wishes, name)
    is_dated = span is not None and (fields.holding_cost.any() or not span.is_shared)
    if not (wishes.shop or is_dated or (fields.quantity > 1).any()):
        return as_it_is
    season = span and season_in(span, wishes, market.demand, market.arrival_prob)
    if span and span.assumed:
        notice(span.assumed)
    shop = _shop(market, wishes, fields, season, _absent(name, market.items, span))
    return as_it_is._replace(market=shop, dates=season.dates if season else None)


def _report_unused(inventory: Inventory, fields: ItemFields) -> None:
    stated = {
        "quantity": (fields.quantity > 1).any(),
        "available_from": not np.isnat(fields.available_from).all(),
        "deadline": len(np.unique(fields.deadline)) > 1,
        "holding_cost": fields.holding_cost.any(),
    }
    if labels := [inventory.labels[name] for name in stated if stated[name]]:
        notice(
            f"{inventory.name}: a market has one of each item, one season and no holding costs, so "
            f"it has no use for {' or '.join(labels)}. A shop has: pass shop=True to load_market, "
            "or use uip solve or uip_gym/Shop-v0"
        )


def _absent(name: str, items: Sequence[str], span: Span | None) -> set[str]:
    """The items that are on sale at no time in the season."""
    if span is None:
        return set()
    absent: set[str] = set()
    for why, rows in (
        ("past their deadline", span.ends <= span.first),
        ("not available until after the season", span.starts >= span.last),
    ):
        if names := [items[row] for row in np.flatnonzero(rows).tolist()]:
            notice(f"{name}: left out, as they are {why}: {some(names)}")
            absent.update(names)
    if len(absent) == len(items):
        raise InputError(f"nothing in {name} is on sale in that season; change now or days")
    return absent


def _shop(
    market: Market, wishes: Wishes, fields: ItemFields, season: Season | None, absent: set[str]
) -> Shop:
    every = _options(market, sets_beside=wishes.sets_beside)
    options = [option for option in every if absent.isdisjoint(option)]
    quality = np.array([every[option] for option in options])
    sensitivity: float | Floats = market.price_sensitivity
    if wishes.share is not None:
        worth = quality @ market.type_probs
        for row in np.flatnonzero(worth <= 0)[:1].tolist():
            raise InputError(
                f"{label(options[row])!r} is worth {worth[row]:g}, of which no share is a spread; "
                "give it a willingness to pay above 0, or give the spread in money"
            )
        scale = _LOGIT_DEVIATION / (wishes.share * worth)
        quality, sensitivity = quality * scale[:, None], -scale

    def by_item(values: np.ndarray) -> dict[str, Any]:
        pairs = zip(market.items, values.tolist(), strict=True)
        return {item: value for item, value in pairs if item not in absent}

    dated: dict[str, Any] = {"periods": market.periods, "arrival_prob": market.arrival_prob}
    if season is not None:
        dated = {
            "periods": len(season.dates),
            "arrival_prob": season.arrival_prob,
            "on_sale": by_item(season.on_sale),
            "holding_cost": by_item(fields.holding_cost / season.periods_a_day),
        }
    return Shop(
        options,
        quality,
        price_sensitivity=sensitivity,
        type_probs=market.type_probs,
        type_names=market.type_names,
        choice=market.choice,
        units=by_item(fields.quantity.astype(np.int64)),
        salvage=by_item(market.salvage),
        **dated,
    )


def _options(market: Market, *, sets_beside: bool) -> dict[Option, Floats]:
    """The qualities of the market's items and sets. Of a set's orders, the best is kept."""
    if not isinstance(market.quality, QualityTable):
        size, count = market.max_bundle_size, len(market.items)
        sets = sum(math.comb(count, k) for k in range(2, size + 1)) * (market.max_bundles != 0)
        if sets and count + sets > (MAX_ITEMS if sets_beside else _MOST_UNLISTED):
            why = f"{count:,} items make {sets:,} sets, which is too many to offer them all"
            fix = "list the sets to sell in rows such as 'desk + chair'"
            if sets_beside:
                raise InputError(f"{why}; {fix}")
            notice(f"{why}, so each item is sold alone; {fix}")
            market = market.replace(max_bundles=0)
    candidates = list_candidates(market)
    worth = candidates.quality @ market.type_probs
    best: dict[frozenset[str], int] = {}
    for row in range(len(candidates)):
        members = frozenset(candidates.option(row))
        if worth[row] > worth[best.setdefault(members, row)]:
            best[members] = row
    return {candidates.option(row): candidates.quality[row] for row in best.values()}
