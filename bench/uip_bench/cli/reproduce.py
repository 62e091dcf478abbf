"""`uip reproduce`"""

from pathlib import Path
from typing import Annotated, Any

import typer

from uip_bench.cli.flags import AsJson, Overwrite, with_table_flags
from uip_bench.paper import run
from uip_gym.output.printing import say, show
from uip_gym.output.writing import to_json
from uip_gym.support.checks import InputError

_PARTS_HELP = (
    f"By default the paper's: {', '.join(run.PAPER_PARTS)}. "
    f"Beyond the paper: {', '.join(run.FURTHER_PARTS)}."
)


@with_table_flags
def reproduce(
    settings: dict[str, Any],
    parts: Annotated[list[str] | None, typer.Argument(help=_PARTS_HELP)] = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="Use a few small samples, to try the command out.")
    ] = False,
    seed: Annotated[int, typer.Option(help="The first seed.")] = 0,
    out: Annotated[Path, typer.Option(help="Folder for figures and JSON.")] = Path("results/paper"),
    table: Annotated[
        str | None, typer.Option(metavar="FILE", help="Your loads, for boards and calibration.")
    ] = None,
    model: Annotated[
        str | None, typer.Option(metavar="FILE", help="A model of their carriers, from uip fit.")
    ] = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Print the paper's tables beside the published figures, and draw its figures."""
    results, board = {}, None
    settings |= {} if model is None else {"model": model}
    if table is not None:
        from uip_gym.freight.dynamic import open_for_command

        board = open_for_command(table, settings)
    elif settings:
        raise InputError(f"{next(iter(settings))} is a setting of a table; add --table FILE")
    for name, part in run.run_parts(parts, quick, seed, out, overwrite, True, board):
        results[name] = part
        if not as_json:
            show(*run.part_tables(name, part, quick=quick))
    if as_json:
        print(to_json(run.record(results, quick=quick, seed=seed)), end="")
    pictures = [f"{stem}.png" for part in results.values() for stem in part.figures]
    written = [*(f"{name}.json" for name in results), *pictures]
    say(f"Wrote to {out}: {', '.join(written)}")
