"""A fitted freight policy as plain data, so that a model file can keep what was learned."""

from __future__ import annotations

import math
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from uip_baselines.freight.surroundings import FEATURES, hubs_at
from uip_gym.support.checks import InputError, finite_array, integer, number, show

if TYPE_CHECKING:
    from uip_baselines.freight.marginal import MarginalCostPolicy

VERSION = 1

_KEYS = (
    *("version", "penalty", "weights", "knots", "soon", "scale", "limits", "simple_alpha", "check"),
    *("hubs", "hub_shares", "hub_trailers", "empty_mile"),
)
_FIGURES = ("fitted_per_mile", "simple_per_mile", "error", "alpha", "unmet_share", "mean_pay")


def policy_to_data(policy: MarginalCostPolicy) -> dict[str, Any]:
    """See `MarginalCostPolicy.as_data`."""
    if policy.limits is None or not math.isfinite(policy.hubs.remote):
        raise InputError("this policy was fitted by an earlier release; fit it again, or pickle it")
    return {
        "version": VERSION,
        "penalty": policy.penalty,
        "weights": policy.weights.tolist(),
        "knots": policy.knots.tolist(),
        "soon": policy.soon,
        "scale": policy.scale,
        "limits": policy.limits.tolist(),
        "simple_alpha": policy.simple_alpha,
        "check": policy.check and asdict(policy.check),
        "hubs": policy.hubs.points.tolist(),
        "hub_shares": policy.hubs.shares.tolist(),
        "hub_trailers": list(policy.hubs.trailers),
        "empty_mile": policy.hubs.empty_mile,
    }


def fields_from_data(data: Any) -> dict[str, Any]:
    """The validated fields of a `MarginalCostPolicy`, with those of its `check` as a dict."""
    version = data.get("version") if isinstance(data, dict) else None
    if type(version) is int and version > VERSION:
        raise InputError(
            f"the stored policy has format version {version}, and this uip-gym reads up to "
            f"{VERSION}; upgrade uip-gym"
        )
    try:
        return _read(data)
    except InputError as error:
        fault = str(error).partition("; ")[0]
        raise InputError(f"the stored policy is damaged: {fault}; fit the model again") from None


def _read(data: Any) -> dict[str, Any]:
    _require_keys("it", data, _KEYS)
    integer("version", data["version"], at_least=1)
    points = finite_array("hubs", data["hubs"], (None, 3))
    shares = finite_array("hub_shares", data["hub_shares"], (len(points), 2))
    knots = finite_array("knots", data["knots"], (None,))
    limits = finite_array("limits", data["limits"], (2, FEATURES))
    trailers, alpha, gaps = data["hub_trailers"], data["simple_alpha"], np.diff(knots)
    named = isinstance(trailers, list) and all(isinstance(name, str) for name in trailers)
    for name, sound in (
        ("hubs", np.allclose((points**2).sum(axis=1), 1.0)),
        ("hub_shares", (shares >= 0).all() and np.allclose(shares.sum(axis=0), 1.0)),
        ("hub_trailers", named and len(trailers) in (0, len(points))),
        ("knots", len(gaps) and gaps[0] > 0 and np.allclose(gaps, gaps[0])),
        ("limits", (limits[0] <= limits[1]).all()),
    ):
        if not sound:
            raise InputError(f"{name} is {show(data[name])}")
    empty_mile = number("empty_mile", data["empty_mile"], at_most=0)
    return {
        "penalty": number("penalty", data["penalty"], at_least=0),
        "weights": finite_array("weights", data["weights"], (3, len(knots), FEATURES)),
        "knots": knots,
        "hubs": hubs_at(points, shares, empty_mile, tuple(trailers)),
        "soon": number("soon", data["soon"], above=0),
        "scale": number("scale", data["scale"], above=0, at_most=1),
        "limits": limits,
        "exact_saving": True,
        "check": None if data["check"] is None else _read_check(data["check"]),
        "simple_alpha": None if alpha is None else number("simple_alpha", alpha, at_least=0),
    }


def _read_check(data: Any) -> dict[str, Any]:
    _require_keys("its check", data, ("loads", *_FIGURES))
    figures = {name: number(name, data[name], at_least=0) for name in _FIGURES}
    return {"loads": integer("loads", data["loads"]), **figures}


def _require_keys(what: str, data: Any, keys: tuple[str, ...]) -> None:
    if not isinstance(data, dict):
        raise InputError(f"{what} is {show(data)}")
    for key in sorted(data.keys() ^ set(keys), key=str):
        raise InputError(f"{what} {'lacks the' if key in keys else 'has the unknown'} key {key!r}")
