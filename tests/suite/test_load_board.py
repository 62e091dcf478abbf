"""`uip evaluate` and `uip benchmark` on a table of loads."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from uip_baselines.freight import freight_floor, tuned_policies
from uip_bench import evaluate, load_results
from uip_bench.suite.defining.kinds import freight as kind
from uip_bench.suite.defining.records import Score
from uip_bench.suite.reporting import plots
from uip_bench.suite.reporting.standings import gain
from uip_gym import freight

pytestmark = pytest.mark.filterwarnings("default::uip_gym.freight.UnfittedCarriersWarning")

TABLE = """from_lat,from_lon,to_lat,to_lon,posted,deadline,rate
39.1,-94.6,38.6,-90.2,2026-05-01,2026-05-04,400
38.6,-90.2,39.8,-86.2,2026-05-02,2026-05-05,450
39.8,-86.2,39.1,-94.6,2026-05-03,2026-05-09,
39.1,-94.6,41.3,-95.9,2026-05-05,2026-05-07,350
"""
THIN = freight.DynamicMarket(loads_per_day=4)


@pytest.fixture(autouse=True)
def _beside_a_table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("loads.csv").write_text(TABLE)


@pytest.fixture
def paid():
    return 1200 / freight.read_loads("loads.csv").miles[[0, 1, 3]].sum()


def test_the_span_the_carriers_and_the_table_s_own_rates_are_shown(uip, paid):
    flags = ("personalized-custom", "loads.csv", "--runs", 3, "--set", "carriers_per_day=2.5")
    status, out, _ = uip("evaluate", *flags)
    assert status == 0
    assert "3 runs of 9 days, with 1 loads and 2.5 carriers a day" in out
    assert f"the table's own rates {paid:.3f}" in " ".join(out.split())
    assert "more than the table's own rates" in out
    facts = json.loads(uip("evaluate", *flags, "--json")[1])["facts"]
    assert (facts["days"], facts["rate_per_mile"]) == pytest.approx((9 - 1 / 1440, paid))


def test_a_distance_from_the_floor_is_paired_run_by_run():
    result = evaluate("personalized-custom", THIN, days=8, runs=4, seed=7)
    policy, seeds = tuned_policies()["personalized-custom"], range(7, 11)
    costs = [freight.simulate(policy, 8, seed, market=THIN).cost_per_mile for seed in seeds]
    floors = [freight_floor(THIN, 8, seed).cost_per_mile for seed in seeds]
    low, high = np.array(stats.ttest_rel(costs, floors).confidence_interval()) / np.mean(floors)
    above = result.standings["personalized-custom"].above_floor
    assert (above.value, above.error) == pytest.approx(((low + high) / 2, (high - low) / 2))
    assert result.share is result.standings["floor"].above_floor is None


@pytest.mark.parametrize("floors", [1, 3, 8])
def test_the_interval_of_a_distance_covers_it_when_few_runs_have_a_floor(floors):
    rng, covered = np.random.default_rng(0), 0
    for _ in range(400):
        luck = rng.normal(0, 1, 10)
        costs, floor = (1010 + luck + rng.normal(0, 0.5, 10)).tolist(), 1000 + luck[:floors]
        scores = [Score(value=np.mean(each), samples=list(each)) for each in (costs, floor)]
        saving = gain(scores[:1], scores[1:], "freight")
        covered += abs(saving.value + 0.01) < saving.error
    assert covered > 0.93 * 400
    assert floors == 8 or covered < 400


def test_runs_go_on_until_the_interval_is_narrow_and_no_longer(monkeypatch):
    monkeypatch.setattr(kind, "_NARROW", 0.008)
    monkeypatch.setattr(kind, "_FLOOR_VISITS", 1)
    result = evaluate("none", THIN, days=15)
    runs = int(result.facts["runs"])
    fewer, same = (evaluate("none", THIN, days=15, runs=count) for count in (runs - 1, runs))
    assert result.error / result.value <= 0.008 < fewer.error / fewer.value
    assert result.standings == same.standings
    assert "that of the first run;" in result.notes[1]


def test_a_board_with_long_notice_gets_longer_runs():
    def days(**settings):
        return kind.Freight.open(THIN, settings).for_one_policy(set()).days

    assert (days(lead_days=1), days(lead_days=10, lead_spread=0), days(lead_days=90)) == (
        40,
        70,
        200,
    )


def test_the_benchmark_ranks_an_agent_among_the_policies_on_a_table(uip, monkeypatch, paid):
    monkeypatch.setattr(plots, "picture", lambda draw, form: b"")
    methods = ("--method", "ppo", "--method", "shadow-price")
    budget = ("--steps", 16, "--workers", 0, "--out", "out")
    status, out, _ = uip("benchmark", "loads.csv", "--task", "freight", *methods, *budget)
    assert status == 0
    assert f"the table's own rates {paid:.3f}" in " ".join(out.split())
    found = load_results("out").standings("freight")
    assert found.keys() == {"floor", "none", "shadow-price", "ppo"}
    assert found["shadow-price"].value == evaluate_like_the_benchmark("shadow-price")
    costs = found["ppo"].value.value, found["floor"].value.value
    assert found["ppo"].above_floor.value == pytest.approx(costs[0] / costs[1] - 1)


def evaluate_like_the_benchmark(policy):
    board = freight.DynamicMarket(freight.read_loads("loads.csv", windows=True), trucks=True)
    return evaluate(policy, board, runs=10).standings[policy].value


def test_stored_results_of_a_board_keep_their_floor_and_facts():
    path = Path(__file__).parents[1] / "stored" / "results-v1-freight.json"
    results, stored = load_results(path), json.loads(path.read_text())
    assert results.tasks[0].facts == stored["tasks"][0]["facts"] != {}
    above = stored["summary"]["standings"][1]["above_floor"]["value"]
    assert results.standings("freight")["none"].above_floor.value == pytest.approx(above)
    assert results.runs[0].versions.items() < results.versions.items()
