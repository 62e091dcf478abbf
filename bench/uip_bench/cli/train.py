"""`uip train`"""

import functools
import math
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

import typer

from uip_bench.cli.flags import AsJson, Overwrite, parse_pairs, parse_value, with_market_flags
from uip_gym.model.offer import label
from uip_gym.model.shop import Shop
from uip_gym.output.printing import say, show
from uip_gym.output.progress import showing_progress, step
from uip_gym.output.text import TextTable, duration
from uip_gym.output.writing import to_json
from uip_gym.scenarios.generator import MarketGenerator
from uip_gym.scenarios.named import SCENARIOS
from uip_gym.scenarios.priors import open_prior
from uip_gym.scenarios.sources import open_market_or_shop
from uip_gym.support.checks import InputError

_INTERRUPTED = 130


@with_market_flags
def train(
    market: Annotated[
        str,
        typer.Argument(
            help="A scenario, a file, or 'freight'. With --vary, scenarios joined by commas."
        ),
    ],
    settings: dict[str, Any],
    algo: Annotated[str, typer.Option(help="ppo, a2c, sac, td3 or maskable-ppo.")] = "ppo",
    bundles: Annotated[
        bool, typer.Option("--bundles", help="Learn the bundles too, not only the prices.")
    ] = False,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=LOW:HIGH",
            help="Train a generalist, on markets with this setting drawn anew. May be repeated.",
        ),
    ] = None,
    dynamic: Annotated[
        bool, typer.Option("--dynamic", help="Run the file's loads on a live load board.")
    ] = False,
    control: Annotated[
        str | None,
        typer.Option(
            help="On a load board: 'loads' sets the terms of every load, and 'compact', the "
            "default, steers the price curve."
        ),
    ] = None,
    learn: Annotated[
        bool,
        typer.Option(
            "--learn",
            help="Sell while learning: the market is only a guess. --set common=, own= and "
            "sensitivity= say how far off it may be, or the errors of --model do.",
        ),
    ] = False,
    informed: Annotated[
        bool, typer.Option("--informed", help="Let the rewards use the choice model.")
    ] = False,
    steps: Annotated[int | None, typer.Option(help="The budget. By default the tuned one.")] = None,
    seed: Annotated[int, typer.Option(help="Seed of the training.")] = 0,
    tune: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="Change a tuned setting. May be repeated."),
    ] = None,
    out: Annotated[
        Path, typer.Option(help="Folder for the agent, its checkpoint and TensorBoard logs.")
    ] = Path("results/agent"),
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on with the run in that folder.")
    ] = False,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Train an agent. Ctrl-C keeps a checkpoint, and --resume goes on from it."""
    import uip_agents
    from uip_agents import storage

    changes = {name: parse_value(text) for name, text in parse_pairs("--tune", tune).items()}
    bundles = bundles or algo == "maskable-ppo"
    world = _world(market, settings, bundles, vary, dynamic, learn)
    try:
        with showing_progress(keep=True), ExitStack() as stack:
            # Opened at the first report, so that bad input gives its one line and no bar.
            training = functools.cache(lambda: stack.enter_context(step("training")))

            def report(progress: uip_agents.Progress) -> None:
                earned = f", episodes earn {progress.reward:,.2f}" * (
                    not math.isnan(progress.reward)
                )
                text = f"{progress.snapshot().name}{earned}"
                training().update(progress.steps, total=progress.total, description=text)

            agent = uip_agents.train(
                world,
                algo,
                seed,
                steps,
                informed,
                settings=changes,
                progress=report,
                folder=out,
                resume=resume,
                overwrite=overwrite,
                bundles=bundles or None,
                control=control,
            )
    except KeyboardInterrupt:
        if (out / storage.CHECKPOINT).exists():
            fix = "with --resume in place of --overwrite" if overwrite else "with --resume"
            say(f"Stopped. To go on, repeat the command {fix}.")
        raise typer.Exit(_INTERRUPTED) from None
    _print(agent, out / storage.AGENT, as_json)


def _world(
    market: str,
    settings: dict[str, Any],
    bundles: bool,
    vary: list[str] | None,
    dynamic: bool,
    learn: bool,
) -> Any:
    """What `uip_agents.train` is to train on."""
    dynamic = dynamic or market == "freight"
    if (bundles or bool(vary)) + dynamic + learn > 1:
        raise InputError(
            "known markets (--bundles, --vary), selling while learning (--learn) and a load board "
            "(freight, --dynamic) are separate tasks; choose one"
        )
    if learn:
        return open_prior(market, settings)
    if dynamic:
        from uip_gym.freight.dynamic import open_for_command

        return open_for_command(None if market == "freight" else market, settings)
    if vary:
        ranges = {name: _range(text) for name, text in parse_pairs("--vary", vary).items()}
        if market not in SCENARIOS and Path(market).exists():
            raise InputError(
                f"--vary draws markets from a scenario, and {market} is a file; train on one, such "
                "as retail, then give uip evaluate the agent and this file"
            )
        for name in sorted(settings.keys() & ranges.keys()):
            raise InputError(f"{name} is both fixed and given by --vary; keep one")
        return MarketGenerator(market.split(",") if "," in market else market, **settings | ranges)
    opened = open_market_or_shop(market, **settings)
    return opened if bundles or isinstance(opened, Shop) else opened.offer()


def _range(text: str) -> tuple[Any, ...]:
    if text.count(":") != 1:
        raise InputError(f"--vary has the range {text!r}; write it as LOW:HIGH, such as 20:50")
    return tuple(parse_value(end) for end in text.split(":"))


def _print(agent: Any, file: Path, as_json: bool) -> None:
    names = ("name", "task", "algo", "informed", "seed", "steps", "seconds", "environment_share")
    record = {name: getattr(agent, name) for name in names}
    generalist = agent.task.endswith("generalist")
    options = None if generalist or agent.task.startswith("freight") else agent.offer.options
    if as_json:
        print(to_json({**record, "options": options, "file": str(file)}), end="")
        return
    rows = [
        ("task", agent.task),
        ("steps", f"{agent.steps:,}"),
        ("time", f"{duration(agent.seconds)}, {agent.environment_share:.0%} in the environment"),
        *([("sells", ", ".join(map(label, options)))] if options else []),
        ("file", str(file)),
    ]
    show(TextTable(agent.name, ("training", "result"), rows, text_columns=2))
    market = " MARKET" if generalist else ""
    say(f"To score it: uip evaluate {file}{market}")
