"""`uip benchmark`"""

from pathlib import Path
from typing import Annotated, Any

import typer

from uip_bench.cli.evaluate import Replay
from uip_bench.cli.flags import AsJson, Overwrite, with_market_flags
from uip_gym.output.printing import say
from uip_gym.output.result import print_result
from uip_gym.support.checks import InputError

_OUT_HELP = "Folder for the results. By default results/SUITE, or SUITE-2 if that holds others."
_ENTRANT_HELP = "Your own method: a function of (task, seed). May be repeated."
_TASK_HELP = (
    "Run only this task. May be repeated. On your own market: pricing, bundling, shop, learning, "
    "or freight for a table of loads."
)


@with_market_flags
def benchmark(
    settings: dict[str, Any],
    market: Annotated[
        str | None, typer.Argument(help="A scenario or file, in place of the suite's markets.")
    ] = None,
    suite: Annotated[
        str, typer.Option(help="tiny (seconds), default (minutes), shops, open or full (hours).")
    ] = "default",
    task: Annotated[list[str] | None, typer.Option(help=_TASK_HELP)] = None,
    method: Annotated[
        list[str] | None, typer.Option(help="Run this method and its yardsticks. May be repeated.")
    ] = None,
    entrant: Annotated[
        list[str] | None, typer.Option(metavar="FILE.py:NAME", help=_ENTRANT_HELP)
    ] = None,
    seeds: Annotated[int | None, typer.Option(help="How many training seeds.")] = None,
    steps: Annotated[
        int | None, typer.Option(help="Training steps, in place of the tuned.")
    ] = None,
    episodes: Annotated[int | None, typer.Option(help="Seasons for a simulated score.")] = None,
    days: Annotated[float | None, typer.Option(help="Length of a run of the load board.")] = None,
    replay: Replay = None,
    out: Annotated[Path | None, typer.Option(help=_OUT_HELP)] = None,
    workers: Annotated[
        int | None, typer.Option(help="Local processes: by default one a core, 0 for none.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run the jobs on this Dask scheduler.")
    ] = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Train agents, and score them and the baselines against the optimum."""
    from uip_bench.suite.reporting.results import FILES
    from uip_bench.suite.running import run
    from uip_bench.suite.running.folder import next_folder

    choices = {"tasks": task, "seeds": seeds, "steps": steps, "episodes": episodes, "days": days}
    settings |= {} if replay is None else {"replay": replay}
    plan = run.prepare(market, settings, suite, method, _by_name(entrant or []), **choices)
    folder = out or next_folder(Path("results"), plan, overwrite=overwrite)
    try:
        results = run.carry_out(plan, folder, overwrite, workers, scheduler, show_progress=True)
    except KeyboardInterrupt:
        say(f"Stopped. The same command resumes from the jobs in {folder}")
        raise typer.Exit(130) from None
    print_result(results, as_json=as_json)
    say(f"Results are in {folder}: {', '.join(FILES)}")
    if results.failures:
        say("Some jobs failed. The same command tries only those again.")
        raise typer.Exit(1)


def _by_name(entrants: list[str]) -> dict[str, str]:
    found: dict[str, str] = {}
    for each in entrants:
        module, _, name = each.rpartition(":")
        if not module or not name:
            raise InputError(f"--entrant is {each!r}; name the function too, as mine.py:mine")
        if found.setdefault(name, each) != each:
            raise InputError(f"{found[name]} and {each} have one name; rename one of the functions")
    return found
