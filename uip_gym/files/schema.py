"""The layout of stored markets, offers and shops, format version 1."""

from __future__ import annotations

from typing import Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from uip_gym.support.checks import InputError, show, suggest

VERSION = 1
MARKET_FORMAT = "uip-gym market"
SHOP_FORMAT = "uip-gym shop"
OFFER_FORMAT = "uip-gym offer"


def _listed(value: object) -> object:
    return [value] if isinstance(value, str | int | float) else value


_Names = Annotated[list[str], BeforeValidator(_listed), Field(min_length=1)]
_Numbers = Annotated[list[float], BeforeValidator(_listed), Field(min_length=1)]


class _Record(BaseModel):
    model_config = ConfigDict(strict=True, extra="forbid", allow_inf_nan=False, defer_build=True)


class StoredOption(_Record):
    items: _Names
    quality: _Numbers
    salvage: float | None = None


def _in_rows(value: object) -> object:
    value = _listed(value)
    is_one_row = isinstance(value, list) and not any(isinstance(each, list) for each in value)
    return [value] if is_one_row else value


class StoredShopOption(_Record):
    items: _Names
    quality: Annotated[list[_Numbers], BeforeValidator(_in_rows)]  # a row for each period or phase
    price_sensitivity: float | None = None


class StoredItem(_Record):
    name: str
    units: int | None = None
    on_sale: list[int] | None = None
    salvage: float | None = None
    holding_cost: float | None = None


class StoredMNL(_Record):
    model: Literal["mnl"] = "mnl"


class StoredNested(_Record):
    model: Literal["nested"]
    nest_of: dict[str, str]
    dissimilarity: dict[str, float]


class StoredLatent(_Record):
    model: Literal["latent"]
    weights: list[float]
    sensitivity_scale: list[float] = []
    quality_shift: list[float] = []
    item_shift: dict[str, list[float]] = {}


class StoredBrowsing(_Record):
    model: Literal["browsing"]
    attention: dict[str, float]
    elasticity: float


class StoredOwn(_Record):
    """Only the name of a user's own model. It is never imported."""

    model: Literal["own"]
    name: str


StoredChoice = StoredMNL | StoredNested | StoredLatent | StoredBrowsing | StoredOwn


_Place = Annotated[list[float], Field(min_length=2, max_length=2)]


class StoredLoad(_Record):
    id: str
    origin: _Place
    destination: _Place
    salvage: float
    posted: float | None = None
    deadline: float | None = None
    rate: float | None = None
    miles: float | None = None
    earliest_pickup: float | None = None
    delivery: float | None = None
    equipment: str | None = None
    shipper_price: float | None = None
    usual_rate: float | None = None


class StoredRegion(_Record):
    name: str
    centre: _Place
    share: float
    onward_miles: float


class StoredCarriers(_Record):
    price_sensitivity: float
    cost_per_mile: float
    empty_mile: float
    constant: float
    bundle: float
    origin_preference: list[float] | None = None
    destination_preference: list[float] | None = None
    anchored: bool = False
    reserve_share: float = 0.0
    max_approach: float | None = None
    fallback_ratio: float | None = None


class StoredTrucks(_Record):
    miles_per_day: float
    max_wait: float


class StoredFreight(_Record):
    carriers: StoredCarriers
    trucks: StoredTrucks | None = None
    regions: list[StoredRegion] = Field(min_length=1)
    loads: list[StoredLoad] = Field(min_length=1)


_PARTS: dict[object, type[BaseModel]] = {
    "options": StoredOption,
    "freight": StoredFreight,
    "carriers": StoredCarriers,
    "trucks": StoredTrucks,
    "regions": StoredRegion,
    "loads": StoredLoad,
    "mnl": StoredMNL,
    "nested": StoredNested,
    "latent": StoredLatent,
    "browsing": StoredBrowsing,
    "own": StoredOwn,
}


class _Stored(_Record):
    format: str | None = None
    version: int
    arrival_prob: float = 0.1
    type_names: list[str] | None = None
    type_probs: list[float] | None = None
    choice: StoredChoice = Field(default_factory=StoredMNL, discriminator="model")


class StoredMarket(_Stored):
    options: list[StoredOption] = []
    freight: StoredFreight | None = None
    demand: float | None = None
    price_sensitivity: float | None = None
    max_bundle_size: int | None = None
    max_bundles: int | None = None


class StoredOffer(_Stored):
    options: list[StoredOption] = Field(min_length=1)
    periods: int
    price_sensitivity: float


class StoredShop(_Stored):
    items: list[StoredItem] = []
    options: list[StoredShopOption] = Field(min_length=1)
    periods: int
    arrival_prob: float | list[float] = 0.1  # type: ignore[assignment]
    price_sensitivity: float | None = None
    phases: list[int] | None = None


_Kind = TypeVar("_Kind", StoredMarket, StoredOffer, StoredShop)

_SHOP_PARTS: dict[object, type[BaseModel]] = {
    (StoredShop, "items"): StoredItem,
    (StoredShop, "options"): StoredShopOption,
}


def validate(data: Any, kind: type[_Kind], name: str) -> _Kind:
    """`data` as a record of this kind, whose `format` is `name`."""
    if not isinstance(data, dict):
        raise InputError(f"it holds {show(data)}; give the keys and values of a {name} file")
    if data.get("format", name) != name:
        raise InputError(f"format is {show(data['format'])}; give a file of format {name!r}")
    if "version" not in data:
        raise InputError(f"it has no format version; if it is a {name} file, set version to 1")
    version = data["version"]
    if type(version) is int and version > VERSION:
        raise InputError(
            f"its format version is {version}, and this uip-gym reads up to {VERSION}; "
            "upgrade uip-gym"
        )
    if type(version) is not int or version < 1:
        raise InputError(f"version is {show(version)}; give the whole number {VERSION}")
    return _checked(data, kind)


def validate_choice(data: Any) -> StoredChoice:
    """A choice model that is written as in a market file."""
    return _checked({"version": VERSION, "choice": data}, StoredMarket).choice


def _checked(data: Any, kind: type[_Kind]) -> _Kind:
    try:
        return kind.model_validate(data)
    except ValidationError as error:
        raise InputError(_explain(error, kind)) from None


def _explain(error: ValidationError, kind: type[BaseModel]) -> str:
    # A misspelt key is also reported as a missing one, and the misspelling says more.
    fault = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
    steps = list(fault["loc"])
    for step in steps[:-1]:
        kind = _SHOP_PARTS.get((kind, step)) or _PARTS.get(step, kind)
    if steps[0] == "arrival_prob":
        del steps[1:2]  # which of its two types was tried
    if steps[0] == "choice":
        del steps[1:2]  # the model's name
    where = ", ".join(f"entry {step + 1}" if isinstance(step, int) else step for step in steps)
    if fault["type"] == "extra_forbidden":
        return f"{where}: unknown key; {suggest(steps[-1], kind.model_fields)}"
    if fault["type"] == "missing":
        return f"{where} is missing; add it"
    if fault["type"].startswith("union_tag"):
        return f"choice is {show(fault['input'])}; set its model to 'mnl', 'nested' or 'latent'"
    if fault["type"] in {"model_type", "model_attributes_type"}:
        return f"{where} is {show(fault['input'])}; give a table of keys and values"
    if fault["type"] in {"too_short", "too_long"}:
        wanted = (
            "a latitude and a longitude"
            if kind in (StoredLoad, StoredRegion)
            else "at least one entry"
        )
        return f"{where} is {show(fault['input'])}; give {wanted}"
    return f"{where} is {show(fault['input'])}; {fault['msg'].replace('Input should be', 'give')}"
