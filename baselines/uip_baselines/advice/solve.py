"""`solve`: from a market, a file or a table to bundles and prices.

The solvers take seconds to load, so this module imports them only once the input has been checked.
"""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from uip_baselines.advice.guards import MAX_MOVE, read_max_move
from uip_baselines.advice.solving.sizes import EXACT_SECONDS, has_bundles
from uip_baselines.advice.solving.worth import warn_of_wide_spread
from uip_gym.files.kinds import table_kind
from uip_gym.files.shops.selling import Selling, selling_as_wished
from uip_gym.files.shops.wishes import take_wishes
from uip_gym.model.market import Market
from uip_gym.model.offer import Offer
from uip_gym.model.shop import Shop
from uip_gym.output.progress import showing_progress, step, tell
from uip_gym.scenarios.named import SCENARIOS
from uip_gym.scenarios.sources import open_selling
from uip_gym.support.checks import InputError, integer, number, show
from uip_gym.support.limits import check_memory
from uip_gym.trucking.static import freight_geometry, with_local_carriers
from uip_gym.trucking.trucks import Trucks

if TYPE_CHECKING:
    from uip_baselines.advice.solving.search import Bundles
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
    max_move: float | str | None = MAX_MOVE,
    seen: int | str | None = None,
    **settings: Any,
) -> Solution:
    """Choose the bundles and prices of a market, and say how far from the best they can be.

    A small market is solved exactly. A larger one gets the scalable methods, a simulated revenue
    and an upper bound. The result names the methods.

    Args:
        market: a `Market`, a scenario name, a market file, or a table of options, stock or loads,
            as a path, a DataFrame or a dict of columns. An `Offer` or a `Shop` is only priced.
        market_settings: the same as `settings`, in a dict. A scenario's own `seed` goes here.
        bundles: False sells every item alone.
        exact_seconds: about how long each exact stage may take on one core, judged by the sizes
            and not by a clock. At 0 only the scalable methods run.
        episodes: seasons to simulate where the revenue is not exact. The default depends on size.
        seed: the seed of those seasons.
        show_progress: show progress on standard error.
        max_move: how far a price may be from the table's current one, as 0.2 or "20%". None lifts
            this cap, and lets a price pass what like items asked. Floors always hold.
        seen: how many of the options a visitor sees, or "all". By default as many as in the log
            of `model`, and all if there is none.
        **settings: keywords of the scenario or of `load_market`, such as `demand`, `spread`,
            `model` and `sets_beside`.
    """
    _check_effort(exact_seconds, episodes, seed)
    if not isinstance(market_settings, Mapping | None):
        raise InputError(f"market_settings is {show(market_settings)}; give a dict of keywords")
    for name in sorted(settings.keys() & dict(market_settings or {}).keys()):
        raise InputError(f"{name} is given as a keyword and in market_settings; keep one")
    settings |= market_settings or {}
    move = read_max_move(max_move)
    if seen is not None and not (isinstance(seen, str) and seen == "all"):
        seen = integer('seen (a count, or "all")', seen, at_least=1)
    if settings.get("sets_beside") and not bundles:
        raise InputError("sets_beside (--sets-beside) sells sets, and bundles is off; drop one")
    with showing_progress(show_progress):
        with step("Reading the market"):
            source, selling = _open(market, dict(settings))
        geometry = freight_geometry(source) if isinstance(source, Market) else None
        if geometry is not None and (seen is not None or move != MAX_MOVE):
            raise InputError(
                "seen and max_move apply to a seller's prices; leave them out for loads"
            )
        has_worths = _is_table(market) and settings.get("spread") is not None
        if has_worths and geometry is None:
            warn_of_wide_spread(source, settings["spread"])
        choice: Bundles = "none"
        if bundles and isinstance(source, Shop) and max(map(len, source.options)) > 1:
            choice = "choose" if _is_table(market) and not settings.get("sets_beside") else "given"
        elif bundles and isinstance(source, Market) and has_bundles(source):
            choice = "choose"

        from uip_baselines.advice.solving.cautions import cautions_of
        from uip_baselines.advice.solving.doubt import doubt_of
        from uip_baselines.advice.solving.plan import Effort
        from uip_baselines.advice.solving.rules import Rules
        from uip_baselines.advice.solving.search import search
        from uip_baselines.advice.solving.solution import Solution
        from uip_gym.support.compiled import on_compiling

        asked = Rules(source, selling, geometry, move, seen)
        with on_compiling(lambda: tell(_COMPILING)):
            found = search(asked, choice, Effort(float(exact_seconds), episodes, seed))
            unsure = doubt_of(found.plan, asked, settings.get("model"), seed)
            said = None if geometry else cautions_of(found.plan, asked, has_worths)
    return Solution(*found, geometry, unsure, said, selling.dates if selling else None)


def _check_effort(exact_seconds: float, episodes: int | None, seed: int) -> None:
    number("exact_seconds", exact_seconds, at_least=0)
    integer("seed", seed)
    if episodes is not None:
        integer("episodes", episodes, at_least=2)
        check_memory(f"the revenues of {episodes:,} seasons", 8.0 * episodes, "lower episodes")


def _is_table(source: object) -> bool:
    """Whether a source is a user's table, and not a market that was given whole."""
    if isinstance(source, str | os.PathLike):
        return source not in SCENARIOS and Path(source).suffix.lower() not in (".toml", ".json")
    return not isinstance(source, Market | Offer | Shop)


def _open(source: Any, settings: dict[str, Any]) -> tuple[Market | Offer | Shop, Selling | None]:
    """What is sold, with these settings, and what its table and its model say of it.

    By default a loads table has trucks and local carriers.
    """
    if isinstance(source, Market | Offer | Shop):
        return _given(source, settings)
    if _is_table(source) and _holds_loads(source, settings):
        settings = {"trucks": Trucks()} | settings  # a model and the reader both heed that
    selling = open_selling(source, **settings)
    if _is_table(source) and isinstance(market := selling.market, Market):
        return market if "local_carriers" in settings else with_local_carriers(market), selling
    return selling.market, selling


def _holds_loads(table: Any, settings: dict[str, Any]) -> bool:
    """Whether a table is one of loads. If it cannot be opened, its reader will say why."""
    try:
        return table_kind(table, settings) == "loads table"
    except InputError:
        return False


def _given(
    source: Market | Offer | Shop, settings: dict[str, Any]
) -> tuple[Market | Offer | Shop, Selling | None]:
    from uip_gym.files.markets import take_spread
    from uip_gym.files.models.stock import stock_of

    wishes = None if isinstance(source, Offer) else take_wishes(settings, None)
    take_spread(settings)
    market = source.replace(**settings) if settings else source
    if isinstance(market, Offer) or wishes is None:
        return market, None
    selling = selling_as_wished(market, wishes)._replace(stock=stock_of(market))
    return selling.market, selling
