"""Market files and shop files, as TOML or JSON text."""

from __future__ import annotations

import itertools
import json
import os
import re
import tomllib
from pathlib import Path
from typing import Any, TypeGuard

import tomli_w

from uip_gym.files.listing import naming
from uip_gym.model.market import Market
from uip_gym.model.shop import Shop
from uip_gym.support.atomic import check_free, write_text
from uip_gym.support.checks import InputError, show
from uip_gym.support.limits import MAX_FILE_BYTES, MAX_ITEMS
from uip_gym.tables.text import decode, read_bytes

_SUFFIXES = (".toml", ".json")
# An option of one item, or a load. Counting them is many times faster than parsing.
_ITEM = re.compile(r"""i(?:tems"?\s*[=:]\s*(?:"|\[\s*"[^"]*"\s*,?\s*\])|d"?\s*[=:]\s*")""")


def save_market(
    market: Market | Shop, path: str | os.PathLike[str], *, overwrite: bool = False
) -> None:
    """Write a market's or a shop's file, TOML or JSON by its suffix, for `load_market`.

    A quality rule is stored as the list of the options that it allows, and a freight market as its
    loads. The file appears whole or not at all, and replaces another only with `overwrite`.
    """
    from uip_gym.files.data import market_to_data
    from uip_gym.files.shops.stored import shop_to_data

    if not isinstance(market, Market | Shop):
        raise InputError(f"save_market takes a Market or a Shop, not {show(market)}; pass it first")
    if not is_market_file(path):
        raise InputError(f"cannot save a market as {show(str(path))}; end it with .toml or .json")
    target = check_free(path, overwrite=overwrite)
    data = shop_to_data(market) if isinstance(market, Shop) else market_to_data(market)
    text = _toml(data) if target.suffix.lower() == ".toml" else _json(data) + "\n"
    if len(text.encode()) > MAX_FILE_BYTES:
        raise InputError(
            f"{target} would pass the limit of {MAX_FILE_BYTES // 10**6} MB; "
            "save a market with fewer bundles"
        )
    write_text(target, text, overwrite=overwrite)


def is_market_file(path: object) -> TypeGuard[str | os.PathLike[str]]:
    """Whether a path's suffix is that of a market file, and not of a table."""
    return isinstance(path, str | os.PathLike) and Path(path).suffix.lower() in _SUFFIXES


def _toml(data: dict[str, Any]) -> str:
    """TOML with each list of numbers or names on one line."""
    flat_list = re.compile(r"\[\n((?: +[^\s{\[\]].*,\n)+) *\]")
    return flat_list.sub(
        lambda found: "[" + " ".join(line.strip() for line in found[1].split("\n"))[:-2] + "]",
        tomli_w.dumps(data),
    )


def _json(value: Any, indent: str = "") -> str:
    """JSON with one line for each key, and one for each option, load or region."""
    inner = indent + "  "
    if isinstance(value, list) and value and isinstance(value[0], dict):
        lines, ends = [json.dumps(each, ensure_ascii=False) for each in value], "[]"
    elif isinstance(value, dict) and value:
        lines, ends = [f"{_json(key)}: {_json(value[key], inner)}" for key in value], "{}"
    else:
        return json.dumps(value, ensure_ascii=False)
    return f"{ends[0]}\n{inner}" + f",\n{inner}".join(lines) + f"\n{indent}{ends[1]}"


def read_market_file(path: Path, settings: dict[str, Any]) -> Market | Shop:
    from uip_gym.files.data import market_from_data
    from uip_gym.files.models.fitted import FORMAT as MODEL_FORMAT
    from uip_gym.files.schema import SHOP_FORMAT
    from uip_gym.files.shops.stored import shop_from_data

    text = decode(str(path), read_bytes(path), settings.pop("encoding", None))
    syntax = path.suffix[1:].upper()
    with naming(path):
        if any(itertools.islice(_ITEM.finditer(text), MAX_ITEMS, None)):
            raise InputError(f"it is past the limit of {MAX_ITEMS:,} items; split the market")
        try:
            if syntax == "TOML":
                data = tomllib.loads(text)
            else:
                data = json.loads(text, object_pairs_hook=without_repeats)
        except (ValueError, RecursionError) as error:
            place = re.search(r"line (\d+)", str(error))
            lines = text.split("\n")[int(place[1]) - 1 :] if place else []
            fix = f"correct {show(lines[0].strip(' '))}" if lines else "correct it"
            raise InputError(f"not valid {syntax}: {error}; {fix}") from None
        if isinstance(data, dict) and data.get("format") == MODEL_FORMAT:
            raise InputError("it is a fitted model; give it with --model, beside a table")
        if isinstance(data, dict) and data.get("format") == SHOP_FORMAT:
            return shop_from_data(data, **settings)
        return market_from_data(data, **settings)


def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A JSON object, unless it gives a key twice."""
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise ValueError(f"the key {key!r} is given twice")
        found[key] = value
    return found
