"""The model file: JSON with a format, a version and a kind, then that kind's fields."""

from __future__ import annotations

import json
import os
import re
from pkgutil import resolve_name
from typing import Any

from pydantic import ValidationError

from uip_gym.files.market_file import without_repeats
from uip_gym.files.models.fitted import FORMAT, VERSION, Fitted, adapter
from uip_gym.support.checks import InputError, one_of, show
from uip_gym.tables.text import decode, read_bytes

_KINDS = {
    "sales": "uip_gym.files.models.sales:SalesModel",
    "listings": "uip_gym.files.listings.model:ListingModel",
    "carriers": "uip_gym.files.models.carriers:CarrierModel",
}
_FAULTS = {"missing": "it is missing", "unexpected_keyword_argument": "unknown key"}


def load_model(path: str | os.PathLike[str]) -> Any:
    """The model that `uip fit` or `model.save` wrote, of any kind. It runs no code."""
    text = decode(str(path), read_bytes(path), None)
    try:
        return _from_data(json.loads(text, object_pairs_hook=without_repeats))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is not a model file, which is JSON ({error}); give the file that uip fit wrote"
        ) from None


def is_model_file(path: str | os.PathLike[str]) -> bool:
    """Whether a file says that it is a model file, even if it is damaged."""
    return bool(re.search(rf'"format"\s*:\s*"{FORMAT}"'.encode(), read_bytes(path)))


def take_model(settings: dict[str, Any]) -> Any:
    """Remove the setting `model`, a fitted model or its file, and return a model of customers.

    A model of carriers puts its own settings in, and gives None, as no model does.
    """
    model = settings.pop("model", None)
    if isinstance(model, str | os.PathLike):
        model = load_model(model)
    if model is not None and not isinstance(model, Fitted):
        raise InputError(f"model is {show(model)}; give a fitted model, or the file of one")
    found: Any = model
    if model is None or model.kind == "sales":
        return model
    if model.kind == "listings":
        raise InputError(
            "model is a model of a listing history, which prices each item by itself; use it with "
            "`uip quote STOCK --model FILE`, or get a shop from model.shop(stock)"
        )
    found.apply(settings)
    return None


def _from_data(data: Any) -> Fitted:
    if not isinstance(data, dict) or data.get("format") != FORMAT:
        raise InputError(f"its format is not {FORMAT!r}; give the file that uip fit wrote")
    version = data.get("version")
    if type(version) is not int or version < 1:
        raise InputError(f"version is {show(version)}; give the whole number {VERSION}")
    if version > VERSION and data.get("kind") not in list(_KINDS):
        raise InputError(f"its format version is {version}, of an unknown kind; upgrade uip-gym")
    kind: type[Fitted] = resolve_name(_KINDS[one_of("kind", data.get("kind"), _KINDS)])
    if version > kind.newest_version:
        raise InputError(
            f"its format version is {version}, and this uip-gym reads up to "
            f"{kind.newest_version}; upgrade uip-gym"
        )
    fields = {key: value for key, value in data.items() if key not in ("format", "version", "kind")}
    if (order := fields.pop("order", None)) is not None:
        fields["coefficients"] = _in_order(fields.get("coefficients"), order)
    try:
        return adapter(kind).validate_json(json.dumps(fields), strict=True)
    except ValidationError as error:
        fault = error.errors()[0]
        if isinstance(cause := fault.get("ctx", {}).get("error"), InputError):
            complaint = str(cause)
        else:
            plain = (
                _FAULTS.get(fault["type"]) or f"{fault['msg'].lower()}, not {show(fault['input'])}"
            )
            complaint = f"{plain}; correct it, or fit the model again"
        where = ", ".join(f"entry {k + 1}" if isinstance(k, int) else k for k in fault["loc"])
        raise InputError(f"{where}: {complaint}" if where else complaint) from None


def _in_order(coefficients: Any, order: Any) -> dict[str, Any]:
    is_sound = isinstance(coefficients, dict) and isinstance(order, list)
    if not is_sound or sorted(order, key=str) != sorted(coefficients):
        raise InputError("order does not list the names of the coefficients; fit the model again")
    return {name: coefficients[name] for name in order}
