"""`solve`: from a market, a file or a table to bundles and prices.

The solvers take seconds to load, so this module imports them only once the input has been checked.
"""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from uip_baselines.advice.solving.sizes import EXACT_SECONDS, has_bundles
from uip_gym.model.market import Market
from uip_gym.model.offer import Offer
from uip_gym.output.progress import showing_progress, step, tell
from uip_gym.scenarios.named import SCENARIOS
from uip_gym.scenarios.sources import open_market
from uip_gym.support.checks import InputError, integer, number, show
from uip_gym.support.limits import check_memory
from uip_gym.trucking.static import with_local_carriers, with_trucks

if TYPE_CHECKING:
    from uip_baselines.advice.solving.solution import Solution

_COMPILING = "Compiling the solvers, once: later runs start at once."


def solve(
    market: Any,
    *,
    market_settings: Mapping[str, Any] | None = None,
    bundles: bool = True,
    exact_seconds: float = EXACT_SECONDS,
    episodes: int | None = None,
    seed: int = 0,
    show_progress: bool = False,
    **settings: Any,
) -> Solution:
    """Choose the bundles and prices of a market, and say how far from the best they can be.

    A small market is solved exactly. A larger one gets the scalable methods, a simulated revenue
    and an upper bound. The result names the methods.

    Args:
        market: a `Market`, a scenario name, a market file, or an options or loads table as a path,
            a DataFrame or a dict of columns. An `Offer` is only priced.
        market_settings: the same as `settings`, in a dict. A scenario's own `seed` goes here.
        bundles: False sells every item alone.
        exact_seconds: about how long each exact stage may take on one core, judged by the sizes
            and not by a clock. At 0 only the scalable methods run.
        episodes: seasons to simulate where the revenue is not exact. The default depends on size.
        seed: the seed of those seasons.
        show_progress: show progress on standard error.
        **settings: keywords of the scenario or of `load_market`, such as `demand`, `spread` and
            `model`.
    """
    _check_effort(exact_seconds, episodes, seed)
    if not isinstance(market_settings, Mapping | None):
        raise InputError(f"market_settings is {show(market_settings)}; give a dict of keywords")
    for name in sorted(settings.keys() & dict(market_settings or {}).keys()):
        raise InputError(f"{name} is given as a keyword and in market_settings; keep one")
    settings |= market_settings or {}
    with showing_progress(show_progress):
        with step("Reading the market"):
            source = _open(market, settings)
        bundles = bundles and isinstance(source, Market) and has_bundles(source)

        from uip_baselines.advice.solving.plan import Effort
        from uip_baselines.advice.solving.search import search
        from uip_gym.support.compiled import on_compiling

        effort = Effort(float(exact_seconds), episodes, seed)
        with on_compiling(lambda: tell(_COMPILING)):
            return search(source, settings.get("model"), bundles, effort)


def _check_effort(exact_seconds: float, episodes: int | None, seed: int) -> None:
    number("exact_seconds", exact_seconds, at_least=0)
    integer("seed", seed)
    if episodes is not None:
        integer("episodes", episodes, at_least=2)
        check_memory(f"the revenues of {episodes:,} seasons", 8.0 * episodes, "lower episodes")


def _open(source: Any, settings: dict[str, Any]) -> Market | Offer:
    """The market with these settings. By default a loads table has trucks and local carriers."""
    if isinstance(source, Market | Offer):
        if "spread" in settings:
            from uip_gym.files.markets import take_spread

            take_spread(settings)
        return source.replace(**settings) if settings else source
    market = open_market(source, **settings)
    given_whole = isinstance(source, str | os.PathLike) and (
        source in SCENARIOS or Path(source).suffix.lower() in (".toml", ".json")
    )
    if not given_whole and "trucks" not in settings:
        market = with_trucks(market)
    return market if given_whole or "local_carriers" in settings else with_local_carriers(market)
