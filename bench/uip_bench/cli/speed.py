"""`uip speed`"""

from typing import Annotated, Any

import typer

from uip_bench.cli.flags import AsJson
from uip_bench.speed.run import ON_REQUEST, measure_speed, part_names
from uip_gym.output.printing import show
from uip_gym.output.text import TextTable
from uip_gym.output.writing import to_json

_SLOW = f"On request, as each takes a minute or more: {', '.join(ON_REQUEST)}, or all."


def speed(
    parts: Annotated[
        list[str] | None, typer.Argument(help=f"By default: {', '.join(part_names(None))}. {_SLOW}")
    ] = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="Use tiny sizes, to try the command out.")
    ] = False,
    as_json: AsJson = False,
    no_avx512: Annotated[
        bool, typer.Option("--no-avx512", help="Keep both sides from using AVX-512 instructions.")
    ] = False,
) -> None:
    """Time the environments and methods, each beside its comparison."""
    results = measure_speed(parts, quick=quick, show_progress=True, avx512=not no_avx512)
    if as_json:
        print(to_json(results), end="")
        return
    header = ("work", "threads", "measured", "beside", "figure")
    show(TextTable(results["machine"], header, [*map(_cells, results["rows"])], text_columns=5))
    if not parts:
        show(_SLOW)


def _cells(row: dict[str, Any]) -> list[str]:
    figure = "" if row["figure"] is None else f"{row['figure']:.3g} {row['unit']}"
    return [row["work"], str(row["threads"]), row["measured"], row["beside"], figure]
