"""`uip backtest`"""

from pathlib import Path
from typing import Annotated, Any

import typer

from uip_bench.cli.flags import AsJson, Overwrite, with_table_flags
from uip_gym.output.figures import check_picture, save_figure
from uip_gym.output.printing import say
from uip_gym.output.result import print_result
from uip_gym.support.atomic import check_free
from uip_gym.support.checks import InputError


@with_table_flags
def backtest(
    settings: dict[str, Any],
    table: Annotated[Path, typer.Argument(help="A table of past loads, with dates and rates.")],
    weeks: Annotated[int | None, typer.Option(help="Test only so many of the last weeks.")] = None,
    effort: Annotated[
        float | None, typer.Option(help="More takes longer, and steadies the pay. By default 0.5.")
    ] = None,
    seed: Annotated[int | None, typer.Option(help="The seed of the simulated days.")] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the quotes against the real pay.")
    ] = None,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a row for each load.")
    ] = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Quote your later loads from the earlier ones, beside the lane's median and the real pay."""
    from uip_baselines.advice.backtesting.entry import backtest as run

    outputs = [path for path in (plot, csv) if path is not None]
    inputs = {Path(each).resolve() for each in (table, settings.get("places") or table)}
    if len({path.resolve() for path in outputs} - inputs) < len(outputs):
        raise InputError("one file is named twice; give each output a file of its own")
    for path in outputs:
        (check_picture if path is plot else check_free)(path, overwrite=overwrite)
    flags: dict[str, Any] = {"weeks": weeks, "effort": effort, "seed": seed}
    given = {name: value for name, value in flags.items() if value is not None}
    for name in sorted(given.keys() & settings.keys()):
        raise InputError(f"{name} is given by --set and by its own flag; keep one")
    result = run(table, show_progress=True, **given, **settings)
    print_result(result, as_json=as_json)
    if plot is not None:
        save_figure(
            plot, lambda figure: result.plot(figure.subplots()), overwrite=overwrite, size=(6, 6)
        )
    if csv is not None:
        result.save_csv(csv, overwrite=overwrite)
    if outputs:
        say(f"Wrote {', '.join(map(str, outputs))}")
