"""`uip reproduce`"""

from pathlib import Path
from typing import Annotated

import typer

from uip_bench.cli.flags import AsJson, Overwrite
from uip_bench.output import console, to_json
from uip_bench.paper import run

_PARTS_HELP = (
    f"By default the paper's: {', '.join(run.PAPER_PARTS)}. "
    f"Beyond the paper: {', '.join(run.FURTHER_PARTS)}."
)


def reproduce(
    parts: Annotated[list[str] | None, typer.Argument(help=_PARTS_HELP)] = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="Use a few small samples, to try the command out.")
    ] = False,
    seed: Annotated[int, typer.Option(help="The first seed.")] = 0,
    out: Annotated[Path, typer.Option(help="Folder for figures and JSON.")] = Path("results/paper"),
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Print the paper's tables beside the published figures, and draw its figures."""
    results = {}
    for name, part in run.run_parts(parts, quick, seed, out, overwrite, show_progress=True):
        results[name] = part
        if not as_json:
            run.print_part(name, part, quick=quick)
    if as_json:
        print(to_json(run.record(results, quick=quick, seed=seed)), end="")
    pictures = [f"{stem}.png" for part in results.values() for stem in part.figures]
    written = [*(f"{name}.json" for name in results), *pictures]
    console(stderr=True).print(f"Wrote to {out}: {', '.join(written)}")
