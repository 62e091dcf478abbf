"""What every fitted model has. Its fields are also the keys of its file, so none may be renamed."""

from __future__ import annotations

import functools
import json
import math
import os
import re
import textwrap
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

import numpy as np
from pydantic import (
    ConfigDict,
    Field,
    NonPositiveFloat,
    PlainSerializer,
    PlainValidator,
    PositiveInt,
    TypeAdapter,
)

from uip_gym.output.figures import save_figure
from uip_gym.output.result import PicturedResult, Records
from uip_gym.output.text import Block, TextTable
from uip_gym.support.arrays import Floats, read_only
from uip_gym.support.atomic import write_text
from uip_gym.support.checks import InputError, finite_array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FORMAT = "uip-gym model"
VERSION = 1
Z_95 = 1.959963984540054

Share = Annotated[float, Field(ge=0, le=1)]
Matrix = Annotated[
    Floats,
    PlainValidator(lambda rows: read_only(finite_array("it", rows, (None, None)))),
    PlainSerializer(lambda array: array.tolist()),
]


@dataclass(frozen=True)
class Bin:
    """Options with a like predicted chance: how many, that chance, and the share that sold."""

    shown: PositiveInt
    predicted: Share
    sold: Share


@dataclass(frozen=True)
class HeldOut:
    """How a model did on customers that it was not fitted to.

    Attributes:
        customers: how many were held out.
        log_likelihoods: their total under "this model", and under each simpler one.
        calibration: predicted chances beside actual sales.
    """

    customers: PositiveInt
    log_likelihoods: dict[str, NonPositiveFloat]
    calibration: Annotated[tuple[Bin, ...], Field(min_length=1)]

    def section(self) -> TextTable:
        rows = [
            (name, f"{total:,.1f}", f"{math.exp(total / self.customers):.1%}")
            for name, total in self.log_likelihoods.items()
        ]
        return TextTable(
            f"On {self.customers:,} customers held out of the fit (higher is better)",
            ("model", "log-likelihood", "typical chance given to what they did"),
            rows,
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fitted(PicturedResult):
    """A model that was estimated from data. `print(model)` gives its verdict.

    `to_frame()` has a row for each coefficient, and `plot()` draws how well the model fits.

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
    newest_version: ClassVar[int] = VERSION  # of this kind's files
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
        if self.covariance is not None and not _is_covariance(self.covariance, count):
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

    def _drawn_estimates(self, seed: int) -> Iterator[Floats]:
        """Coefficients from the fit's normal uncertainty, without end.

        They follow a scrambled Sobol sequence, which covers the tails far more evenly than
        independent draws do.
        """
        from scipy.stats.qmc import MultivariateNormalQMC

        estimates, root = np.array(list(self.coefficients.values())), self.covariance_root()
        normals = MultivariateNormalQMC(np.zeros(len(estimates)), rng=seed)
        while True:
            yield from estimates + normals.random(256) @ root.T

    def covariance_root(self) -> Floats:
        """A matrix that turns standard normal numbers into errors with this covariance."""
        errors = np.array([error or 1.0 for error in self.errors.values()])
        sizes, directions = np.linalg.eigh(np.asarray(self.covariance) / np.outer(errors, errors))
        root: Floats = errors[:, None] * (directions * np.sqrt(sizes.clip(0))) @ directions.T
        return root

    @abstractmethod
    def sections(self) -> list[TextTable]:
        """The tables of the verdict, apart from the held-out one."""

    def as_dict(self) -> dict[str, Any]:
        """What the model file holds. `order` is that of the covariance, in case keys get sorted."""
        fields = adapter(type(self)).dump_python(self, mode="json")
        frame = {"format": FORMAT, "version": VERSION, "kind": self.kind}
        return {**frame, "order": list(self.coefficients), **fields}

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write a model file, which is JSON and holds no code. `load_model` reads it back."""
        write_text(path, _model_text(self.as_dict()), overwrite=overwrite)

    def plot_calibration(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Save the picture of `plot` as a PNG, SVG or PDF file."""
        save_figure(
            path, lambda figure: self._draw(figure.subplots()), overwrite=overwrite, size=(5.5, 5.5)
        )

    def _draw(self, axes: Axes) -> None:
        """How often held-out options sold, against their predicted chance."""
        from matplotlib.ticker import PercentFormatter

        if self.held_out is None:
            raise InputError(
                "this model was not checked on held-out customers, so it has no calibration; "
                "fit it to a log of choices, with held_out=True"
            )
        bins = self.held_out.calibration
        shown, predicted, sold = np.array([(b.shown, b.predicted, b.sold) for b in bins]).T
        luck = Z_95 * np.sqrt(predicted * (1 - predicted) / shown)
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

    def _records(self) -> Records:
        errors, intervals = self.errors, self.intervals
        return [
            {"coefficient": name, "estimate": value, "error": errors.get(name, math.nan)}
            | dict(zip(("low", "high"), intervals.get(name, (math.nan,) * 2), strict=True))
            for name, value in self.coefficients.items()
        ]

    def _blocks(self) -> list[Block]:
        sections = self.sections() + ([self.held_out.section()] if self.held_out else [])
        notes = [
            textwrap.fill(
                note, 100, initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False
            )
            for note in self.notes
        ]
        return [*sections, *notes]

    def __repr__(self) -> str:
        values = ", ".join(f"{name!r}: {value:.4g}" for name, value in self.coefficients.items())
        return f"{type(self).__name__}({self.source!r}, {{{values}}})"


@functools.cache
def adapter(kind: type[Fitted]) -> TypeAdapter[Fitted]:
    """What checks the fields of this kind of model, and turns them into plain data."""
    return TypeAdapter(kind)


def _model_text(data: dict[str, Any]) -> str:
    """Indented JSON, with each list of numbers on one line."""
    text = json.dumps(data, indent=2, ensure_ascii=False, allow_nan=False)
    numbers = re.compile(r"\[\n[-+.,e\d\s]+\]")
    return numbers.sub(lambda found: json.dumps(json.loads(found[0])), text) + "\n"


def _is_covariance(matrix: Floats, count: int) -> bool:
    """Whether a matrix is symmetric and gives no mix a variance below 0, but for rounding."""
    if matrix.shape != (count, count) or (np.diag(matrix) < 0).any():
        return False
    errors = np.sqrt(np.diag(matrix))
    scaled = matrix / np.outer(*[np.where(errors > 0, errors, 1.0)] * 2)
    return bool(np.abs(scaled - scaled.T).max() < 1e-4 and np.linalg.eigvalsh(scaled)[0] > -1e-4)
