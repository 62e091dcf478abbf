"""The fields of a sales log, and the headers that they go by."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from uip_gym.files.fields import HEADERS
from uip_gym.model.sales_log import Column, Labels, take, take_labels
from uip_gym.support.arrays import Bools, Floats, Ints
from uip_gym.tables.contents import looks_like
from uip_gym.tables.table import Table
from uip_gym.tables.wording import Aliases, Matches, words


def _ids(*nouns: str) -> list[str]:
    return [f"{noun}{ending}" for noun in nouns for ending in ("", " id", " no", " number")]


_PRICE = ("price", "pay", "offered price", "price shown", "asking price", "unit price", "fare")
AVAILABLE = ("available", "availability", "avail", "av", "shown", "offered")
_ALIASES = Aliases(
    {
        "customer": [
            *_ids("customer", "carrier", "shopper", "visitor", "buyer", "client", "user", "guest"),
            *_ids("individual", "person", "respondent", "household"),
            "id",
        ],
        "visit": [
            *_ids("visit", "session", "occasion", "choice set", "choice situation", "task", "obs"),
            *("observation", "chid", "case", "booking id", "search id", "quote id", "trip id"),
        ],
        "option": [
            *_ids("option", "item", "product", "load", "alternative", "alt", "listing"),
            *("item name", "product name", "sku", "room type", "room", "mode", "brand"),
        ],
        "price": [*_PRICE, *HEADERS["price"]],
        "chosen": [
            *("chosen", "choice", "is chosen", "bought", "purchased", "purchase", "sold", "booked"),
            *("selected", "accepted", "picked", "won", "converted"),
            *("units sold", "quantity sold", "sales", "purchases"),
        ],
        "available": AVAILABLE,
        "type": ["customer type", "customer segment", "carrier type", "type", "segment"],
        "count": [
            *("customer count", "number of customers", "customers", "number of visitors"),
            *("visitors", "count", "frequency", "freq", "n"),
        ],
        "weight": ["sample weight", "sampling weight", "survey weight", "weight", "weights", "wt"],
        "date": ["date", "visit date", "timestamp", "datetime", "order date", "booking date"],
    }
)
LOG_FIELDS = _ALIASES.fields
_LEAVING = re.compile(
    r"(none|nothing|neither|leave|left|walk(ed)? ?away|opt ?out|outside( option| good)?"
    r"|no ?(purchase|choice|sale|buy|booking)|none of (these|the above))?"
)
_GAP = r"[\s._:/-]+"


class Shown(NamedTuple):
    """A log with a row for each option shown, in any order, and before it is checked."""

    line: Ints  # each row's place in the table
    customer: Ints  # any number that is hers alone
    option: Labels
    price: Floats
    chosen: Bools
    columns: dict[str, Column]  # features that had a column for each option
    weight: Floats | None = None  # the count or the weight of each row's customer

    @property
    def customers(self) -> int:
        return int(np.count_nonzero(np.bincount(self.customer)))

    def only(self, rows: Ints | Bools) -> Shown:
        """Some of the rows, or all in another order."""
        if rows.dtype == np.bool_ and rows.all():
            return self
        columns = {header: take(column, rows) for header, column in self.columns.items()}
        option = take_labels(self.option, rows)
        return Shown(
            self.line[rows],
            self.customer[rows],
            option,
            self.price[rows],
            self.chosen[rows],
            columns,
            None if self.weight is None else self.weight[rows],
        )


def match_fields(headers: Sequence[str]) -> Matches:
    """The columns that are headed by the name of a field."""
    return _ALIASES.match(headers)


def recognise_log(headers: Sequence[str]) -> Matches:
    """The columns of a sales log, long or wide, among these headers."""
    found = match_fields(headers)
    prices = price_columns(headers, None)
    return found | ({"price": list(prices.values())} if prices and "price" not in found else {})


def holds_log(table: Table, columns: Mapping[str, str]) -> bool:
    """Whether a table says who chose what. What the user maps counts too.

    A loads table may have a `carrier` and a `load` too, but its `booked` is a date or an amount.
    """
    found = recognise_log(table.headers)
    fields = {*found, *columns}
    if {"chosen", "customer", "visit", "count"} & set(columns):
        return True
    if all(looks_like(table, column) in ("date", "money") for column in found.get("chosen", [])):
        return False
    is_wide = bool(price_columns(table.headers, columns.get("price")))
    return is_wide or ("option" in fields and bool({"customer", "visit", "count"} & fields))


def price_columns(headers: Sequence[str], stem: str | None) -> dict[str, int]:
    """A wide table's options, each with its column, from headers such as `price.A` or `A price`."""
    for each in map(re.escape, [stem] if stem else [*_PRICE, "cost"]):
        for form in (rf"{each}(?:{_GAP}|(?=\d))\(?(.+?)\)?", rf"(.+?){_GAP}{each}"):
            fits = (re.fullmatch(form, header, re.IGNORECASE) for header in headers)
            found = {fit[1]: column for column, fit in enumerate(fits) if fit}
            if len(found) > 1:
                return found
    return {}


def stem_of(header: str, option: str) -> str | None:
    """What is left of a wide table's header without an option's name, if it has that."""
    name = re.escape(option)
    gap = rf"(?:{_GAP}|(?<=\D))" if option.isdigit() else _GAP
    fit = re.fullmatch(rf"(.+?){gap}\(?{name}\)?|{name}{_GAP}(.+)", header, re.IGNORECASE)
    return fit and (fit[1] or fit[2])


def means_leaving(name: str) -> bool:
    """Whether an option's name says that nothing was bought."""
    return bool(_LEAVING.fullmatch(words(name) or name))
