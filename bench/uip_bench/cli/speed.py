"""`uip speed`"""

from typing import Annotated, Any

import typer

from uip_bench.cli.flags import AsJson
from uip_bench.output import print_table, to_json
from uip_bench.speed.run import PARTS, measure_speed


def speed(
    parts: Annotated[
        list[str] | None, typer.Argument(help=f"By default all: {', '.join(PARTS)}.")
    ] = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="Use tiny sizes, to try the command out.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Time the environments and methods, each beside its comparison."""
    results = measure_speed(parts, quick=quick, show_progress=True)
    if as_json:
        print(to_json(results), end="")
        return
    header = ("work", "threads", "measured", "beside", "figure", "target", "result")
    print_table(results["machine"], header, map(_cells, results["rows"]), text_columns=7)


def _cells(row: dict[str, Any]) -> list[str]:
    figure = "" if row["figure"] is None else f"{row['figure']:.3g} {row['unit']}"
    ends = {"at least": row["at_least"], "at most": row["at_most"]}
    target = "".join(f"{words} {end:g}" for words, end in ends.items() if end is not None)
    result = {True: "met", False: "MISSED", None: ""}[row["met"]]
    return [
        row["work"],
        str(row["threads"]),
        row["measured"],
        row["beside"],
        figure,
        target,
        result,
    ]
