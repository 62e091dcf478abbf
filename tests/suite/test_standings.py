"""The statistics and the verdicts, on runs whose figures are known."""

import numpy as np
import pytest
from scipy import stats

from uip_bench import Results
from uip_bench.suite.defining.records import Failure, Run, Score, TaskRecord
from uip_bench.suite.defining.statistics import bootstrap_interval, interquartile_mean
from uip_bench.suite.reporting.tables import task_tables


def run(task, method, *values, seed=None):
    """A run with one score for each value. A list stands for simulated batches."""
    scores = [
        Score(
            value=np.mean(value),
            samples=value if isinstance(value, list) else [],
            details={"empty_miles": 30, "unmet_share": 0.01},
        )
        for value in values
    ]
    family = {"exact": "optimum", "ceiling": "bound"}.get(method, "analytic")
    family = family if seed is None else "model-free"
    return Run(task=task, method=method, seed=seed, label=method, family=family, scores=scores)


def seeds(task, method, values):
    return [run(task, method, value, seed=seed) for seed, value in enumerate(values)]


def results(runs, suite="full-v0", changed=(), failures=()):
    """A task's kind is its name up to a dash."""
    tasks = [
        TaskRecord(name=name, kind=name.partition("-")[0], about="")
        for name in dict.fromkeys(each.task for each in runs)
    ]
    rest = {"fingerprint": "", "versions": {}, "notes": []}
    return Results(suite=suite, changed=changed, tasks=tasks, runs=runs, failures=failures, **rest)


def test_interquartile_mean_is_the_trimmed_mean_and_ignores_repetition():
    values = np.random.default_rng(0).normal(size=12)
    assert interquartile_mean(values) == pytest.approx(stats.trim_mean(values, 0.25))
    five = values[:5]
    assert interquartile_mean(five) == pytest.approx(stats.trim_mean(np.repeat(five, 4), 0.25))


def test_bootstrap_resamples_seeds_within_tasks():
    assert bootstrap_interval([[1, 1, 1], [5, 5, 5]]) == pytest.approx((3, 3))
    by_task = np.random.default_rng(0).normal([[0], [1], [2], [3]], 1, (4, 8))
    expected = stats.bootstrap(
        list(by_task),
        lambda *samples, axis: stats.trim_mean(np.concatenate(samples, axis), 0.25, axis),
        method="percentile",
        rng=np.random.default_rng(1),
    ).confidence_interval
    assert bootstrap_interval(by_task) == pytest.approx(tuple(expected), abs=0.05)


def test_an_agent_stands_by_its_median_seed_and_every_seed_is_kept():
    found = results([run("pricing", "exact", 200), *seeds("pricing", "ppo", [198, 100, 190])])
    ppo = found.standings("pricing")["ppo"]
    assert (ppo.value.value, ppo.value.error, ppo.share.value) == (190, None, 0.95)
    assert ppo.shares == pytest.approx([0.99, 0.5, 0.95])
    (table,) = task_tables(found.runs, found.tasks[0])
    assert "99.00% 50.00% 95.00%" in table.rows[1]


def test_a_higher_cost_is_a_lower_share():
    found = results([run("pricing", "tau-u", -1030), run("pricing", "exact", -1000)])
    assert list(found.standings("pricing")) == ["exact", "tau-u"]
    assert found.standings("pricing")["tau-u"].share.value == pytest.approx(0.97)


def test_a_market_worth_nothing_has_no_shares():
    found = results([run("pricing", "exact", 0), run("pricing", "tau-u", 0)])
    assert found.standings("pricing")["tau-u"].share is None
    assert found.leaderboards() == []


def test_each_market_weighs_the_same_in_a_share():
    found = results([run("unseen", "ceiling", 10, 1000), run("unseen", "tau-u", 5, 1000)])
    assert found.standings("unseen")["tau-u"].share.value == pytest.approx(0.75)


def test_differences_are_paired():
    rng = np.random.default_rng(0)
    rival = rng.normal(100, 10, 20)
    own = rival + rng.normal(1, 0.1, 20)
    found = results([run("unseen", "tau-u", rival.tolist()), run("unseen", "x", own.tolist())])
    standing = found.standings("unseen")["x"]
    low, high = np.array(stats.ttest_rel(own, rival).confidence_interval()) / rival.mean()
    assert standing.advantage.value == pytest.approx((low + high) / 2)
    assert standing.advantage.error == pytest.approx((high - low) / 2)
    assert standing.value.error == pytest.approx(stats.sem(own) * stats.t.ppf(0.975, 19))


def test_a_leaderboard_ranks_only_methods_that_ran_on_all_its_tasks():
    runs = [run("pricing-a", "exact", 100), run("pricing-b", "exact", 100)]
    runs += [*seeds("pricing-a", "ppo", [98, 99]), *seeds("pricing-b", "ppo", [80, 81])]
    runs += seeds("pricing-a", "sac", [95, 96])
    both, easy = results(runs).leaderboards()
    assert (both.tasks, [rank.label for rank in both.ranks]) == (
        ["pricing-a", "pricing-b"],
        ["ppo"],
    )
    assert [rank.label for rank in easy.ranks] == ["ppo", "sac"]
    assert (both.ranks[0].share, both.ranks[0].worst) == pytest.approx((0.895, 0.8))


def full_runs(free=99.1, informed=99.8, bundles=98.1, unseen=99.5, freight=(2.4, 2.5, 2.6)):
    runs = []
    for task, share in {"pricing-a": 99.9, "pricing-b": free}.items():
        runs += [run(task, "exact", 100), run(task, "tau-u", 99.75)]
        runs += seeds(task, "ppo", [50, share, 100]) + seeds(task, "ppo-informed", [informed])
    runs += [run("bundling", "exact", 100), *seeds("bundling", "ppo", [bundles])]
    runs += [run("unseen", "best-policy", 100), run("unseen", "tau-u", 97)]
    runs += [run("freight", "none", [2.6, 2.7, 2.81]), run("freight", "other", [2.0, 2.1, 2.2])]
    runs += seeds("unseen", "ppo", [unseen])
    return runs + seeds("freight", "ppo", [list(freight)])


@pytest.mark.parametrize(
    ("change", "missed"),
    [
        ({}, None),
        ({"free": 98.9}, 0),
        ({"informed": 99.72}, 1),  # reaches the share, but stays below tau^U
        ({"bundles": 97.9}, 2),
        ({"unseen": 98.9}, 3),
        ({"freight": (2.9, 2.3, 2.8)}, 4),  # cheaper on average, but within the noise
    ],
)
def test_each_target_can_be_missed(change, missed):
    targets = results(full_runs(**change)).targets()
    assert [each.met for each in targets] == [place != missed for place in range(5)]


def test_a_miss_names_its_market_and_freight_is_set_against_every_analytic_policy():
    found = results(full_runs(free=98.9))
    assert found.targets()[0].measured == "98.90% to 99.90% on 2 markets; short on pricing-b"
    assert "cheaper than 1 of 2" in found.targets()[4].measured
    _, savings = task_tables(found.runs, next(t for t in found.tasks if t.kind == "freight"))
    assert [(name, saving[:6]) for name, saving in savings.rows] == [
        ("other", "-19.05"),
        ("none", "+7.52%"),
    ]


def test_a_changed_or_incomplete_run_is_not_judged():
    failure = Failure(task="pricing-a", method="ppo", seed=3, error="")
    for found in results(full_runs(), changed=["steps"]), results(full_runs(), failures=[failure]):
        assert [each.met for each in found.targets()] == [None] * 5
    assert results(full_runs()[:-1]).targets()[4].measured == "not run"
    assert results(full_runs(), changed=["market"]).targets() == []


@pytest.mark.parametrize(
    ("ppo", "constant", "alone", "met"),
    [
        (97.1, 90, 95, [True, True, True]),
        (96.9, 90, 95, [False, False, True]),
        (97.1, 98, 96, [False, False, False]),
    ],
)
def test_the_default_targets(ppo, constant, alone, met):
    runs = [run("bundling", "no-bundling", alone)]
    for task in ("pricing", "bundling"):
        runs += [run(task, "exact", 100), run(task, "constant", constant)]
        runs += seeds(task, "ppo", [ppo])
    assert [each.met for each in results(runs, "default-v0").targets()] == met
