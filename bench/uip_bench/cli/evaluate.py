"""`uip evaluate`"""

from typing import Annotated, Any

import typer

from uip_bench.cli.flags import AsJson, with_market_flags
from uip_gym.output.result import print_result

_POLICY_HELP = (
    "A saved agent, your own policy or model as module:name, or a baseline such as exact, "
    "best-policy, tau-u, greedy or, on the load board, personalized-custom."
)
_MARKET_HELP = "A scenario or file. By default an agent's own, or the synthetic load board."
_ENV_HELP = "The environment that your model was trained in, or a function that makes it."
_PANEL = "Load board"

Replay = Annotated[
    bool | None,
    typer.Option(
        "--replay/--resample",
        help="Post each load once, or draw loads at random. Dated loads are replayed.",
        rich_help_panel=_PANEL,
    ),
]


@with_market_flags
def evaluate(
    settings: dict[str, Any],
    policy: Annotated[str, typer.Argument(help=_POLICY_HELP)],
    market: Annotated[str | None, typer.Argument(help=_MARKET_HELP)] = None,
    env: Annotated[str | None, typer.Option(metavar="MODULE:NAME", help=_ENV_HELP)] = None,
    task: Annotated[
        str | None,
        typer.Option(help="pricing, bundling, shop, learning or freight. By default the policy's."),
    ] = None,
    episodes: Annotated[
        int | None, typer.Option(help="Simulate this many seasons, even if an exact score fits.")
    ] = None,
    seed: Annotated[int, typer.Option(help="The seed of the simulations.")] = 0,
    days: Annotated[
        float | None,
        typer.Option(
            help="Length of a run. By default a few weeks, or a whole replay.",
            rich_help_panel=_PANEL,
        ),
    ] = None,
    runs: Annotated[
        int | None,
        typer.Option(
            help="Independent runs. By default, until the cost is known to 1%.",
            rich_help_panel=_PANEL,
        ),
    ] = None,
    replay: Replay = None,
    as_json: AsJson = False,
) -> None:
    """Score one policy, beside the optimum and the baselines."""
    from uip_bench.suite.running import evaluation

    result = evaluation.evaluate(
        policy,
        market,
        market_settings=settings if replay is None else settings | {"replay": replay},
        env=env,
        task=task,
        episodes=episodes,
        days=days,
        runs=runs,
        seed=seed,
        show_progress=True,
    )
    print_result(result, as_json=as_json)
