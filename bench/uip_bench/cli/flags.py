"""Flags that several commands share."""

import functools
import inspect
import json
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Annotated, Any

import typer

from uip_gym.support.checks import InputError

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON in place of tables.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace earlier output files.")]


def _market(text: str, *names: str, **options: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel="Market", **options)


def _table(text: str, *names: str, **options: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel="Reading a table", **options)


def _market_settings(
    demand: Annotated[
        str | None,
        _market(
            "Expected customers in a season. Or on each day: mon-fri=3,sat=9,sun=0, or a table of "
            "date and demand.",
            metavar="NUMBER",
        ),
    ] = None,
    price_sensitivity: Annotated[
        float | None, _market("Utility of one unit of money, below 0.")
    ] = None,
    spread: Annotated[
        str | None,
        _market(
            "How far customers differ in what they would pay: a standard deviation, in money or as "
            "a share of each option's worth, such as 25%.",
            metavar="NUMBER",
        ),
    ] = None,
    model: Annotated[
        str | None, _market("A model of customers or carriers, from uip fit.", metavar="FILE")
    ] = None,
    now: Annotated[
        str | None, _market("When a shop's season starts. By default today.", metavar="DATE")
    ] = None,
    days: Annotated[
        float | None, _market("How long it lasts. By default until the last deadline.")
    ] = None,
    sets_beside: Annotated[
        bool, _market("Sell every set beside its items, and not in their place.", "--sets-beside")
    ] = False,
    items: Annotated[int | None, _market("Items in a random scenario.")] = None,
    market_seed: Annotated[int | None, _market("Seed of a random scenario.")] = None,
) -> dict[str, Any]:
    return {
        "demand": _number_or_text(demand),
        "price_sensitivity": price_sensitivity,
        "spread": _number_or_text(spread),
        "model": model,
        "now": now,
        "days": int(days) if days is not None and days.is_integer() else days,
        "sets_beside": sets_beside or None,
        "items": items,
        "seed": market_seed,
    }


def _number_or_text(text: str | None) -> float | str | None:
    with suppress(ValueError):
        return None if text is None else float(text)
    return text


def _table_settings(
    column: Annotated[
        list[str] | None,
        _table("Read a field from this column. May be repeated.", metavar="FIELD=HEADER"),
    ] = None,
    where: Annotated[
        list[str] | None,
        _table(
            "Keep only the rows with this value, or with COLUMN!=VALUE those without it. May be "
            "repeated: for one column, any of its values will do.",
            metavar="COLUMN=VALUE",
        ),
    ] = None,
    start: Annotated[
        str | None,
        _table("Keep only the loads or customers from this date on.", "--from", metavar="DATE"),
    ] = None,
    end: Annotated[
        str | None,
        _table("Keep only the loads or customers up to this date.", "--to", metavar="DATE"),
    ] = None,
    sheet: Annotated[str | None, _table("The sheet of a workbook.")] = None,
    encoding: Annotated[str | None, _table("The text encoding, such as cp1252.")] = None,
    decimal: Annotated[str | None, _table("The decimal mark: a point or a comma.")] = None,
    day_first: Annotated[
        bool | None, _table("The order in dates such as 03/04/2026.", "--day-first/--month-first")
    ] = None,
    country: Annotated[str | None, _table("The country of the cities, such as US.")] = None,
    places: Annotated[
        str | None, _table("Your own table of place, latitude and longitude.", metavar="FILE")
    ] = None,
    skip_unknown: Annotated[
        bool, _table("Leave out, and list, the loads that cannot be placed.", "--skip-unknown")
    ] = False,
) -> dict[str, Any]:
    return {
        "columns": parse_pairs("--column", column) or None,
        "where": parse_where(where) or None,
        "start": start,
        "end": end,
        "sheet": sheet,
        "encoding": encoding,
        "decimal": decimal,
        "day_first": day_first,
        "country": country,
        "places": places,
        "skip_unknown": skip_unknown or None,
    }


def _other_settings(
    setting: Annotated[
        list[str] | None,
        typer.Option("--set", help="Any other setting. May be repeated.", metavar="NAME=VALUE"),
    ] = None,
) -> dict[str, Any]:
    return {name: parse_value(text) for name, text in parse_pairs("--set", setting).items()}


def with_market_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Add the market and table flags to a command. Its `settings` gets `open_market` keywords."""
    return _with_flags(command, _market_settings, _table_settings)


def with_table_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Add only the flags for reading a table. The command's `settings` gets them as keywords."""
    return _with_flags(command, _table_settings)


def _with_flags(
    command: Callable[..., None], *groups: Callable[..., dict[str, Any]]
) -> Callable[..., None]:
    """The command with these groups' parameters as flags. It says how each table was read."""
    own = dict(inspect.signature(command, eval_str=True).parameters)
    del own["settings"]
    flags = {  # a flag of the command's own outranks a shared one of its name
        group: {k: each for k, each in inspect.signature(group).parameters.items() if k not in own}
        for group in (_other_settings, *groups)
    }
    parameters = [each for named in (own, *flags.values()) for each in named.values()]

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        from uip_gym.tables.reading import listening

        settings, *others = (
            group(**{name: arguments.pop(name) for name in names}) for group, names in flags.items()
        )
        given = {
            name: value for each in others for name, value in each.items() if value is not None
        }
        for name in sorted(settings.keys() & given.keys()):
            raise InputError(f"{name} is given by --set and by its own flag; keep one")
        say_once = functools.cache(functools.partial(print, file=sys.stderr))
        with listening(lambda reading: say_once(reading.short_form())):
            command(settings=settings | given, **arguments)

    run.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
        [each.replace(kind=each.KEYWORD_ONLY) for each in parameters]
    )
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run


def parse_pairs(flag: str, texts: list[str] | None) -> dict[str, str]:
    pairs = {}
    for text in texts or []:
        name, equals, value = text.partition("=")
        name = name.strip().replace("-", "_")
        if not equals or not name:
            raise InputError(f"{flag} {text!r} is not a pair; write it as {flag} NAME=VALUE")
        if name in pairs:
            raise InputError(f"{flag} gives {name} twice; keep one")
        pairs[name] = value.strip()
    return pairs


def parse_where(texts: list[str] | None) -> dict[str, list[str]]:
    """The keyword `where`, from flags such as `store=north` and `status!=sold`."""
    where: dict[str, list[str]] = {}
    for text in texts or []:
        name, equals, value = text.replace("==", "=", 1).partition("=")
        if not equals or not name.strip(" !") or name.rstrip().endswith(("<", ">")):
            raise InputError(
                f"--where {text!r} is neither COLUMN=VALUE nor COLUMN!=VALUE; write it as one"
            )
        header = f"{name[:-1].strip()} !=" if name.endswith("!") else name.strip()
        where.setdefault(header, []).append(value.strip())
    return where


def parse_value(text: str) -> Any:
    """JSON, with Python's True, False and None, and lists without brackets. The rest is text."""
    spelt = {"True": "true", "False": "false", "None": "null"}.get(text, text)
    for form in (spelt, f"[{text}]") if "," in text else (spelt,):
        with suppress(ValueError):
            return json.loads(form)
    return text
