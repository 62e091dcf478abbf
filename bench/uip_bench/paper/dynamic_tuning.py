"""Where the load board's default settings and its policies' parameters come from.

The searches run on seeds from 1000 up, which no reported table uses. A seed's loads, carriers and
tastes are shared by the points that are compared on it.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import asdict
from functools import partial
from itertools import product

import numpy as np
from scipy.optimize import minimize

from uip_baselines.freight import freight_policy, shadow_price_policy
from uip_baselines.freight.boards import BOARD_ALPHAS, BOARDS
from uip_baselines.freight.paper import ALPHAS, named_policy
from uip_baselines.freight.tuning import cheapest_alpha, days_for
from uip_bench.paper.dynamic_published import METRICS, PUBLISHED
from uip_bench.paper.parts import Part, Run, Table
from uip_gym import freight
from uip_gym.support.arrays import Floats

_BOARD_LOADS = 6_000  # in the run on which another board's policies are tuned
_FIRST_SEED = 1000
_FIT_START = {"carriers_per_day": 100.0, "options_seen": 3.0, "fallback_per_mile": 3.8}
_FIT_STEPS = np.array([0.1, 0.25, 0.05])  # of their logarithms, for the derivatives
_SHADOW_START = {"patience": 28, "horizon": 1, "crowding": 0.55, "sharpness": 1.5, "markup": 1.3}
_SHADOW_WIDTHS = [0.4, 0.5, 0.5, 0.4, 0.25]


def fit(run: Run) -> Part:
    """Three settings that give the paper's no-bundle row, with alpha tuned at each trial.

    Newton's method, with the derivatives of the first round. The rows are noisy, so the closest
    trial is kept. No other row is looked at.
    """
    days, seed = 4 if run.quick else 730, _FIRST_SEED + run.seed
    start, target = freight.DynamicMarket(), np.array(PUBLISHED["mnl"]["none"])

    def tuned_row(logs: Floats) -> Floats:
        market = start.replace(**dict(zip(_FIT_START, np.exp(logs), strict=True)))
        shifts = np.linspace(-0.7, 0.7, 3)
        policies = [freight_policy(alpha=0.06 * np.exp(shift)) for shift in shifts]
        reports = [freight.simulate(policy, days, seed, market=market) for policy in policies]
        rows = [[getattr(report, name) for name in METRICS] for report in reports]
        curves, grid = np.polyfit(shifts, rows, 2), np.linspace(-1, 1, 201)
        return np.asarray(np.polyval(curves, grid[np.polyval(curves[:, 0], grid).argmin()]))

    logs = np.log(list(_FIT_START.values()))
    row = tuned_row(logs)
    slopes = np.transpose([tuned_row(logs + step) - row for step in np.diag(_FIT_STEPS)])
    trials = [[*np.exp(logs), *row]]
    for _ in run.track(range(1 if run.quick else 3), "Fitting"):
        move = np.linalg.lstsq(slopes / target[:, None], 1 - row / target)[0]
        logs += move.clip(-2, 2) * _FIT_STEPS
        row = tuned_row(logs)
        trials.append([*np.exp(logs), *row])
    header = ["round", *_FIT_START, *METRICS]
    rows = [[str(k), *(f"{value:.4g}" for value in trial)] for k, trial in enumerate(trials)]
    closest = int(np.linalg.norm(np.array(trials)[:, -3:] / target - 1, axis=1).argmin())
    rows[closest][0] += " (closest)"
    rows.append(["in use", *(f"{getattr(start, name):g}" for name in _FIT_START), "", "", ""])
    rows.append(["published", "", "", "", *(f"{value:.4g}" for value in target)])
    data = dict(zip(header[1:], trials[closest], strict=True))
    title = "The fit to the no-bundle row. It compares markets, not policies, so it has no floor"
    return Part([Table(title, header, rows)], data=data)


def tuning(run: Run) -> Part:
    """The cheapest parameters of each policy, on the default market."""
    market = freight.DynamicMarket()
    rounds = [(3, 1.0)] if run.quick else [(180, 1.0), (180, 1.0), (730, 0.6)]
    search = partial(cheapest, market=market, rounds=rounds, seed=_FIRST_SEED + 1 + run.seed)
    found, in_use = {}, {name: {"alpha": alpha} for name, alpha in ALPHAS.items()}
    in_use["shadow-price"] = asdict(shadow_price_policy())
    for name in run.track(in_use, "Tuning"):
        if name in ALPHAS:
            found[name] = search(partial(named_policy, name), {"alpha": 0.08}, [0.8])
        else:
            found[name] = search(shadow_price_policy, _SHADOW_START, _SHADOW_WIDTHS)
    rows = [
        [name, setting, f"{value:.3g}", f"{in_use[name][setting]:g}"]
        for name, settings in found.items()
        for setting, value in settings.items()
    ]
    table = Table("Tuned parameters", ("policy", "parameter", "found", "in use"), rows, 2)
    return Part([table], data=found)


def board_tuning(run: Run) -> Part:
    """The cheapest `alpha` of each of the paper's policies, on each of the other boards."""
    names = [name for name in BOARDS if name != "default"]
    found = {
        name: tuned_alphas(run, BOARDS[name]())
        for name in run.track(names[:1] if run.quick else names, "Tuning")
    }
    rows = [
        [name, *map("{:g} ({:g})".format, alphas.values(), BOARD_ALPHAS[name])]
        for name, alphas in found.items()
    ]
    return Part([Table("Each alpha as found (and in use)", ("board", *ALPHAS), rows)], data=found)


def tuned_alphas(run: Run, market: freight.DynamicMarket) -> dict[str, float]:
    """The cheapest `alpha` of each of the paper's policies, on any board."""
    days, seed = 3 if run.quick else days_for(market, _BOARD_LOADS), _FIRST_SEED + 1 + run.seed
    return {name: cheapest_alpha(name, market, days, seed) for name in ALPHAS}


def cheapest(
    build: Callable[..., freight.FreightPolicy],
    start: dict[str, float],
    widths: Sequence[float],
    *,
    market: freight.DynamicMarket,
    rounds: Sequence[tuple[float, float]],
    seed: int,
) -> dict[str, float]:
    """The positive keywords of `build` with the least cost a mile, by response surfaces.

    Each of the `rounds` gives its days, and the share of `widths` by which it varies the keywords'
    logarithms. It fits a quadratic on a new seed, and moves to the least point in that box.
    """
    size = len(start)
    corners = list(product((-0.5, 0.5), repeat=size))
    design = np.vstack([np.zeros(size), np.eye(size), -np.eye(size), corners])

    def settings(logs: Floats) -> dict[str, float]:
        return dict(zip(start, np.exp(logs).tolist(), strict=True))

    logs = np.log(list(start.values()))
    for k, (days, share) in enumerate(rounds):
        reach = share * np.array(widths)
        policies = [build(**settings(logs + point * reach)) for point in design]
        costs = [freight.simulate(p, days, seed + k, market=market).cost_per_mile for p in policies]
        logs = logs + reach * _least_point(design, np.array(costs))
    return settings(logs)


def _least_point(design: Floats, costs: Floats) -> Floats:
    """Where in [-1, 1] the quadratic through these costs is least."""

    def terms(point: Floats) -> Floats:
        padded = np.append(1.0, point)
        return np.outer(padded, padded)[np.triu_indices(len(padded))]

    def surface(point: Floats) -> float:
        return float(terms(point) @ weights)

    weights = np.linalg.lstsq(np.array([terms(point) for point in design]), 1000 * costs)[0]
    start, bounds = design[costs.argmin()], [(-1.0, 1.0)] * design.shape[1]
    return minimize(surface, start, bounds=bounds).x
