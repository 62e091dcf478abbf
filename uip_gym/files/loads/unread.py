"""What the columns that no field reads have to say about the loads."""

from __future__ import annotations

import re

from uip_gym.files.loads.columns import recognise_loads
from uip_gym.tables.amounts import rough_value
from uip_gym.tables.contents import Content, header_words, is_per_unit, unread_like
from uip_gym.tables.table import Table, some
from uip_gym.tables.text import notice
from uip_gym.tables.wording import Matches

_FIXES_NAMED = 3
_CANDIDATES: tuple[tuple[str, Content, str, str], ...] = (
    ("deadline", "date", "dates", "the pick-ups"),
    ("rate", "money", "sums", "what carriers were paid"),
)
_VOLUME = re.compile(r"\b(loads|trucks|truckloads|shipments|(load|truck|shipment) (count|qty))\b")


def report_other_columns(table: Table, matches: Matches, mapped: set[str]) -> None:
    """Warn of unread columns that could be a field, or that disagree with what was read."""
    _report_candidates(table, matches, mapped)
    for column in table.unread():
        if _VOLUME.search(header_words(table, column)):
            counts = (rough_value(row[column]) or 0 for row in table.rows)
            complaint = "was not read: each row is one load. Repeat a row for each of its loads"
            table.flag((row for row, count in enumerate(counts) if count > 1), column, complaint)


def _report_candidates(table: Table, matches: Matches, mapped: set[str]) -> None:
    """Name the columns that could be a rate or a deadline, unless it is plain which one is."""
    sure = {name.removesuffix("_time") for name in (*recognise_loads(table.headers), *mapped)}
    sure |= {"deadline"} if sure & {"earliest_pickup", "latest_pickup"} else set()
    for name, content, noun, meaning in _CANDIDATES:
        if name not in sure and (columns := unread_like(table, content)):
            headers = some([table.headers[column] or f"#{column + 1}" for column in columns])
            taken = f"; those in {table.label(matches[name][0])} were" if name in matches else ""
            whole = [column for column in columns if not is_per_unit(table.headers[column])]
            ways = " or ".join(table.column_fix(name, column) for column in whole[:_FIXES_NAMED])
            fix = f"pass {ways}" if whole else "multiply it out into a whole load's 'rate'"
            notice(
                f"{table.name}: the {noun} in {headers} were not read{taken}. To read {meaning} "
                f"from such a column, {fix}"
            )
