"""Beyond the paper on the load board: what pairs save, tuned policies, service, other boards."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

from uip_baselines.freight import shadow_price_policy, tuned_policies
from uip_baselines.freight.boards import BOARDS, papers_policies
from uip_baselines.freight.paper import ALPHAS, PaperPolicy, named_policy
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
from uip_gym.output.progress import step
from uip_gym.support.arrays import Floats

_DAYS = 200  # of a run of the default board
_BOARD_LOADS = 3_000  # in a run of another, unless it is a replay
_FEWEST_DAYS = 30
_BUSY = "busy"  # 300 loads a day, where a floor takes minutes for each run
_NEVER = -30.0  # a dislike of bundles at which none is ever shown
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


def bundles(run: Run) -> Part:
    """What bundling saves on the default board, with pairs that can be driven and with any pair."""
    free = trial(run, freight.DynamicMarket(), _DAYS)
    driven = replace(free, market=free.market.replace(trucks=True))
    unpaired = replace(free, market=free.market.replace(carriers=freight.Carriers(bundle=_NEVER)))
    with step("No pairs"):
        alone = [free.scores(tuned_policies()["none"]), unpaired.scores(unpaired.best_policy())]
    rows = [
        ["none", name, mean_figure(scores, COST), "", "", ""]
        for name, scores in zip(("the paper's", _BEST), alone, strict=True)
    ]
    data: dict[str, Any] = {"none": dict(zip(("paper", _BEST), alone, strict=True))}
    for pairs, runs in run.track({"can be driven": driven, "any": free}.items(), "Rules"):
        papers = _papers_tuned(run, runs.market) if runs is driven else papers_policies("default")
        rival = _cheapest(runs, papers)
        entered = {rival: papers[rival], _BEST: runs.best_policy()}
        data[pairs] = {"floors": runs.floors()}
        for (name, policy), without in zip(entered.items(), alone, strict=True):
            data[pairs][name] = scores = runs.scores(policy)
            above = (
                mean_percent_above(scores[:, COST], x) for x in (without[:, COST], runs.floors())
            )
            undrivable = _undrivable(policy, runs, driven.market)
            rows.append([pairs, name, mean_figure(scores, COST), *above, f"{100 * undrivable:.0f}"])
    header = ["pairs", "policy", HEADINGS[COST], "% against no pairs", ABOVE_FLOOR]
    header.append("% of pairs not drivable")
    title = f"What pairs save: {len(free.seeds)} runs of {free.days} days, with 99% intervals"
    record = {"seeds": list(free.seeds), "metrics": METRICS, "pairs": data}
    return Part([Table(title, header, rows, 2)], data=record)


def boards(run: Run) -> Part:
    """On each board with trucks, or on the user's: our two policies and the best of the paper's."""
    makers = dict(BOARDS)
    makers[_BUSY] = partial(freight.DynamicMarket, loads_per_day=300)
    names = list(makers) if run.table is None else ["your table"]
    rows, data = [], {}
    for name in run.track(names[:2] if run.quick else names, "Boards"):
        market = run.table or makers[name]().replace(trucks=True)
        days = _DAYS if name == "default" else days_for(market, _BOARD_LOADS)
        runs, papers = (
            trial(run, market, days and max(days, _FEWEST_DAYS)),
            _papers_tuned(run, market),
        )
        entered: dict[str, freight.FreightPolicy] = dict(papers)
        entered |= {_SHADOW: shadow_price_policy(), _BEST: runs.best_policy()}
        scores = {each: runs.scores(policy) for each, policy in entered.items()}
        rival, floors = _cheapest(runs, papers), None if name == _BUSY else runs.floors()
        theirs, shadow, ours = (scores[each][:, COST] for each in (rival, _SHADOW, _BEST))
        rows.append(
            [
                name,
                rival,
                f"{theirs.mean():.3f}",
                *(mean_percent_above(costs, theirs) for costs in (shadow, ours)),
                "" if floors is None else mean_percent_above(ours, floors),
                " and ".join(f"{100 * scores[k][:, UNMET].mean():.1f}" for k in (_BEST, rival)),
            ]
        )
        alphas = {each: policy.alpha for each, policy in papers.items()}
        data[name] = {"days": runs.days, "floors": floors, "scores": scores, "alphas": alphas}
    header = ["board", "the paper's best", "its $ a mile", f"{_SHADOW} against it, %"]
    header += [f"{_BEST} against it, %", f"{_BEST}, {ABOVE_FLOOR}", f"unmet %, {_BEST} and it"]
    title = f"{len(runs.seeds)} runs of each board, with 99% intervals"
    record = {"seeds": list(runs.seeds), "metrics": METRICS, "boards": data}
    return Part([Table(title, header, rows, 2)], data=record)


@lru_cache(2)
def _papers_tuned(run: Run, market: freight.DynamicMarket) -> dict[str, PaperPolicy]:
    return {name: named_policy(name, alpha) for name, alpha in tuned_alphas(run, market).items()}


def _cheapest(runs: Trial, policies: Mapping[str, freight.FreightPolicy]) -> str:
    return min(policies, key=lambda name: runs.scores(policies[name])[:, COST].mean())


def _undrivable(policy: freight.FreightPolicy, runs: Trial, judge: freight.DynamicMarket) -> float:
    """The share of the first run's pairs that the trucks of `judge` could not drive."""
    report = freight.simulate(policy, runs.days, runs.seeds[0], market=runs.market)
    return len(freight.check_ledger(report, judge)) / max(int((report.ledger["leg"] == 1).sum()), 1)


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
