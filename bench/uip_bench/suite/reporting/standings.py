"""From runs to standings: shares of the optimum, paired differences and leaderboards."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from uip_bench.suite.defining.kinds.catalogue import KINDS
from uip_bench.suite.defining.records import Family, Run, Score, TaskRecord
from uip_bench.suite.defining.statistics import bootstrap_interval, half_width, interquartile_mean
from uip_gym.support.arrays import Floats


@dataclass(frozen=True)
class Estimate:
    """A number, and half the width of its 95% interval. That is None if the number is exact."""

    value: float
    error: float | None


@dataclass(frozen=True)
class Standing:
    """One method on one task. With several seeds, each estimate is the median seed's.

    In an open task each seed has a market of its own, and an estimate is the mean over them.

    Attributes:
        value: expected revenue, as a mean over the task's markets; for freight, dollars a mile.
        share: 1 less the gap to the task's reference, relative to the reference's absolute value.
            Freight has no reference.
        advantage: the paired gain over the task's rival, relative to the rival's absolute value.
        seeds: the training seeds, none for a baseline.
        values: each run's value.
        shares: each run's share.
        seconds: each seed's training time.
        bundles: each run's bundles.
        details: for freight, the medians of `empty_miles` and `unmet_share`.
        above_floor: for freight, how much dearer it is than the floor, relative to the floor.
        steps: each seed's steps of training. Outside bundling and freight, a step is a customer.
        told: what the method knew, besides its own sales.
        reach: of a reference, whether a policy can reach it.
    """

    task: str
    method: str
    label: str
    family: Family
    value: Estimate
    share: Estimate | None
    advantage: Estimate | None
    seeds: list[int]
    values: list[float]
    shares: list[float]
    seconds: list[float]
    bundles: list[list[str]]
    details: dict[str, float]
    above_floor: Estimate | None = None
    steps: tuple[int, ...] = ()
    told: str = ""
    reach: str = ""


@dataclass(frozen=True)
class Rank:
    """A method's interquartile mean share over tasks and seeds, with its bootstrap interval."""

    label: str
    family: Family
    share: float
    interval: tuple[float, float] | None
    worst: float


@dataclass(frozen=True)
class Leaderboard:
    """The methods that ran on all of these tasks, best first."""

    kind: str
    tasks: list[str]
    reference: str
    ranks: list[Rank]


def runs_of(runs: Sequence[Run], task: TaskRecord, method: str) -> list[Run]:
    """A method's runs on a task, one for each seed."""
    return [run for run in runs if (run.task, run.method) == (task.name, method)]


def reference_of(runs: Sequence[Run], task: TaskRecord) -> Run | None:
    """The run that a task's shares are measured against: the exact DP, or else the upper bound."""
    return next(iter(runs_of(runs, task, "exact") + runs_of(runs, task, "ceiling")), None)


def scores_met(run: Run, other: Run, kind: str) -> list[Score]:
    """A baseline's scores on the markets that a run was scored on."""
    alone = KINDS[kind].market_per_run and run.seed is not None
    return other.scores[run.seed : (run.seed or 0) + 1] if alone else other.scores


def reference_name(reference: Run) -> str:
    """What to call a reference in a heading."""
    if reference.method == "ceiling":
        return "upper bound"
    return "exact DP" if reference.caveat else "optimum"


def standings(runs: Sequence[Run], task: TaskRecord) -> list[Standing]:
    """Each method's standing on a task, best first."""
    reference = reference_of(runs, task)
    rival = next(iter(runs_of(runs, task, KINDS[task.kind].rival)), None)
    floor = next(iter(runs_of(runs, task, "floor")), None)
    result = []
    for method in dict.fromkeys(run.method for run in runs if run.task == task.name):
        own = runs_of(runs, task, method)
        values = [_mean_value(run) for run in own]
        gains, centre = _gains(own, reference, task.kind) if reference else [], median
        if KINDS[task.kind].market_per_run:
            values = [Estimate(score.value, score.error) for run in own for score in run.scores]
            centre = _mean
        shares = [Estimate(1 + each.value, each.error) for each in gains]
        details = [run.scores[0].details for run in own]
        standing = Standing(
            task.name,
            method,
            own[0].label,
            own[0].family,
            centre(values),
            centre(shares) if shares else None,
            advantage(own, rival, task.kind) if rival else None,
            [run.seed for run in own if run.seed is not None],
            [each.value for each in values],
            [each.value for each in shares],
            [run.seconds for run in own if run.seed is not None],
            [run.scores[0].bundles for run in own],
            {key: float(np.median([each[key] for each in details])) for key in details[0]},
            _above(own, floor, task.kind) if floor and method != floor.method else None,
            tuple(run.steps for run in own if run.seed is not None),
            ", ".join(dict.fromkeys(run.told for run in own)),
            own[0].reach,
        )
        result.append(standing)
    sign = -KINDS[task.kind].sign
    # Rounding keeps a method that equals the optimum below it.
    return sorted(result, key=lambda each: sign * round((each.share or each.value).value, 9))


def gain(scores: Sequence[Score], others: Sequence[Score], kind: str) -> Estimate | None:
    """How much better one run's scores are than another's, relative to those, over the markets.

    Both met the same customers in each batch, so the interval is that of the paired differences.
    A floor may be that of the first k of n runs alone. It varies less than a cost does,
    as the carriers' tastes do not move it. So the difference's variance is at most the cost's own,
    times `max(1 / n, 1 / k - 1 / n)`.
    """
    scales = np.abs([score.value for score in others])
    if not scales.all():
        return None
    weights = KINDS[kind].sign / scales / len(scales)
    pairs = list(zip(scores, others, weights, strict=True))
    value = sum(weight * (own.value - rival.value) for own, rival, weight in pairs)
    few, many = sorted([scores[0].samples, others[0].samples], key=len)
    if 0 < len(few) < len(many):
        widening = math.sqrt(max(len(many) / len(few) - 1, 1))
        return Estimate(float(value), widening * half_width(np.array(many) * weights[0]))
    samples = sum(weight * (_samples(own) - _samples(rival)) for own, rival, weight in pairs)
    return _estimate(value, np.asarray(samples))


def advantage(own: Sequence[Run], other: Run, kind: str) -> Estimate | None:
    """The gain over a baseline's run: the median seed's, or in an open task the mean."""
    if not (gains := _gains(own, other, kind)):
        return None
    return _mean(gains) if KINDS[kind].market_per_run else median(gains)


def _gains(own: Sequence[Run], other: Run, kind: str) -> list[Estimate]:
    """Each run's gain over a baseline. Where each has its own market, each market's."""
    pairs = [(run.scores, scores_met(run, other, kind)) for run in own]
    if KINDS[kind].market_per_run:
        pairs = [([one], [two]) for both in pairs for one, two in zip(*both, strict=True)]
    return [each for pair in pairs if (each := gain(*pair, kind))]


def _mean(estimates: Sequence[Estimate]) -> Estimate:
    """The mean over independent markets, whose spread holds any error of simulation too."""
    values = np.array([each.value for each in estimates])
    return _estimate(values.mean(), values) if len(values) > 1 else estimates[0]


def median(estimates: Sequence[Estimate]) -> Estimate:
    """The middle estimate, or the mean of the middle two."""
    ordered = sorted(estimates, key=lambda each: each.value)
    low, high = ordered[(len(ordered) - 1) // 2], ordered[len(ordered) // 2]
    errors = [each.error for each in (low, high) if each.error is not None]
    return Estimate((low.value + high.value) / 2, max(errors, default=None))


def leaderboards(runs: Sequence[Run], tasks: Sequence[TaskRecord]) -> list[Leaderboard]:
    """A board for each set of like tasks that some method ran on, so ranks are always fair."""
    groups: dict[tuple[str, str], dict[str, dict[str, Standing]]] = {}
    for task in tasks:
        if reference := reference_of(runs, task):
            name = "upper bound" if reference.method == "ceiling" else "optimum"
            for each in standings(runs, task):
                if each.shares and each.family not in ("bound", "optimum"):
                    methods = groups.setdefault((task.kind, name), {})
                    methods.setdefault(each.method, {})[task.name] = each
    boards = []
    for (kind, name), methods in groups.items():
        for names in sorted(dict.fromkeys(map(tuple, methods.values())), key=len, reverse=True):
            ranks = [
                _rank([by_task[task] for task in names])
                for by_task in methods.values()
                if by_task.keys() >= set(names)
            ]
            ranks.sort(key=lambda rank: -rank.share)
            boards.append(Leaderboard(kind, list(names), name, ranks))
    return boards


def _above(own: Sequence[Run], floor: Run, kind: str) -> Estimate | None:
    saving = advantage(own, floor, kind)
    return saving and Estimate(-saving.value, saving.error)


def _rank(by_task: list[Standing]) -> Rank:
    shares = [each.shares for each in by_task]
    pooled = np.concatenate(shares)
    interval = bootstrap_interval(shares) if len(pooled) > len(shares) else None
    first = by_task[0]
    return Rank(
        first.label, first.family, float(interquartile_mean(pooled)), interval, float(pooled.min())
    )


def _mean_value(run: Run) -> Estimate:
    samples = sum(_samples(score) for score in run.scores) / len(run.scores)
    return _estimate(np.mean([score.value for score in run.scores]), np.asarray(samples))


def _samples(score: Score) -> Floats:
    return np.array(score.samples or [score.value])


def _estimate(value: float | np.floating, samples: Floats) -> Estimate:
    return Estimate(float(value), half_width(samples) if len(samples) > 1 else None)
