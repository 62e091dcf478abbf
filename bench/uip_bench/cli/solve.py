"""`uip solve`"""

import warnings
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

import typer

from uip_bench.cli.flags import AsJson, Overwrite, parse_value, with_market_flags
from uip_gym.output.figures import check_picture
from uip_gym.output.printing import say
from uip_gym.output.progress import showing_progress, step
from uip_gym.output.result import print_result
from uip_gym.support.atomic import check_free, locked_file
from uip_gym.support.checks import InputError


@with_market_flags
def solve(
    market: Annotated[
        str,
        typer.Argument(help="A scenario, a market file, or a table of options, stock or loads."),
    ],
    settings: dict[str, Any],
    bundles: Annotated[bool, typer.Option(help="Choose bundles, or sell each item alone.")] = True,
    exact_seconds: Annotated[
        float, typer.Option(help="Rough budget of each exact stage. 0: scalable methods only.")
    ] = 10.0,
    episodes: Annotated[
        int | None, typer.Option(help="Seasons to simulate where the revenue is not exact.")
    ] = None,
    seed: Annotated[int, typer.Option(help="Seed of those seasons.")] = 0,
    max_move: Annotated[
        str,
        typer.Option(metavar="SHARE", help="How far from its current price one may go, or none."),
    ] = "20%",
    seen: Annotated[
        str | None,
        typer.Option(
            metavar="N", help="Options that a visitor sees, or all. By default the log's."
        ),
    ] = None,
    schedule: Annotated[
        Path | None, typer.Option(help="Write the prices over the season to this CSV file.")
    ] = None,
    plot_prices: Annotated[
        Path | None, typer.Option(help="Draw the prices over time to this PNG, SVG or PDF file.")
    ] = None,
    plot_bounds: Annotated[
        Path | None, typer.Option(help="Draw the bounds against demand to this file.")
    ] = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Choose bundles and prices, and say what they earn and how far from the best that can be."""
    from uip_baselines.advice import solve as advice
    from uip_gym.trucking.carriers import UnfittedCarriersWarning

    outputs = [path for path in (schedule, plot_prices, plot_bounds) if path is not None]
    inputs = market, settings.get("model"), settings.get("places")
    taken = {Path(each).resolve() for each in inputs if isinstance(each, str)}
    with ExitStack() as stack:
        for path in outputs:
            if path.resolve() in taken:
                raise InputError(f"{path} is named twice; give each output a file of its own")
            taken.add(path.resolve())
            stack.enter_context(locked_file(path))
            (check_free if path is schedule else check_picture)(path, overwrite=overwrite)
        with warnings.catch_warnings():
            # A note on the answer says it.
            warnings.filterwarnings("ignore", category=UnfittedCarriersWarning)
            solution = advice.solve(
                market,
                market_settings=settings,
                bundles=bundles,
                exact_seconds=exact_seconds,
                episodes=episodes,
                seed=seed,
                show_progress=True,
                max_move=max_move,
                seen=seen and parse_value(seen),
            )
        print_result(solution, as_json=as_json)
        writers = solution.save_schedule, solution.plot_prices, solution.plot_bounds
        for target, write in zip((schedule, plot_prices, plot_bounds), writers, strict=True):
            if target is not None:
                with showing_progress(), step(f"Writing {target}"):
                    write(target, overwrite=overwrite)
    if outputs:
        say(f"Wrote {', '.join(map(str, outputs))}")
