"""A table's ids, rates and miles, each checked against the rest of its row and column."""

from __future__ import annotations

import re
from collections import Counter

import numpy as np

from uip_gym.files.loads.ends import MILES_IN_DOUBT, ODD_LENGTH
from uip_gym.support.arrays import Floats
from uip_gym.tables.amounts import MISSING, currency_named, currency_of, report_unread
from uip_gym.tables.contents import header_words, is_per_unit, sample
from uip_gym.tables.table import Table, column_setting
from uip_gym.tables.text import notice
from uip_gym.tables.wording import lower

_KM = re.compile(r"(?<![a-z])(kms?|kilomet(er|re)s?)\b")
KM_PER_MILE = 1.609344
_LONGEST_MILES = 4_000
_MILES_APART = 40.0  # two lengths disagree if they differ by this much, and by this factor
_MILES_FACTOR = 1.4
_LEAST_RATE = 20.0
_HANDLING_MILES = 100.0  # a short haul costs about as much as if it were this much longer
_MOST_PER_MILE = 15.0  # dollars, with those miles added
_ODD_RATE_FACTOR = 5.0
_NO_RATES = f"skip rates with {column_setting('rate', '')}"


def read_ids(table: Table, column: int | None, default: list[str]) -> list[str]:
    """A different id for each row. One that is repeated gets its row's number."""
    if column is None or not any(texts := table.texts(column)):
        return default
    ids: dict[str, int] = {}
    repeats = []
    for row, (number, text) in enumerate(zip(table.row_numbers, texts, strict=True)):
        if text.endswith(".0") and text[:-2].isdigit():  # a column of floats, for its gaps
            text = text[:-2]
        name = f"row{number}" if text.casefold() in MISSING else text
        if name in ids:
            repeats.append((row, ids[name]))
        while name in ids:
            name = f"{name} (row {number})"
        ids[name] = row
    if repeats:
        row, earlier = repeats[0]
        copies = sum(table.rows[one] == table.rows[other] for one, other in repeats)
        table.flag(
            (row for row, _ in repeats),
            column,
            f"is also the id in row {table.row_numbers[earlier]}; both loads are kept, this one as "
            f"{list(ids)[row]!r}"
            + f". Delete the rows that are mere copies ({copies:,} of them)"
            * bool(copies),
            "with a repeated id",
        )
    return list(ids)


def read_rates(
    table: Table, column: int, rates: Floats, miles: Floats, currency_column: int | None
) -> tuple[Floats, str]:
    """The rates, with NaN for any that cannot be used, and the currency if one is named."""
    unknown = "the row is kept with its rate unknown"
    report_unread(table, column, np.flatnonzero(np.isnan(rates)).tolist(), "rate")
    table.flag(
        np.flatnonzero(rates < 0), column, f"is negative; {unknown}", "with the rate unknown"
    )
    table.flag(
        np.flatnonzero(rates == 0),
        column,
        "was read as a load that paid nothing, and counts in no rate a mile; leave an unknown rate "
        "empty, and delete a load that was cancelled",
        "with a rate of 0",
    )
    rates, currency = _in_one_currency(table, column, rates, currency_column, "rate")
    if (paid := np.flatnonzero(rates > 0)).size:
        _report_odd_rates(table, column, paid.tolist(), rates[paid], miles[paid], currency or "$")
    return rates, currency


def read_shipper_prices(
    table: Table, column: int, prices: Floats, currency_column: int | None
) -> tuple[Floats, str]:
    """The same for what the shippers pay. A price of 0 is not known yet."""
    report_unread(table, column, np.flatnonzero(np.isnan(prices)).tolist(), "price")
    complaint = "is negative; the row is kept with its price unknown"
    table.flag(np.flatnonzero(prices < 0), column, complaint, "with the price unknown")
    prices = np.where(prices > 0, prices, np.nan)
    return _in_one_currency(table, column, prices, currency_column, "price")


def _in_one_currency(
    table: Table, column: int, rates: Floats, currency_column: int | None, noun: str
) -> tuple[Floats, str]:
    rates = np.where(rates < 0, np.nan, rates)
    if not (paid := np.flatnonzero(rates > 0)).size:
        return rates, ""
    units = _currencies(table, column, currency_column)[paid]
    # A few marked sums among plain ones are the exceptions, and dollars win a tie.
    counts = Counter(unit or "$" for unit in units.tolist())
    usual = max(counts, key=lambda unit: (counts[unit], unit == "$"))
    if (foreign := (units != "") & (units != usual)).any():
        complaint = f"is in {units[foreign][0].upper()}, unlike the others; the row is kept "
        complaint += f"with its {noun} unknown"
        table.flag(paid[foreign], column, complaint, f"with the {noun} unknown")
        rates[paid[foreign]] = np.nan
    return rates, usual if usual in units else ""


def _currencies(table: Table, column: int, currency_column: int | None) -> np.ndarray:
    """Each rate's currency, or "". A column of currencies outranks a `$`, which pesos have too."""
    codes = [""] * len(table.rows) if currency_column is None else table.texts(currency_column)
    cells = [row[column] for row in table.rows]
    header = currency_of(table.headers[column])
    coded = {c: currency_named(c) or lower(c) * (lower(c) not in MISSING) for c in set(codes)}
    marked = {cell: currency_of(cell) for cell in set(cells)}
    if header not in ("", "$"):
        marked = {cell: "" if unit == "$" else unit for cell, unit in marked.items()}
    pairs = zip(codes, cells, strict=True)
    return np.array([coded[code] or marked[cell] or header for code, cell in pairs])


def _report_odd_rates(
    table: Table, column: int, rows: list[int], rates: Floats, miles: Floats, currency: str
) -> None:
    per_mile = rates / (miles + _HANDLING_MILES)
    usual = np.median(per_mile)
    whole = f"but was read as the pay for a whole load; give that, or {_NO_RATES}"
    if is_per_unit(table.headers[column]):
        complaint = f"is by its header a share, or a rate for each unit, {whole}"
    elif np.median(rates) < _LEAST_RATE:
        complaint = f"looks like a rate per mile, {whole}"
    elif usual > _MOST_PER_MILE and currency == "$":
        complaint = (
            f"and the other rates are {rates.sum() / max(miles.sum(), 1):,.0f} a mile, which is "
            "too much for dollars; check their currency, and that they are not in cents"
        )
    else:
        complaint = ""
    if complaint:
        notice(table.about(rows[0], column, complaint))
    odd = np.flatnonzero(np.abs(np.log(per_mile / usual)) > np.log(_ODD_RATE_FACTOR))
    if len(rows) > 2 and len(odd):
        table.flag(
            (rows[k] for k in odd),
            column,
            f"is far from the {usual * (miles[odd[0]] + _HANDLING_MILES):,.0f} that the other "
            f"rates suggest for {miles[odd[0]]:,.0f} miles, and was read as it stands",
            "with a rate in doubt",
        )


def read_miles(
    table: Table, column: int, lengths: Floats, estimate: Floats, priced: bool
) -> Floats:
    """A column of distances as miles, with NaN where it has none, compared with the `estimate`."""
    in_km = [_KM.search(lower(row[column])) is not None for row in table.rows]
    says_km = np.array(in_km) | bool(_KM.search(header_words(table, column)))
    miles = np.where(lengths > 0, lengths / np.where(says_km, KM_PER_MILE, 1.0), np.nan)
    if priced:
        complaint = "is no distance; the load's miles are estimated from its places"
        table.flag(np.flatnonzero(np.isnan(miles)), column, complaint, "with estimated miles")
    known = np.flatnonzero(~np.isnan(miles))
    ratio = miles[known] / np.maximum(estimate[known], 1.0)
    apart = np.abs(miles - estimate)[known] > _MILES_APART
    odd = known[apart & (np.abs(np.log(ratio)) > np.log(_MILES_FACTOR))]
    has_unit = says_km.any() or re.search(r"\bmi", header_words(table, column))
    if _look_like_km(ratio[estimate[known] > _MILES_APART], has_unit=bool(has_unit)) and not (
        says_km.any()
    ):
        complaint = (
            f"and the rest of its column are about {np.median(ratio):.1f} times the miles between "
            "the places, so they look like kilometres"
            + ", but were priced as miles" * priced
            + "; if they are kilometres, put `km` in the header"
        )
        notice(table.about(int(known[0]), column, complaint))
    elif len(odd):
        fix = table.column_fix("miles", column)
        use = "The table's are" if priced else f"To price the table's, pass {fix}. The estimate is"
        table.flag(
            odd,
            column,
            f"disagrees with the {estimate[odd[0]]:,.0f} miles estimated from the load's places, "
            f"so check those. {use} what is priced now",
            MILES_IN_DOUBT,
        )
    return miles


def is_in_km(table: Table, column: int) -> bool:
    """Whether a column of distances is mostly in kilometres, by its header or its cells."""
    cells = [_KM.search(lower(cell)) is not None for cell in sample(table, column)]
    return bool(_KM.search(header_words(table, column))) or 2 * sum(cells) > len(cells)


def _look_like_km(ratios: Floats, *, has_unit: bool) -> bool:
    """Whether a column's ratios to the estimated miles are those of kilometres.

    Roads round mountains and bays are longer than the estimate, and seldom much shorter. A header
    that says miles is doubted only if several loads agree closely.
    """
    if len(ratios) < 1 + 4 * has_unit:
        return False
    low, middle, high = np.percentile(ratios / KM_PER_MILE, (25, 50, 75))
    return bool(low > 0.88 and high < 1.15) if has_unit else bool(0.85 < middle < 1.5)


def report_odd_lengths(table: Table, miles: Floats) -> None:
    """Warn of loads that run very far, or nowhere."""
    far, still = np.flatnonzero(miles > _LONGEST_MILES), np.flatnonzero(miles == 0)
    for rows, complaint in (
        (
            far,
            f"runs {miles[far[:1]].sum():,.0f} miles, and {len(far):,} in all run over "
            f"{_LONGEST_MILES:,}; check their places, and the signs of their coordinates",
        ),
        (
            still,
            f"starts and ends at the same point, so its pay means little ({len(still):,} in all); "
            "give a move within one town its coordinates or its miles",
        ),
    ):
        if numbers := [table.row_numbers[row] for row in rows.tolist()]:
            table.outcomes.setdefault(ODD_LENGTH, set()).update(numbers)
            notice(f"{table.name}, row {numbers[0]}: the load {complaint}")
