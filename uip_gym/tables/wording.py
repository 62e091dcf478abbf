"""The text of cells and headers, and the aliases by which a header is known as a field."""

from __future__ import annotations

import functools
import re
import unicodedata
from collections.abc import Mapping, Sequence

from uip_gym.tables.sheets import Cell

Matches = dict[str, list[int]]
"""For each field, the columns whose headers fit it equally well."""

_CODES = (
    "usd eur gbp cad aud mxn chf jpy inr brl pln sek nok dkk cny rmb zar nzd czk huf aed sgd hkd "
    "krw idr clp"
)
CURRENCY_CODES = _CODES.split()

_GUARDED = re.compile(r"' ?[-=+@]")
_NARROW = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_INVISIBLE = re.compile(  # direction marks, joiners, control characters and terminal colours
    r"\x1b\[[\d;]*m|[\x01-\x08\x0e-\x1b\x7f\xad\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]"
)
# A remark in brackets, unless it changes the meaning, as in `Rate ($/mi)` and `Origin (lat)`.
_REMARK = re.compile(r"[(\[](?![^)\]]*(%|/ ?[kmc][imw]|per |lat|lon|lng|city|state))[^()]*?[)\]]")


def plain(cell: Cell) -> str:
    """A cell as text, without stray spaces and invisible marks."""
    if not isinstance(cell, str):
        return str(cell).removesuffix(".0")
    if not (cell.isascii() and cell.isprintable()):
        cell = _INVISIBLE.sub("", unicodedata.normalize("NFC", cell))
    if cell.startswith('="') and cell.endswith('"'):  # how exports keep leading zeros
        cell = cell[2:-1]
    text = " ".join(cell.split())
    # Our own CSV files, like many others, guard such text against spreadsheets with an apostrophe.
    return text[1:].lstrip() if text[:1] == "'" and _GUARDED.match(text) else text


def lower(cell: Cell) -> str:
    """A cell's text in lower case, with full-width digits and signs as ordinary ones."""
    text = plain(cell)
    return (text if text.isascii() else text.translate(_NARROW)).casefold().lstrip("'")


@functools.lru_cache(maxsize=4096)
def words(header: str) -> str:
    """A header as lower-case words, without units: `originLat (deg)` gives `origin lat`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header.replace("#", " no "))
    bare = _REMARK.sub(" ", spaced.casefold()).replace("%", " percent ")
    return " ".join(re.findall(r"[^\W_]+", bare))


class Aliases:
    """The headers that each field goes by, best first. Spaces and currencies do not count."""

    def __init__(self, headers: Mapping[str, Sequence[str]]) -> None:
        self.fields = tuple(headers)
        self._known = {
            alias.replace(" ", ""): (name, rank)
            for name, aliases in headers.items()
            for rank, alias in enumerate(dict.fromkeys(aliases))
        }

    def match(self, headers: Sequence[str]) -> Matches:
        ranked: dict[str, dict[int, list[int]]] = {}
        for column, header in enumerate(headers):
            *before, last = words(header).split() or [""]
            known = self._known.get("".join((*before, last)))
            if known is None and before and last in CURRENCY_CODES:  # `price_pln`
                known = self._known.get("".join(before))
                known = known and (known[0], known[1] + len(self._known))
            if known:
                ranked.setdefault(known[0], {}).setdefault(known[1], []).append(column)
        return {name: columns[min(columns)] for name, columns in ranked.items()}


class LooseAliases:
    """The rule for headers that no alias spells exactly.

    A header fits a field if it has all the words of one alias, and each of its other words is in
    some alias of that field or among its `fillers`. So `Origin St/Prov` is a state, as are
    `origin st` and `origin prov`, and `Customer Rate` is no `rate`. Order and plurals do not count.
    """

    def __init__(self, headers: Mapping[str, Sequence[str]], fillers: Mapping[str, str]) -> None:
        self._aliases = {name: list(map(_stems, aliases)) for name, aliases in headers.items()}
        self._words = {
            name: _stems(fillers.get(name, "")).union(*aliases)
            for name, aliases in self._aliases.items()
        }

    def match(self, headers: Sequence[str], found: Matches) -> Matches:
        """The best column of each field that is not yet `found`, among the columns left."""
        taken = {column for columns in found.values() for column in columns}
        fits = sorted(
            (-len(alias), rank, column, name)
            for column, stems in enumerate(_stems(words(header)) for header in headers)
            for name, known in self._words.items()
            if column not in taken and name not in found and stems and stems <= known
            for rank, alias in enumerate(self._aliases[name])
            if alias <= stems
        )
        matches: Matches = {}
        for _, _, column, name in fits:
            if name not in matches and [column] not in matches.values():
                matches[name] = [column]
        return matches


def _stems(text: str) -> frozenset[str]:
    return frozenset(word.removesuffix("s") if word[3:] else word for word in text.split())


def named(headers: Sequence[str], wanted: str) -> list[int]:
    """The columns that a user means by a header, or by `#3` for the third."""
    text = plain(wanted)
    if not text:
        return []
    if re.fullmatch(r"#[1-9]\d*", text) and int(text[1:]) <= len(headers):
        return [int(text[1:]) - 1]
    for form in (str, str.casefold, words):
        if form(text) and (found := [k for k, h in enumerate(headers) if form(h) == form(text)]):
            return found
    return []
