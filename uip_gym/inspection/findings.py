"""What `inspect` found in a table or a file."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from uip_gym.files.loads.ends import DOUBTS_OF_PLACE
from uip_gym.files.loads.own_places import Places
from uip_gym.inspection import lanes, report
from uip_gym.output.result import PicturedResult, Records
from uip_gym.output.text import Block, Heading
from uip_gym.support.checks import InputError
from uip_gym.tables.reading import Fact, Reading, plain_facts
from uip_gym.trucking.loads import Loads

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FORMAT, VERSION = "uip-gym inspection", 1


@dataclass(repr=False)
class Findings(PicturedResult):
    """What a table or a file holds.

    `to_frame()` has a row for each column, and `plot()` draws a map of loads.

    Attributes:
        kind: such as `loads table` or `market file`.
        reading: a table's columns and rows.
        market: facts of the market, if the file and the settings make one.
        model: a fitted model.
        advice: what to run on loads that are too far apart for one season.
        places: the user's own places.
        error: what stopped the reading of a table whose header was found.
    """

    path: str
    kind: str = "market file"
    reading: Reading | None = None
    market: dict[str, Fact] = field(default_factory=dict)
    loads: Loads | None = None
    model: Any = None
    advice: str = ""
    warnings: list[str] = field(default_factory=list)
    places: Places | None = None
    error: InputError | None = None

    def as_dict(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "version": VERSION,
            "file": self.path,
            "kind": self.kind,
            **(self.reading.as_dict() if self.reading else {}),
            **({"market": plain_facts(self.market)} if self.market else {}),
            **({} if self.model is None else {"model": self.model.as_dict()}),
            "warnings": [*filter(None, [self.advice]), *self.warnings],
            "error": self.error and str(self.error),
        }

    def save_places(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> int:
        """Write a table to fill in and pass as `places`, and return how many places are unknown.

        Those come first. Then come the guesses, to correct or keep, and your own places.
        """
        if self.reading is None or self.kind != "loads table":
            raise InputError(f"{self.path} is no table of loads, so it names no places to write")
        return report.write_places(path, self.reading, self.places, overwrite=overwrite)

    def _blocks(self) -> list[Block]:
        table = self.reading and self.reading.table
        header = (
            f", with its header in row {table.header_row}" if table and table.header_row else ""
        )
        article = "an" if self.kind[0] in "aeiou" else "a"
        name = table.name if table else self.path
        blocks: list[Block] = [Heading(f"{name} is {article} {self.kind}{header}")]
        if self.advice:
            blocks.append(self.advice[0].upper() + self.advice[1:])
        if self.model is not None:
            blocks += ["", *self.model._blocks()]
        if self.reading is not None:
            blocks += [*report.facts(self.reading.facts), *report.columns_and_rows(self.reading)]
        if self.market:
            blocks += [Heading("The market with these settings")] if self.reading else []
            blocks += report.facts(self.market)
        blocks += [f"warning: {message}" for message in self.warnings]
        return blocks + [f"error: {self.error}"] * (self.error is not None)

    def _records(self) -> Records:
        if self.model is not None:
            records: Records = self.model._records()
            return records
        if self.reading is None:
            return {"fact": list(self.market), "value": list(plain_facts(self.market).values())}
        data = self.reading.as_dict()
        names = ("column", "header", "field", "looks_like", "values")
        columns = sorted(data["fields"] + data["unread"], key=lambda each: each["column"])
        return [{name: each.get(name) for name in names} for each in columns]

    def _draw(self, axes: Axes) -> None:
        if self.model is not None:
            self.model._draw(axes)
            return
        if self.loads is None:
            raise InputError(f"{self.path} holds no loads, so it has no map; print it instead")
        labels, doubted = list(self.loads.ids), np.zeros(len(self.loads), bool)
        if self.reading is not None:
            table = self.reading.table
            labels = [f"row {number}" for number in table.row_numbers]
            rows = [number for each in DOUBTS_OF_PLACE for number in table.outcomes.get(each, ())]
            doubted = np.isin(table.row_numbers, rows)
        lanes.draw_lanes(axes, self.loads, labels, doubted)

    def __repr__(self) -> str:
        return f"Findings({self.path!r}, kind={self.kind!r})"
