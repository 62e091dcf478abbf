"""`uip quote`"""

import datetime as dt
from pathlib import Path
from typing import Annotated, Any

import typer

from uip_bench.cli.flags import AsJson, Overwrite, parse_pairs, with_table_flags
from uip_gym.output.printing import console, to_json, working, write_csv
from uip_gym.support.atomic import check_free
from uip_gym.support.checks import InputError, number

_COMPILING = "Compiling the load board, once: later runs start at once."


def _history(text: str, metavar: str) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel="History")


@with_table_flags
def quote(
    settings: dict[str, Any],
    board: Annotated[str, typer.Argument(help="A table of loads, with their deadlines.")],
    now: Annotated[
        str | None,
        typer.Option(metavar="TIME", help='Such as "2026-03-10 09:00". By default the local time.'),
    ] = None,
    model: Annotated[
        str | None, typer.Option(metavar="FILE", help="A model of carriers, from uip fit.")
    ] = None,
    max_unmet: Annotated[
        float | None, typer.Option(help="The share of loads that may expire, such as 0.02.")
    ] = None,
    miles_per_day: Annotated[
        float, typer.Option(help="How far a truck gets, to see which pairs it can make in time.")
    ] = 500.0,
    max_wait: Annotated[
        float, typer.Option(help="The most hours that it waits for a pair's second load.")
    ] = 48.0,
    effort: Annotated[float, typer.Option(help="More takes longer, and steadies the pay.")] = 0.25,
    seed: Annotated[int, typer.Option(help="The seed of the days that are simulated.")] = 0,
    history: Annotated[
        str | None, _history("A table of past loads. By default the board's own rows.", "FILE")
    ] = None,
    history_column: Annotated[
        list[str] | None, _history("For the history, in place of --column.", "FIELD=HEADER")
    ] = None,
    history_sheet: Annotated[str | None, _history("The history's sheet.", "NAME")] = None,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a row for each load.")
    ] = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Say what to pay for the loads that are open now, which to pair, and how the pay will rise."""
    from uip_baselines.advice.quoting.advice import Truck, advise
    from uip_baselines.advice.quoting.opening import open_board
    from uip_baselines.advice.quoting.report import csv_table, print_quote
    from uip_baselines.freight import best_freight_policy
    from uip_gym.support.compiled import on_compiling
    from uip_gym.tables.dates import read_moment

    moment = read_moment("--now", f"{dt.datetime.now():%Y-%m-%d %H:%M}" if now is None else now)[0]
    time = (moment - dt.datetime(1970, 1, 1)) / dt.timedelta(days=1)
    truck = Truck(
        number("--miles-per-day", miles_per_day, above=0),
        number("--max-wait", max_wait, at_least=0),
    )
    if csv is not None:
        inputs = board, history, model, settings.get("places")
        if csv.resolve() in {Path(each).resolve() for each in inputs if isinstance(each, str)}:
            raise InputError(f"{csv} is one of the inputs; give --csv a file of its own")
        check_free(csv, overwrite=overwrite)
    if model is not None:
        if "model" in settings:
            raise InputError("model is given by --set and by its own flag; keep one")
        settings["model"] = model
    own = {"columns": parse_pairs("--history-column", history_column), "sheet": history_sheet}
    opened = open_board(board, time, history, settings, {k: v for k, v in own.items() if v})

    with (
        on_compiling(lambda: console(stderr=True).print(_COMPILING)),
        working("Learning the board"),
    ):
        policy = best_freight_policy(opened.history, max_unmet=max_unmet, seed=seed, effort=effort)
        advice = advise(opened, time, policy, truck)
    if as_json:
        print(to_json(advice), end="")
    else:
        print_quote(advice)
    if csv is not None:
        write_csv(csv, *csv_table(advice), overwrite=overwrite)
        console(stderr=True).print(f"Wrote {csv}")
