"""A carrier model that was fitted to a broker's own history."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, cast

import numpy as np

from uip_gym.files.freight import warn_of_defaults
from uip_gym.files.models.fitted import Fitted
from uip_gym.output.result import Records
from uip_gym.output.text import TextTable
from uip_gym.support.checks import InputError
from uip_gym.trucking.carriers import COEFFICIENTS, Carriers

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ENDS = ("origin", "destination")


@dataclass(frozen=True)
class Haul:
    """Loads of a like length, with the dollars a loaded mile that were paid and simulated."""

    name: str
    loads: int
    miles: tuple[float, float]
    paid: float
    simulated: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CarrierModel(Fitted):
    """What `fit_carriers` and `calibrate_carriers` return. Give it to a market as `model=`.

    Attributes:
        carriers: the whole carrier model. What `coefficients` does not name is assumed.
        hauls: for a calibration, how the simulated pay matches the table's.
        fallback_per_mile: the fallback rate of a calibration, unless it was the default.
        tried_pay: the least and most that the log offered, beyond `cost_per_mile` a loaded mile.
    """

    kind: ClassVar[str] = "carriers"

    carriers: Carriers
    hauls: tuple[Haul, ...] = ()
    fallback_per_mile: float | None = None
    tried_pay: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if with_coefficients(self.carriers, self.coefficients) != self.carriers:
            raise InputError(
                "coefficients and carriers disagree; fit the model again, or leave the file as it "
                "is and change a coefficient with --set NAME=VALUE"
            )

    @property
    def assumed(self) -> dict[str, float]:
        """The coefficients that the data did not set."""
        names = [name for name in COEFFICIENTS if name not in self.coefficients]
        return {name: getattr(self.carriers, name) for name in names}

    def apply(self, settings: dict[str, Any]) -> None:
        """Put this model into a market's settings, with a warning of what it still assumes."""
        if settings.get("carriers") is not None:
            raise InputError("model and carriers both give the carrier model; keep one")
        warn_of_defaults(self.carriers, settings)
        settings["carriers"] = self.carriers
        if self.fallback_per_mile is not None:
            settings.setdefault("fallback_per_mile", self.fallback_per_mile)

    def draws(self, count: int, seed: int) -> list[Carriers]:
        """Carriers at coefficients drawn from the fit's uncertainty, each kept to its own sign."""
        if self.covariance is None:
            return []
        normals = np.random.default_rng(seed).standard_normal((count, len(self.coefficients)))
        drawn = []
        for row in (list(self.coefficients.values()) + normals @ self.covariance_root().T).tolist():
            values = dict(zip(self.coefficients, row, strict=True))
            values["price_sensitivity"] = max(values["price_sensitivity"], 1e-9)
            values["cost_per_mile"] = max(values["cost_per_mile"], 0.0)
            values["empty_mile"] = min(values["empty_mile"], 0.0)
            drawn.append(with_coefficients(self.carriers, values))
        return drawn

    def sections(self) -> list[TextTable]:
        rows, intervals = [], self.intervals
        for name in dict.fromkeys([*COEFFICIENTS, *self.coefficients]):
            value = self.coefficients.get(name, self.assumed.get(name, 0.0))
            basis = "fitted" if name in self.coefficients else "assumed"
            interval = "{:.4g} to {:.4g}".format(*intervals[name]) if name in intervals else ""
            money = _in_dollars(name, value, self.carriers.price_sensitivity)
            rows.append((name, basis, f"{value:.4g}", *[interval] * bool(intervals), money))
        header = ("coefficient", "is", "value", *["95% interval"] * bool(intervals), "in dollars")
        sections = [TextTable(f"Carriers, from {self.source}", header, rows)]
        if self.hauls:
            title = "Dollars a loaded mile: the table's, and simulated with no bundles"
            header = ("hauls", "loads", "miles", "paid", "simulated", "difference")
            sections.append(TextTable(title, header, [_haul_row(haul) for haul in self.hauls]))
        return sections

    def _records(self) -> Records:
        fitted = [{**row, "fitted": True} for row in cast("list[Any]", super()._records())]
        return fitted + [
            {"coefficient": name, "estimate": value, "fitted": False}
            for name, value in self.assumed.items()
        ]

    def _draw(self, axes: Axes) -> None:
        """For a calibration, the pay that was simulated beside the table's."""
        if not self.hauls:
            super()._draw(axes)
            return
        places = np.arange(len(self.hauls))
        axes.bar(places - 0.2, [haul.paid for haul in self.hauls], 0.4, label="paid")
        axes.bar(places + 0.2, [haul.simulated for haul in self.hauls], 0.4, label="simulated")
        axes.set_xticks(places, [haul.name for haul in self.hauls])
        axes.set(xlabel="hauls", ylabel="dollars a loaded mile")
        axes.legend(frameon=False)


def preference_name(end: str, region: int) -> str:
    """The name among `coefficients` of one entry of a preference."""
    return f"{end}_preference[{region}]"


def with_coefficients(carriers: Carriers, values: dict[str, float]) -> Carriers:
    """`carriers`, with these coefficients and entries of its preferences."""
    left = dict(values)
    changes: dict[str, Any] = {name: left.pop(name) for name in COEFFICIENTS if name in left}
    for end in ENDS:
        if old := getattr(carriers, f"{end}_preference"):
            new = [left.pop(preference_name(end, k), value) for k, value in enumerate(old)]
            changes[f"{end}_preference"] = new
    for name in left:
        raise InputError(f"carriers have no coefficient {name!r}; fit the model again")
    return replace(carriers, **changes)


def _in_dollars(name: str, value: float, sensitivity: float) -> str:
    if name == "price_sensitivity":
        return f"${np.log(2) / value:,.0f} more doubles the odds of a booking"
    if name == "cost_per_mile":
        return f"asks ${value:,.2f} a loaded mile"
    if name == "empty_mile":
        return f"asks ${abs(value) / sensitivity:,.2f} an empty mile"
    what = {"constant": "for any job", "bundle": "for a second load"}.get(name, "there")
    return f"asks ${abs(value) / sensitivity:,.0f} {'less' if value > 0 else 'more'} {what}"


def _haul_row(haul: Haul) -> tuple[str, ...]:
    return (
        haul.name,
        f"{haul.loads:,}",
        "{:,.0f} to {:,.0f}".format(*haul.miles),
        f"${haul.paid:,.2f}",
        f"${haul.simulated:,.2f}",
        f"{haul.simulated / haul.paid - 1:+.1%}",
    )
