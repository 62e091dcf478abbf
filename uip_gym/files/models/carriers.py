"""A carrier model that was fitted to a broker's own history."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, cast

import numpy as np

from uip_gym.files.freight import warn_of_defaults
from uip_gym.files.models.fitted import Fitted
from uip_gym.files.models.quoting import AnchoredBoard, Scores, money
from uip_gym.files.models.usual_rates import UsualRates
from uip_gym.output.result import Records
from uip_gym.output.text import TextTable
from uip_gym.support.checks import InputError
from uip_gym.trucking.carriers import ANCHORED_NOTE, COEFFICIENTS, Carriers, UnfittedCarriersWarning
from uip_gym.trucking.loads import Loads
from uip_gym.trucking.trucks import TRUCK_SETTINGS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ENDS = ("origin", "destination")

_LEVEL = ("constant", "cost_per_mile")
_SINCE_VERSION_2 = ("currency", "usual_rates", "board", "backtest")
_ANCHORS = ("anchored", "reserve_share", "max_approach", "fallback_ratio")


@dataclass(frozen=True)
class _RatedCarriers(Carriers):
    """Anchored carriers on their way to a market, whose loads get their usual rates from them."""

    rates: UsualRates | None = None

    def _meet(self, loads: Loads) -> tuple[Carriers, Loads]:
        if loads.usual_rate is None and self.rates is not None:
            loads = loads.replace(usual_rate=self.rates.of(loads).rate)
        return Carriers(**{k: v for k, v in vars(self).items() if k != "rates"}), loads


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
        currency: that of the table's rates, such as "$" or "CHF".
        usual_rates: for a calibration, what each load is usually paid: `.of(loads)` gives its
            `rate`, `low` and `high`.
        board: for a calibration, the anchored carriers and the policy that `quote` uses.
        backtest: how the usual rates did on the table's last weeks, if it has dates.
    """

    kind: ClassVar[str] = "carriers"
    newest_version: ClassVar[int] = 2

    carriers: Carriers
    hauls: tuple[Haul, ...] = ()
    fallback_per_mile: float | None = None
    tried_pay: tuple[float, float] | None = None
    currency: str = "$"
    usual_rates: UsualRates | None = None
    board: AnchoredBoard | None = None
    backtest: Scores | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if with_coefficients(self.carriers, self.coefficients) != self.carriers:
            raise InputError(
                "coefficients and carriers disagree; fit the model again, or leave the file as it "
                "is and change a coefficient with --set NAME=VALUE"
            )
        if (self.usual_rates is None) != (self.board is None):
            raise InputError("usual_rates and board go together, and one is missing; fit again")

    def as_dict(self) -> dict[str, Any]:
        """What the model file holds. A model that needs nothing of version 2 stays at 1."""
        data = super().as_dict()
        added: list[tuple[dict[str, Any], type, str]]
        added = [(data, CarrierModel, name) for name in _SINCE_VERSION_2]
        added += [(data["carriers"], Carriers, name) for name in _ANCHORS]
        if any(held[name] != getattr(kind, name) for held, kind, name in added):
            return data | {"version": self.newest_version}
        for held, _, name in added:
            del held[name]
        return data

    @property
    def assumed(self) -> dict[str, float]:
        """The coefficients that the data did not set."""
        names = [name for name in COEFFICIENTS if name not in self.coefficients]
        return {name: getattr(self.carriers, name) for name in names}

    def apply(self, settings: dict[str, Any]) -> None:
        """Put this model into a market's settings, with a warning of what it still assumes.

        A market with trucks gets the anchored carriers, unless `anchored` says otherwise or the
        level of pay is given.
        """
        if settings.get("carriers") is not None:
            raise InputError("model and carriers both give the carrier model; keep one")
        realistic = any(settings.get(name) for name in ("trucks", *TRUCK_SETTINGS))
        anchored = settings.get("anchored", realistic and not settings.keys() & set(_LEVEL))
        if anchored is True and self.board is not None:
            warnings.warn(ANCHORED_NOTE, UnfittedCarriersWarning, stacklevel=4)
            settings["carriers"] = _RatedCarriers(
                **vars(self.board.carriers), rates=self.usual_rates
            )
            return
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
            worth = _in_money(name, value, self.carriers.price_sensitivity, self.currency)
            rows.append((name, basis, f"{value:.4g}", *[interval] * bool(intervals), worth))
        unit = "in dollars" if self.currency == "$" else f"in {self.currency}"
        header = ("coefficient", "is", "value", *["95% interval"] * bool(intervals), unit)
        if self.board is None:
            return [TextTable(f"Carriers, from {self.source}", header, rows)]
        return [
            *([self.backtest.table(self.currency)] if self.backtest else []),
            self.board.table(f"Carriers, anchored on the usual rates of {self.source}"),
            TextTable("The same as a line in miles, for a market with no trucks", header, rows),
        ]

    def _records(self) -> Records:
        fitted = [{**row, "fitted": True} for row in cast("list[Any]", super()._records())]
        return fitted + [
            {"coefficient": name, "estimate": value, "fitted": False}
            for name, value in self.assumed.items()
        ]

    def _draw(self, axes: Axes) -> None:
        """For a calibration, the errors of its backtest, or else the pay simulated by haul."""
        if self.backtest is not None:
            errors = self.backtest.errors
            bars = axes.bar(list(errors), [each.mean for each in errors.values()])
            axes.bar_label(bars, [f"{each.median:.1%} at the median" for each in errors.values()])
            axes.set(ylabel=f"mean error ({self.currency})", title="On later loads of the history")
        elif self.hauls:
            places = np.arange(len(self.hauls))
            axes.bar(places - 0.2, [haul.paid for haul in self.hauls], 0.4, label="paid")
            axes.bar(places + 0.2, [haul.simulated for haul in self.hauls], 0.4, label="simulated")
            axes.set_xticks(places, [haul.name for haul in self.hauls])
            axes.set(xlabel="hauls", ylabel=f"{self.currency} a loaded mile")
            axes.legend(frameon=False)
        else:
            super()._draw(axes)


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


def _in_money(name: str, value: float, sensitivity: float, currency: str) -> str:
    if name == "price_sensitivity":
        return f"{money(np.log(2) / value, currency)} more doubles the odds of a booking"
    if name == "cost_per_mile":
        return f"asks {money(value, currency, 2)} a loaded mile"
    if name == "empty_mile":
        return f"asks {money(abs(value) / sensitivity, currency, 2)} an empty mile"
    what = {"constant": "for any job", "bundle": "for a second load"}.get(name, "there")
    way = "less" if value > 0 else "more"
    return f"asks {money(abs(value) / sensitivity, currency)} {way} {what}"
