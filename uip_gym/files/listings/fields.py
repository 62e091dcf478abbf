"""The fields of a listing history and of its stock, and the headers that they go by."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

from uip_gym.files.fields import ITEM_FIELDS, OTHER_NAMES, aliases
from uip_gym.tables.table import Table
from uip_gym.tables.wording import Matches, words


def _listed(text: str) -> list[str]:
    return text.split(", ")


_FEATURES = _listed("alternative, alt, room type, room, mode, brand")  # which name no unique item
_ALIASES = aliases(
    *("item", "price", "first_price", "listed", *ITEM_FIELDS),
    item=["listing no", "lot", "lot no", *(name for name in OTHER_NAMES if name not in _FEATURES)],
    date=_listed(
        "date, price date, date of price, valid from, effective date, changed on, change date, "
        "snapshot date, timestamp"
    ),
    sold=_listed(
        "pending date, date pending, contract date, sold, sold date, date sold, sold on, sold at, "
        "sale date, date of sale, is sold, close date, closing date"
    ),
    removed=_listed(
        "removed, removed date, date removed, removed on, removed at, withdrawn, withdrawn date, "
        "date withdrawn, delisted, delisted date, date delisted"
    ),
    days=_listed(
        "days on market, days on the market, dom, days listed, days on sale, days in stock, "
        "days on lot, days in inventory, days to sell, days online"
    ),
    last_seen=_listed("last seen, date last seen, last seen date, off market date, end date"),
    active=_listed("active, is active, still listed, for sale, on sale"),
    price_test=_listed("price test, test factor"),
)
LISTING_FIELDS = _ALIASES.fields
_OF_A_LOG = re.compile(
    r"(customer|carrier|visitor|shopper|visit|session|occasion|obs)( id| no| number)?|chosen|choice"
)


def recognise_listings(headers: Sequence[str]) -> Matches:
    """The columns of a listing history or its stock among these headers."""
    return _ALIASES.match(headers)


def holds_listings(table: Table, columns: Mapping[str, str]) -> bool:
    """Whether a table has prices, says which items left and when, and names no customers."""
    found = {*recognise_listings(table.headers), *(name for name in columns if columns[name])}
    found -= {name for name in columns if not columns[name]}
    names_customers = {"customer", "visit", "chosen"} & found or (
        "customer" not in columns and any(_OF_A_LOG.fullmatch(words(h)) for h in table.headers)
    )
    says_when = found & {"days", "last_seen"} or (
        found & {"listed", "date"} and found & {"sold", "removed"}
    )
    return bool(
        found & {"price", "first_price"}
        and found & {"sold", "removed", "active", "status", "last_seen"}
        and (says_when or {"date", "status", "item"} <= found)
        and not names_customers
    )
