"""What was understood of a table. Readers announce it, and commands listen and show it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, NamedTuple

from uip_gym.support.checks import show
from uip_gym.tables.contents import looks_like, sample
from uip_gym.tables.sheets import UNCALCULATED
from uip_gym.tables.table import Table
from uip_gym.tables.text import tell
from uip_gym.tables.wording import plain

_EXAMPLES = 3
_OTHERS_NAMED = 5  # unread columns of no known content that the short form names


class Fact(NamedTuple):
    """One thing that was found in a table."""

    text: str  # a phrase that stands alone, such as `12 loads`
    data: Any  # the same as plain data, or a function that works it out if that is slow


@dataclass(frozen=True)
class Reading:
    """A table that has been read as some `kind`, such as `loads table`."""

    table: Table
    kind: str
    facts: Mapping[str, Fact]

    def as_dict(self) -> dict[str, Any]:
        """The whole reading as plain data. Rows and columns are counted from 1."""
        table = self.table
        return {
            "table": table.name,
            "kind": self.kind,
            "header_row": table.header_row,
            "fields": [
                {"field": name, **self._column(column)}
                for name, columns in table.fields.items()
                for column in columns
            ],
            "unread": [
                {**self._column(column), "looks_like": looks_like(table, column)}
                for column in self._unread()
            ],
            "rows": {outcome: sorted(rows) for outcome, rows in table.outcomes.items()},
            "facts": plain_facts(self.facts),
        }

    def short_form(self) -> str:
        """A few lines. They name every unread column that looks as if it might matter."""
        table = self.table
        fields = (
            f"{name} = {' and '.join(map(table.label, columns))}"
            for name, columns in table.fields.items()
        )
        alike: dict[str | None, list[str]] = {}
        for column in self._unread():
            alike.setdefault(looks_like(table, column), []).append(table.label(column))
        alike |= {"number": alike.pop("number")} if "number" in alike else {}  # the vaguest last
        others = alike.pop(None, [])
        unread = [f"{', '.join(labels)} ({content})" for content, labels in alike.items()]
        if others:
            rest = len(others) - _OTHERS_NAMED
            unread.append(", ".join(others[:_OTHERS_NAMED]) + f" and {rest} more" * (rest > 0))
        lines = {
            f"Read {table.name}": "; ".join(fact.text for fact in self.facts.values()),
            "  columns": ", ".join(fields),
            "  where": ", ".join(
                f"{table.label(c.column)} is {'not ' * c.is_negated}"
                + " or ".join(show(plain(value)) for value, _ in c.values)
                for c in table.conditions
            ),
            "  not read": "; ".join(unread),
            "  rows": ", ".join(f"{len(rows):,} {what}" for what, rows in table.outcomes.items()),
        }
        return "\n".join(f"{title}: {text}" for title, text in lines.items() if text)

    def _unread(self) -> list[int]:
        """Trailing delimiters make columns with neither a header nor a cell."""
        table = self.table
        return [k for k in table.unread() if table.headers[k] or sample(table, k)]

    def _column(self, column: int) -> dict[str, Any]:
        values = list(dict.fromkeys(map(plain, sample(self.table, column))))[:_EXAMPLES]
        return {"column": column + 1, "header": self.table.headers[column], "values": values}


_listener: ContextVar[Callable[[Reading], None] | None] = ContextVar("listener", default=None)


def announce(table: Table, kind: str, facts: Mapping[str, Fact]) -> None:
    """Tell whoever listens that a table has been read."""
    for column in sorted({column for columns in table.fields.values() for column in columns}):
        table.flag(table.formulas(column), column, UNCALCULATED)  # a number's has been refused
    if (listener := _listener.get()) is not None:
        tell(lambda: listener(Reading(table, kind, facts)))


@contextmanager
def listening(listener: Callable[[Reading], None]) -> Iterator[None]:
    """Hand `listener` each table that is read inside the block."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def plain_facts(facts: Mapping[str, Fact]) -> dict[str, Any]:
    return {name: data() if callable(data) else data for name, (_, data) in facts.items()}


def counted(count: int, noun: str) -> Fact:
    """A fact such as `1 load` or `1,200 loads`."""
    return Fact(f"{count:,} {noun}{'s' * (count != 1)}", count)
