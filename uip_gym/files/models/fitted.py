"""What every fitted model has. Its fields are also the keys of its file, so none may be renamed."""

from __future__ import annotations

import math
import os
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, NamedTuple

import numpy as np
from pydantic import ConfigDict, PlainSerializer, PlainValidator, TypeAdapter

from uip_gym.support.arrays import Floats, read_only
from uip_gym.support.atomic import atomic_path, write_text
from uip_gym.support.checks import InputError, finite_array

FORMAT = "uip-gym model"
VERSION = 1
Z_95 = 1.959963984540054

Matrix = Annotated[
    Floats,
    PlainValidator(lambda rows: read_only(finite_array("it", rows, (None, None)))),
    PlainSerializer(lambda array: array.tolist()),
]


class Section(NamedTuple):
    """One table of a verdict. Columns after the first align right."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    def __str__(self) -> str:
        lines = [self.header, *self.rows]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        padded = (
            [line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])] for line in lines
        )
        return "\n".join([self.title, *(f"  {'   '.join(line)}".rstrip() for line in padded)])


@dataclass(frozen=True)
class Bin:
    """Options with a like predicted chance: how many, that chance, and the share that sold."""

    shown: int
    predicted: float
    sold: float


@dataclass(frozen=True)
class HeldOut:
    """How a model did on customers that it was not fitted to.

    Attributes:
        customers: how many were held out.
        log_likelihoods: their total under "this model", and under each simpler one.
        calibration: predicted chances beside actual sales.
    """

    customers: int
    log_likelihoods: dict[str, float]
    calibration: tuple[Bin, ...]

    def section(self) -> Section:
        rows = [
            (name, f"{total:,.1f}", f"{math.exp(total / self.customers):.1%}")
            for name, total in self.log_likelihoods.items()
        ]
        return Section(
            f"On {self.customers:,} customers held out of the fit (higher is better)",
            ("model", "log-likelihood", "typical chance given to what they did"),
            rows,
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fitted(ABC):
    """A model that was estimated from data. `print(model)` gives its verdict.

    Attributes:
        source: the name of the data.
        coefficients: each estimate, by name.
        covariance: their covariance, in that order, if the method gives one.
        error_kind: where that comes from: "hessian", "robust", or "clustered by" a column.
        log_likelihood: of the whole log, if the method has one.
        held_out: the same for customers left out of the fit, and the calibration on them.
        notes: what was assumed, left out or found doubtful.
    """

    kind: ClassVar[str]
    __pydantic_config__: ClassVar = ConfigDict(extra="forbid", allow_inf_nan=False)

    source: str
    coefficients: dict[str, float]
    covariance: Matrix | None = None
    error_kind: str = "hessian"
    log_likelihood: float | None = None
    held_out: HeldOut | None = None
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        count = len(self.coefficients)
        if self.covariance is not None and (
            self.covariance.shape != (count, count) or (np.diag(self.covariance) < 0).any()
        ):
            raise InputError(f"covariance is not that of {count} coefficients; fit the model again")

    @property
    def errors(self) -> dict[str, float]:
        """The standard error of each coefficient. It is empty if there is no covariance."""
        if self.covariance is None:
            return {}
        return dict(zip(self.coefficients, np.sqrt(np.diag(self.covariance)).tolist(), strict=True))

    @property
    def intervals(self) -> dict[str, tuple[float, float]]:
        """The 95% interval of each coefficient that has an error."""
        return {
            name: (self.coefficients[name] - Z_95 * error, self.coefficients[name] + Z_95 * error)
            for name, error in self.errors.items()
        }

    def covariance_root(self) -> Floats:
        """A matrix that turns standard normal numbers into errors with this covariance."""
        errors = np.array([error or 1.0 for error in self.errors.values()])
        sizes, directions = np.linalg.eigh(np.asarray(self.covariance) / np.outer(errors, errors))
        root: Floats = errors[:, None] * (directions * np.sqrt(sizes.clip(0))) @ directions.T
        return root

    @abstractmethod
    def sections(self) -> list[Section]:
        """The tables of the verdict, apart from the held-out one."""

    def as_dict(self) -> dict[str, Any]:
        """What the model file holds. `order` is that of the covariance, in case keys get sorted."""
        fields = TypeAdapter(type(self)).dump_python(self, mode="json")
        frame = {"format": FORMAT, "version": VERSION, "kind": self.kind}
        return {**frame, "order": list(self.coefficients), **fields}

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write a model file, which is JSON and holds no code. `load_model` reads it back."""
        from uip_gym.files.models.reading import model_text

        write_text(path, model_text(self.as_dict()), overwrite=overwrite)

    def plot_calibration(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Draw how often held-out options sold against their predicted chance: PNG, SVG or PDF."""
        from matplotlib.figure import Figure
        from matplotlib.ticker import PercentFormatter

        if self.held_out is None:
            raise InputError(
                "this model was not checked on held-out customers, so it has no calibration; "
                "fit it to a log of choices, with held_out=True"
            )
        bins = self.held_out.calibration
        shown, predicted, sold = np.array([(b.shown, b.predicted, b.sold) for b in bins]).T
        luck = Z_95 * np.sqrt(predicted * (1 - predicted) / shown)
        figure = Figure(figsize=(5.5, 5.5), layout="constrained")
        axes = figure.subplots()
        band = (np.maximum(predicted - luck, 0), np.minimum(predicted + luck, 1))
        axes.fill_between(predicted, *band, color="0.88", label="95% range, if the model is right")
        axes.axline((0, 0), slope=1, color="0.4", linewidth=1)
        axes.plot(predicted, sold, "o", label="options with a like prediction")
        top = 1.05 * max(band[1].max(), sold.max())
        axes.set(xlim=(0, top), ylim=(0, top), aspect="equal")
        axes.set(xlabel="predicted chance of being chosen", ylabel="share that was chosen")
        axes.set_title(f"Calibration on {self.held_out.customers:,} held-out customers")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(PercentFormatter(1.0, decimals=None if top < 0.1 else 0))
        axes.legend(loc="upper left", frameon=False)
        with atomic_path(path, overwrite=overwrite) as draft:
            figure.savefig(draft, dpi=130)

    def __str__(self) -> str:
        sections = self.sections() + ([self.held_out.section()] if self.held_out else [])
        notes = [
            textwrap.fill(
                note, 100, initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False
            )
            for note in self.notes
        ]
        return "\n\n".join([*map(str, sections), *(["\n".join(notes)] if notes else [])])

    def __repr__(self) -> str:
        values = ", ".join(f"{name!r}: {value:.4g}" for name, value in self.coefficients.items())
        return f"{type(self).__name__}({self.source!r}, {{{values}}})"
