"""Flags that several commands share."""

import functools
import inspect
import json
from collections.abc import Callable
from typing import Annotated, Any

import typer

from uip_gym.checks import InputError

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON in place of tables.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace earlier output files.")]

_PANEL = "Market"


def _market_settings(
    demand: Annotated[
        float | None, typer.Option(help="Expected customers in a season.", rich_help_panel=_PANEL)
    ] = None,
    price_sensitivity: Annotated[
        float | None,
        typer.Option(help="Utility of one unit of money, below 0.", rich_help_panel=_PANEL),
    ] = None,
    items: Annotated[
        int | None, typer.Option(help="Items in a random scenario.", rich_help_panel=_PANEL)
    ] = None,
    market_seed: Annotated[
        int | None, typer.Option(help="Seed of a random scenario.", rich_help_panel=_PANEL)
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FIELD=HEADER",
            help="Read a table's field from the column with this header. May be repeated.",
            rich_help_panel=_PANEL,
        ),
    ] = None,
    setting: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="NAME=VALUE",
            help="Any other setting of the scenario or file. May be repeated.",
            rich_help_panel=_PANEL,
        ),
    ] = None,
) -> dict[str, Any]:
    settings = {name: _value(text) for name, text in _pairs("--set", setting).items()}
    flags = {
        "demand": demand,
        "price_sensitivity": price_sensitivity,
        "items": items,
        "seed": market_seed,
        "columns": _pairs("--column", column) or None,
    }
    return settings | {name: value for name, value in flags.items() if value is not None}


def with_market_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Add the market flags to a command. Its `settings` gets them as `open_market` keywords."""
    own = inspect.signature(command, eval_str=True).parameters
    shared = inspect.signature(_market_settings).parameters
    parameters = [each for name, each in {**own, **shared}.items() if name != "settings"]

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        settings = _market_settings(**{name: arguments.pop(name) for name in shared})
        command(settings=settings, **arguments)

    run.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
        [each.replace(kind=each.KEYWORD_ONLY) for each in parameters]
    )
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run


def _pairs(flag: str, texts: list[str] | None) -> dict[str, str]:
    pairs = {}
    for text in texts or []:
        name, equals, value = text.partition("=")
        if not equals or not name.strip():
            raise InputError(f"{flag} {text!r} is not a pair; write it as {flag} NAME=VALUE")
        pairs[name.strip().replace("-", "_")] = value.strip()
    return pairs


def _value(text: str) -> Any:
    """Numbers, lists, true, false and null as in JSON. Anything else is text."""
    try:
        return json.loads(text)
    except ValueError:
        return text
