"""Beyond the paper on the load board: each policy tuned, cost against service, other boards."""

from __future__ import annotations

from functools import partial

from uip_baselines.freight import shadow_price_policy, tuned_policies
from uip_baselines.freight.boards import BOARDS, papers_policies
from uip_baselines.freight.paper import ALPHAS, named_policy
from uip_baselines.freight.tuning import days_for
from uip_bench.paper.dynamic_figures import draw_frontier
from uip_bench.paper.dynamic_published import METRICS
from uip_bench.paper.dynamic_scores import (
    ABOVE_FLOOR,
    COST,
    HEADINGS,
    UNMET,
    Trial,
    mean_figure,
    mean_percent_above,
    trial,
)
from uip_bench.paper.dynamic_tuning import tuned_alphas
from uip_bench.paper.parts import Part, Run, Table
from uip_gym import freight
from uip_gym.support.arrays import Floats

_DAYS = 200  # of a run of the default board
_BOARD_LOADS = 3_000  # in a run of another, unless it is a replay
_RIVAL, _SHADOW, _BEST = "personalized-custom", "shadow-price", "best"
_CAPS = (0.01, 0.005, 0.002)
_HASTE = (1 / 2, 1 / 4)  # factors on the rival's alpha, which is its own way to buy service


def policies(run: Run) -> Part:
    """Each policy with its own tuned parameters, beside the floor."""
    runs = trial(run, freight.DynamicMarket(), _DAYS)
    scores = _tuned_scores(run, runs)
    cap = _rivals_share(runs, scores)
    for name, max_unmet in run.track({_BEST: None, _held(cap): cap}.items(), "Fitted policies"):
        scores[name] = runs.scores(runs.best_policy(max_unmet))
    return _beside_the_floor("Each policy tuned", run, runs, scores, scores[_RIVAL])


def frontier(run: Run) -> Part:
    """What it costs to let fewer loads expire, by `max_unmet` and by the paper's `alpha`."""
    runs = trial(run, freight.DynamicMarket(), _DAYS)
    others = _tuned_scores(run, runs)
    caps = (None, _rivals_share(runs, others), *(() if run.quick else _CAPS))
    ours = {
        _BEST if cap is None else _held(cap): runs.scores(runs.best_policy(cap))
        for cap in run.track(caps, "Fitted policies")
    }
    hasty = {
        f"{_RIVAL}, alpha={alpha:.3g}": runs.scores(named_policy(_RIVAL, alpha))
        for alpha in (ALPHAS[_RIVAL] * factor for factor in _HASTE)
    }
    shown = dict(list(ours.items())[2:]) | hasty  # `policies` has the first two
    part = _beside_the_floor("Fewer unmet loads", run, runs, shown, others[_RIVAL])
    curves = {
        "best_freight_policy, by max_unmet": list(ours.values()),
        f"{_RIVAL}, by alpha": [others[_RIVAL], *hasty.values()],
    }
    draw = partial(draw_frontier, curves, others, float(runs.floors().mean()))
    data = {**part.data, "scores": others | ours | hasty}
    return Part(part.tables, data=data, figures={"freight-frontier": draw})


def boards(run: Run) -> Part:
    """On each other board, or on the user's table: our two policies and the best of the paper's."""
    names = [name for name in BOARDS if name != "default"] if run.table is None else ["your table"]
    rows, data = [], {}
    for name in run.track(names[:2] if run.quick else names, "Boards"):
        if run.table is None:
            market, papers = BOARDS[name](), papers_policies(name)
        else:
            market, alphas = run.table, tuned_alphas(run, run.table)
            papers = {each: named_policy(each, alpha) for each, alpha in alphas.items()}
        runs = trial(run, market, days_for(market, _BOARD_LOADS))
        entered = {**papers, _SHADOW: shadow_price_policy(), _BEST: runs.best_policy()}
        scores = {each: runs.scores(policy) for each, policy in entered.items()}
        floors, rival = runs.floors(), min(papers, key=lambda each: scores[each][:, COST].mean())
        costs = [scores[each][:, COST] for each in (rival, _SHADOW, _BEST)]
        rows.append(
            [
                name,
                rival,
                f"{floors.mean():.3f}",
                *(mean_percent_above(cost, floors) for cost in costs),
                mean_percent_above(costs[2], costs[0]),
                " and ".join(f"{100 * scores[k][:, UNMET].mean():.1f}" for k in (_BEST, rival)),
            ]
        )
        data[name] = {"days": runs.days, "floors": floors, "scores": scores}
    header = ["board", "the paper's best", "floor, $ a mile", "it", _SHADOW, _BEST]
    header += [f"{_BEST} against it, %", f"unmet %, {_BEST} and it"]
    title = f"Cost in {ABOVE_FLOOR}: {len(runs.seeds)} runs of each board, with 99% intervals"
    record = {"seeds": list(runs.seeds), "metrics": METRICS, "boards": data}
    return Part([Table(title, header, rows, 2)], data=record)


def _tuned_scores(run: Run, runs: Trial) -> dict[str, Floats]:
    tuned = run.track(tuned_policies().items(), "Tuned policies")
    return {name: runs.scores(policy) for name, policy in tuned}


def _rivals_share(runs: Trial, scores: dict[str, Floats]) -> float:
    """The share of loads that the paper's best policy lets expire. Five days cannot measure it."""
    return 0.2 if runs.quick else round(float(scores[_RIVAL][:, UNMET].mean()), 4)


def _held(cap: float) -> str:
    return f"{_BEST}, max_unmet={cap:g}"


def _beside_the_floor(
    title: str, run: Run, runs: Trial, scores: dict[str, Floats], rival: Floats
) -> Part:
    (floors,) = (each.floors() for each in run.track([runs], "Floors"))
    rows = [
        [
            name,
            *(mean_figure(score, metric) for metric in range(len(METRICS))),
            mean_percent_above(score[:, COST], floors),
            mean_percent_above(score[:, COST], rival[:, COST]),
        ]
        for name, score in scores.items()
    ]
    rows.append(["the floor", mean_figure(floors[:, None], COST), "", "", "", ""])
    header = ("policy", *HEADINGS, ABOVE_FLOOR, f"% above {_RIVAL}")
    title += f": {len(runs.seeds)} runs of {runs.days} days, with 99% intervals"
    data = {"seeds": list(runs.seeds), "metrics": METRICS, "scores": scores, "floors": floors}
    return Part([Table(title, header, rows)], data=data)
