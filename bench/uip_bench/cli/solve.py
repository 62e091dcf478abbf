"""`uip solve`"""

import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from uip_bench.cli.flags import AsJson, Overwrite, with_market_flags
from uip_bench.output import console, to_json
from uip_gym.support.atomic import check_free
from uip_gym.support.checks import InputError


@with_market_flags
def solve(
    market: Annotated[
        str, typer.Argument(help="A scenario, a market file, an options table or a loads table.")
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
    from uip_bench.solve_checks import check_effort, check_picture, has_bundles
    from uip_gym.scenarios.sources import open_market

    check_effort(exact_seconds, episodes, seed)
    outputs = [path for path in (schedule, plot_prices, plot_bounds) if path is not None]
    taken = {Path(market).resolve()}
    for path in outputs:
        if path.resolve() in taken:
            raise InputError(f"{path} is named twice; give each output a file of its own")
        taken.add(path.resolve())
        (check_free if path is schedule else check_picture)(path, overwrite=overwrite)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "using the default carrier model")  # a note says it
        opened = open_market(market, **settings)
    bundles = bundles and has_bundles(opened)

    from uip_bench import solving
    from uip_bench.solving.report import print_solution

    solution = solving.solve(
        opened,
        bundles=bundles,
        exact_seconds=exact_seconds,
        episodes=episodes,
        seed=seed,
        show_progress=console(stderr=True).is_terminal,
    )
    if as_json:
        print(to_json(solution.as_dict()), end="")
    else:
        print_solution(solution)
    if schedule is not None:
        solution.save_schedule(schedule, overwrite=overwrite)
    if plot_prices is not None:
        solution.plot_prices(plot_prices, overwrite=overwrite)
    if plot_bounds is not None:
        solution.plot_bounds(plot_bounds, overwrite=overwrite)
    if outputs:
        console(stderr=True).print(f"Wrote {', '.join(map(str, outputs))}")
