"""`uip inspect`"""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from uip_bench.cli.flags import AsJson, Overwrite, with_market_flags
from uip_gym.output.printing import console, to_json, working
from uip_gym.support.atomic import check_free
from uip_gym.support.checks import InputError

if TYPE_CHECKING:
    from uip_gym.inspection.findings import Findings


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
    from uip_baselines.advice.solve_checks import check_picture
    from uip_gym.inspection.findings import inspect_file
    from uip_gym.inspection.report import print_findings

    outputs = [path for path in (picture, write_places) if path is not None]
    if len({path.resolve() for path in (Path(file), *outputs)}) <= len(outputs):
        raise InputError("one file is named twice; give each output a file of its own")
    for path in outputs:
        (check_picture if path is picture else check_free)(path, overwrite=overwrite)
    with working(f"Reading {file}"):
        found = inspect_file(file, settings)
    if outputs and found.loads is None and found.kind != "loads table" and found.error is None:
        raise InputError(f"{file} holds no loads; leave out --map and --write-places")
    if as_json:
        print(to_json(found.as_dict()), end="")
    else:
        print_findings(found)
    for message in found.warnings:
        warnings.warn(message, stacklevel=1)
    if picture is not None and found.loads is not None:
        _draw(found, picture, overwrite)
    if write_places is not None:
        _write_places(found, write_places, settings.get("places"), overwrite)
    if found.error is not None:
        raise found.error
    if found.reading and (rows := found.reading.table.skipped()) and "skip_unknown" not in settings:
        fill = "" if write_places else " --write-places places.csv lists the unknown places."
        _say(
            f"Other commands stop at the {len(rows):,} row{'s' * (len(rows) > 1)} left out here, "
            f"until you mend them or pass --skip-unknown.{fill}"
        )


def _say(text: str) -> None:
    console(stderr=True).print(text, soft_wrap=True)


def _draw(found: "Findings", path: Path, overwrite: bool) -> None:
    import numpy as np

    from uip_baselines.advice.solving.plots import saved_figure
    from uip_gym.files.loads.ends import DOUBTS_OF_PLACE
    from uip_gym.inspection.lanes import draw_lanes

    assert found.loads is not None
    labels, doubted = list(found.loads.ids), np.zeros(len(found.loads), bool)
    if found.reading is not None:
        table = found.reading.table
        labels = [f"row {number}" for number in table.row_numbers]
        rows = [number for each in DOUBTS_OF_PLACE for number in table.outcomes.get(each, ())]
        doubted = np.isin(table.row_numbers, rows)
    with working("Drawing the map"), saved_figure(path, overwrite=overwrite) as figure:
        draw_lanes(figure, found.loads, labels, doubted)
    _say(f"Wrote {path}")


def _write_places(found: "Findings", path: Path, own: Any, overwrite: bool) -> None:
    from uip_gym.inspection.report import write_places

    if found.reading is None:
        raise InputError(f"{found.path} gives its places in degrees; leave out --write-places")
    if found.reading.facts:
        unknown = write_places(path, found.reading, own, overwrite=overwrite)
        fill = (
            f"Give each of its first {unknown:,} places a latitude and longitude, or a known town "
            "under 'same as'"
            if unknown
            else "No place is unknown. Correct any that it lists"
        )
        _say(f"Wrote {path}. {fill}, and pass it with --places {path}")
