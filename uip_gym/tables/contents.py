"""What a column seems to hold, by its header and its cells, whether or not a field reads it."""

from __future__ import annotations

import functools
import itertools
import re
from collections.abc import Callable
from typing import Literal

from uip_gym.tables.amounts import MISSING, currency_named, currency_of, is_number
from uip_gym.tables.dates import is_date
from uip_gym.tables.sheets import Cell
from uip_gym.tables.table import Table
from uip_gym.tables.wording import lower, plain, words

Content = Literal["date", "currency", "distance", "money", "quantity", "number"]

_SAMPLE = 200
_PER_UNIT = re.compile(
    r"%|\bpercent|\bpct\b|\bper\b|[^a-z]/ ?[a-z]|/ ?(mi|km|t|lb|kg|cwt|h)|\brpm\b"
)
_DATE_WORDS = re.compile(r"\b(date|datetime|timestamp)\b")
_CURRENCY_WORDS = re.compile(r"\b(currency|curr?|ccy)\b")
_COUNT_WORDS = re.compile(
    r"\b(quantit\w+|qty|q ty|count|units|pieces|pcs|copies|(in )?stock( level)?$|inventory|"
    r"on hand|available|sold|left$|remaining|(no|number|num) (of|in)|^num$|how many|"
    r"anzahl|menge|stück|cantidad)\b"
)
_MONEY_WORDS = re.compile(
    r"(price|cost|preis|precio)s?\b|^total$|\b(rate|pay|paid|payment|amount|amt|charge|fee|"
    r"revenue|sale|line ?haul|freight|fare|tariff?a?|spend|margin|profit|msrp|rrp|rpm|cogs|"
    r"bought|asking|prix|kosten|cost[eo])s?\b"
)
_DISTANCE_WORDS = re.compile(r"mile|distance|kilomet|\b(mi|kms?|dist)\b")
TOTAL_WORDS = re.compile(
    r"\b((sub|grand)?total\w?|totaal|sum(me|a)?|gesamt\w*|average|avg|mean|overall|everything)\b"
    r"|^all\b"
)
_LABEL_WORDS = re.compile(r"\b(id|code|ref|no|number|type|terms|class)$")


def looks_like(table: Table, column: int) -> Content | None:
    """The kind of thing that a column holds, if it is one that a reader must not pass over.

    Figures under a header that says nothing, perhaps in another language, are a `number`.
    """
    return _content(table.headers[column], header_words(table, column), *sample(table, column))


@functools.lru_cache(maxsize=64, typed=True)  # a reader asks about each column several times
def _content(written: str, header: str, *cells: Cell) -> Content | None:
    def mostly(test: Callable[[Cell], object]) -> bool:
        """Whether over half of the cells pass. It stops as soon as that is settled."""
        passed = failed = 0
        for cell in cells:
            passed, failed = (passed + 1, failed) if test(cell) else (passed, failed + 1)
            if 2 * passed > len(cells) or 2 * failed >= len(cells):
                break
        return 2 * passed > len(cells)

    if mostly(lambda cell: any(is_date(plain(cell) + year) for year in ("", "/2000", " 2000"))):
        return "date"
    if not mostly(lambda cell: re.match(r"\D{0,4}\d", plain(cell))):
        coded = _CURRENCY_WORDS.search(header) and mostly(lambda cell: len(plain(cell)) == 3)
        return "currency" if coded or mostly(currency_named) else None
    if _DATE_WORDS.search(header):
        return "date"
    if mostly(lambda cell: is_number(cell) and currency_of(cell)):
        return "money"
    if header_content(header) == "quantity":
        return "quantity"
    other: Content | None = "number" if mostly(lambda c: re.match(r"\W?\d", plain(c))) else None
    if _LABEL_WORDS.search(header):
        return other
    is_distance = _DISTANCE_WORDS.search(header) and not is_per_unit(written)
    if is_distance or mostly(lambda cell: re.fullmatch(r"[\d., ]+(mi|miles?|km)\.?", lower(cell))):
        return "money" if re.search("price|cost|rate|pay|charge", header) else "distance"
    return "money" if header_content(header) or currency_of(written) else other


def header_content(header: str) -> Content | None:
    """What a header's words alone say of a column of numbers."""
    if _COUNT_WORDS.search(header) and not re.search("price|cost", header):
        return "quantity"
    return "money" if _MONEY_WORDS.search(header) else None


def unread_like(table: Table, content: Content) -> list[int]:
    """The columns that no field reads, and that look like this."""
    return [column for column in table.unread() if looks_like(table, column) == content]


def is_per_unit(header: str) -> bool:
    """Whether a header names a share or a rate for each mile, ton or hour, and not a whole sum."""
    return bool(_PER_UNIT.search(lower(header)) or re.search(r"\b(per|rpm)\b", words(header)))


def names_a_total(text: str) -> bool:
    """Whether text has a word that labels a row of totals. An item's name may have one too."""
    return bool(TOTAL_WORDS.search(text.casefold()))


def header_words(table: Table, column: int) -> str:
    """A header as lower-case words, those in brackets included."""
    return words(re.sub(r"[()\[\]]", " ", table.headers[column]))


def sample(table: Table, column: int) -> list[Cell]:
    """The first cells of a column that hold anything."""
    cells = (row[column] for row in table.rows or table.preview if column < len(row))
    return list(itertools.islice((c for c in cells if lower(c) not in MISSING), _SAMPLE))
