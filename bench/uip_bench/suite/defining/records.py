"""What a benchmark stores: one run of one method on one task, and the task's description."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any, Literal, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from uip_bench.suite.defining.statistics import half_width
from uip_gym.support.checks import InputError, show

FORMAT_VERSION = 1
RUN_FORMAT = "uip-gym run"
RESULTS_FORMAT = "uip-gym results"

Family = Literal[
    "optimum", "bound", "analytic", "untrained", "model-free", "model-based", "informed", "own"
]


class Record(BaseModel):
    """Plain data that is checked when it is read."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """A pickle of an earlier release lacks the fields that were added since."""
        super().__setstate__(state)
        for name, field in type(self).model_fields.items():
            if name not in vars(self):
                vars(self)[name] = field.get_default()


class Score(Record):
    """One policy's result on one market.

    Attributes:
        value: expected revenue, or on the load board dollars a mile.
        samples: means of equal batches of seasons, or of runs on the load board. Batch `k` has the
            same customers for every policy. An exact value has none.
        bundles: the bundles on sale.
        details: on the load board, `empty_miles` a load and `unmet_share`.
    """

    value: float
    samples: list[float] = []
    bundles: list[str] = []
    details: dict[str, float] = {}

    @property
    def error(self) -> float | None:
        """Half the width of the value's 95% interval, or None if the value is exact."""
        return half_width(np.array(self.samples)) if len(self.samples) > 1 else None


class PricePaths(Record):
    """Each option's mean posted price over the season. None: it was seldom on sale by then."""

    elapsed: list[float]
    prices: dict[str, list[float | None]]


class Run(Record):
    """One method on one task, with one training seed if it learns.

    Attributes:
        scores: one for each of the task's markets. In an open task a learner has one, that of the
            market of its seed.
        caveat: what an optimum or a bound rests on.
        steps: environment steps of training.
        seconds: processor time of training, which runs on one thread.
        curve: steps, and the value reached by then on each market.
        versions: of the libraries in the process that ran it.
        told: what the method knew, besides its own sales.
        reach: of a reference, whether a policy can reach it.
    """

    task: str
    method: str
    seed: int | None = None
    label: str
    family: Family
    scores: list[Score] = Field(min_length=1)
    caveat: str = ""
    steps: int = 0
    seconds: float = 0.0
    curve: list[tuple[int, list[float]]] = []
    paths: PricePaths | None = None
    versions: dict[str, str] = {}
    told: str = ""
    reach: str = ""


class Failure(Record):
    """A job that gave no run."""

    task: str
    method: str
    seed: int | None = None
    error: str
    traceback: str = ""


class TaskRecord(Record):
    """What is kept of a task.

    Attributes:
        facts: of a load board, its `runs`, their `days`, `loads_per_day` and `carriers_per_day`,
            and `rate_per_mile`, which is what its table says was paid.
        series: the family of markets that it shares with the open tasks of other budgets.
        budget: of an open task, the customers that a run may learn from.
    """

    name: str
    kind: str
    about: str
    facts: dict[str, float] = {}
    series: str = ""
    budget: int = 0


_R = TypeVar("_R", bound=Record)


def stamped(name: str, record: Record) -> dict[str, Any]:
    """A record as plain data, under its format's name and version."""
    return {"format": name, "version": FORMAT_VERSION, **record.model_dump()}


def read_record(path: Path, name: str, kind: type[_R]) -> _R:
    """The record in a file of the format called `name`."""
    fix = "give a file that `uip benchmark` wrote"
    try:
        data = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; {fix}") from None
    except (ValueError, RecursionError):
        raise InputError(f"{path} is damaged, or is not JSON; {fix}") from None
    if not isinstance(data, dict) or data.get("format") != name:
        raise InputError(f"{path} is not in the format {name!r}; {fix}")
    if data.get("version") != FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {show(data.get('version'))}, and this uip-gym reads up "
            f"to {FORMAT_VERSION}; upgrade uip-gym"
        )
    try:
        return kind.model_validate(data)
    except ValidationError as error:
        fault = error.errors()[0]
        where = ".".join(map(str, fault["loc"]))
        raise InputError(f"{path} is damaged at {where} ({fault['msg']}); {fix}") from None
