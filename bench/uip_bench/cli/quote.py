"""`uip quote`"""

from pathlib import Path
from typing import Annotated, Any

import typer

from uip_bench.cli.flags import AsJson, Overwrite, parse_pairs, with_table_flags
from uip_gym.output.printing import say
from uip_gym.output.result import print_result
from uip_gym.support.atomic import check_free
from uip_gym.support.checks import InputError


def _history(text: str, metavar: str) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel="History")


def _stock(text: str, metavar: str) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel="A seller's stock")


@with_table_flags
def quote(
    settings: dict[str, Any],
    board: Annotated[
        str, typer.Argument(help="A table of loads, a seller's stock, or her listing history.")
    ],
    now: Annotated[
        str | None,
        typer.Option(metavar="TIME", help='Such as "2026-03-10 09:00". By default the local time.'),
    ] = None,
    model: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="A model of carriers or listings, from uip fit."),
    ] = None,
    max_unmet: Annotated[
        float | None, typer.Option(help="The share of loads that may expire, such as 0.02.")
    ] = None,
    miles_per_day: Annotated[
        float | None,
        typer.Option(help="How far a truck gets, to see which pairs it can make. By default 500."),
    ] = None,
    max_wait: Annotated[
        float | None,
        typer.Option(help="The most hours that it waits for a pair's second load. By default 48."),
    ] = None,
    effort: Annotated[
        float | None, typer.Option(help="More takes longer, and steadies the pay. By default 0.5.")
    ] = None,
    seed: Annotated[int | None, typer.Option(help="The seed of what is drawn at random.")] = None,
    history: Annotated[
        str | None,
        _history("Past loads, or past listings. By default the board's own rows.", "FILE"),
    ] = None,
    history_column: Annotated[
        list[str] | None, _history("For the history, in place of --column.", "FIELD=HEADER")
    ] = None,
    history_sheet: Annotated[str | None, _history("The history's sheet.", "NAME")] = None,
    elasticity: Annotated[
        float | None, _stock("The per cent change in sales for 1% more price, such as -6.", "E")
    ] = None,
    deadline: Annotated[
        str | None, _stock("The last day, for items that give none.", "DATE")
    ] = None,
    salvage: Annotated[
        str | None, _stock("What an unsold item is worth then, such as 50 or 60%.", "AMOUNT")
    ] = None,
    holding_cost: Annotated[
        str | None, _stock("What keeping an item costs a day, such as 2 or 0.1%.", "AMOUNT")
    ] = None,
    max_move: Annotated[
        str | None, _stock("The largest change today, or none. By default 20%.", "SHARE")
    ] = None,
    step: Annotated[
        float | None, _stock("Round prices to this. By default as in the history.", "AMOUNT")
    ] = None,
    ending: Annotated[float | None, _stock("End them in this, such as 0.99.", "AMOUNT")] = None,
    every: Annotated[int | None, _stock("The days between markdowns.", "DAYS")] = None,
    price_test: Annotated[
        str | None, _stock("Move each price up or down by lot, such as by 5%.", "SHARE")
    ] = None,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a row for each load or item.")
    ] = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Say what to pay for the loads that are open now, or what to ask for a seller's stock."""
    from uip_baselines.advice import quote as advice

    if csv is not None:
        inputs = board, history, model, settings.get("places")
        if csv.resolve() in {Path(each).resolve() for each in inputs if isinstance(each, str)}:
            raise InputError(f"{csv} is one of the inputs; give --csv a file of its own")
        check_free(csv, overwrite=overwrite)
    flags: dict[str, Any] = {
        "now": now,
        "history": history,
        "model": model,
        "max_unmet": max_unmet,
        "miles_per_day": miles_per_day,
        "max_wait": max_wait,
        "effort": effort,
        "seed": seed,
        "history_columns": parse_pairs("--history-column", history_column) or None,
        "history_sheet": history_sheet,
        "elasticity": elasticity,
        "deadline": deadline,
        "salvage": salvage,
        "holding_cost": holding_cost,
        "max_move": max_move,
        "step": step,
        "ending": ending,
        "every": every,
        "price_test": price_test,
    }
    given = {name: value for name, value in flags.items() if value is not None}
    for name in sorted(given.keys() & settings.keys()):
        raise InputError(f"{name} is given by --set and by its own flag; keep one")
    answer = advice.quote(board, show_progress=True, **given, **settings)
    print_result(answer, as_json=as_json)
    if csv is not None:
        answer.save_csv(csv, overwrite=overwrite)
        say(f"Wrote {csv}")
