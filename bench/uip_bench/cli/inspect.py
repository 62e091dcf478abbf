"""`uip inspect`"""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from uip_bench.cli.flags import AsJson, Overwrite, with_market_flags
from uip_gym.output.figures import check_picture, save_figure
from uip_gym.output.printing import say
from uip_gym.output.progress import showing_progress, step
from uip_gym.output.result import print_result
from uip_gym.support.atomic import check_free
from uip_gym.support.checks import InputError


@with_market_flags
def inspect(
    file: Annotated[
        str,
        typer.Argument(
            help="A table of loads, options, sales or stock, or a market or model file."
        ),
    ],
    settings: dict[str, Any],
    picture: Annotated[
        Path | None, typer.Option("--map", help="Draw the loads to this PNG, SVG or PDF file.")
    ] = None,
    write_places: Annotated[
        Path | None, typer.Option(help="Write the unknown places to this CSV file, to fill in.")
    ] = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Show what is understood of a file: its columns, rows, dates, miles and rates."""
    from uip_gym.inspection.reader import inspect

    outputs = [path for path in (picture, write_places) if path is not None]
    if len({path.resolve() for path in (Path(file), *outputs)}) <= len(outputs):
        raise InputError("one file is named twice; give each output a file of its own")
    for path in outputs:
        (check_picture if path is picture else check_free)(path, overwrite=overwrite)
    with showing_progress(), step(f"Reading {file}"):
        found = inspect(file, **settings)
    if outputs and found.loads is None and found.kind != "loads table" and found.error is None:
        raise InputError(f"{file} holds no loads; leave out --map and --write-places")
    print_result(found if as_json else replace(found, warnings=[], error=None), as_json=as_json)
    for message in found.warnings:
        warnings.warn(message, stacklevel=1)
    if picture is not None and found.loads is not None:
        save_figure(
            picture, lambda it: found.plot(it.subplots()), overwrite=overwrite, size=(10, 7)
        )
        say(f"Wrote {picture}")
    if write_places is not None and (found.reading is None or found.reading.facts):
        unknown = found.save_places(write_places, overwrite=overwrite)
        fill = (
            f"Give each of its first {unknown:,} places a latitude and longitude, or a known town "
            "under 'same as'"
            if unknown
            else "No place is unknown. Correct any that it lists"
        )
        say(f"Wrote {write_places}. {fill}, and pass it with --places {write_places}")
    if found.error is not None:
        raise found.error
    if found.reading and (rows := found.reading.table.skipped()) and "skip_unknown" not in settings:
        fill = "" if write_places else " --write-places places.csv lists the unknown places."
        say(
            f"Other commands stop at the {len(rows):,} row{'s' * (len(rows) > 1)} left out here, "
            f"until you mend them or pass --skip-unknown.{fill}"
        )
