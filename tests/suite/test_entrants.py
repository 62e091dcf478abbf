"""Entrants in the benchmark, the suite `open`, and its report."""

import csv
import json
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import uip_baselines as ub
import uip_gym as ug
from clusters import local_cluster
from uip_bench import benchmark, evaluate, load_results
from uip_bench.suite.defining.kinds import hidden
from uip_bench.suite.defining.kinds.catalogue import KINDS
from uip_bench.suite.defining.suites import open_suite
from uip_bench.suite.reporting import plots, report
from uip_bench.suite.running.fingerprints import digest
from uip_bench.suite.running.own_code import named_entrants
from uip_bench.suite.running.run import prepare

EXAMPLE = Path(__file__).parents[2] / "examples" / "entrant.py"
STORED = Path(__file__).parents[1] / "stored"
SMALL = {"suite": "open", "tasks": "open-logit-200", "methods": [], "seeds": 2, "workers": 0}
MINE = """
import uip_gym as ug
import my_prices

def mine(task, seed):
    return ug.ConstantPrices([my_prices.level() + seed] * 5)
"""


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(plots, "picture", lambda draw, form: b"")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)


def flat(task, seed, price=60.0):
    return ug.ConstantPrices([price] * len(task.make_env().action_space.low))


def write_mine(level):
    Path("code").mkdir(exist_ok=True)
    Path("code/mine.py").write_text(MINE)
    Path("code/my_prices.py").write_text(f"def level():\n    return {level}\n")
    for name in ("mine", "my_prices"):
        sys.modules.pop(name, None)


def share(run, price):
    market = hidden.LOGIT.market(run)
    return ub.policy_value(market, ug.ConstantPrices([price] * 5)) / ub.solve_exact(market).value


def test_each_run_has_its_own_market_and_the_report_opens_with_the_losses():
    choices = SMALL | {"tasks": ["open-logit-200", "open-logit-2000"], "seeds": 3}
    results = benchmark(**choices, entrants={"flat": flat}, out="out")
    shares, found = [share(run, 60.0) for run in range(3)], results.standings("open-logit-200")
    assert found["flat"].shares == pytest.approx(shares)
    assert found["flat"].share.value == pytest.approx(np.mean(shares))
    assert found["flat"].share.error == pytest.approx(
        4.3027 * np.std(shares, ddof=1) / 3**0.5, 1e-4
    )
    assert (found["flat"].told, found["exact"].told) == ("stock", "market")
    assert "exact DP (reachable in the limit)" in str(results)
    with Path("out/results.csv").open(newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["method"] == "flat"][:3]
    assert {int(row["market"]): float(row["share"]) for row in rows} == pytest.approx(
        dict(enumerate(shares))
    )
    assert load_results("out") == results

    figure = Figure(layout="constrained")
    plots.losses(figure, results)
    means = figure.axes[0].lines[0].get_xydata()
    assert means == pytest.approx(np.array([[n, 1 - np.mean(shares)] for n in (200, 2000)]))
    page = report.report(results)
    assert page.index("<img") < page.index("<table") < page.index("Leaderboard")
    assert "Leaderboard" not in report.report(benchmark(**SMALL, entrants={"flat": flat}))


def test_the_command_resumes_until_the_entrants_code_changes(uip):
    command = ("benchmark", "--suite", "open", "--task", "open-logit-200", "--method", "exact")
    command += ("--seeds", 2, "--entrant", "code/mine.py:mine", "--workers")
    write_mine(50)
    assert uip(*command, 1)[0] == 0
    assert "3 of 3 jobs are already saved" in uip(*command, 0)[2]
    before = load_results("results/open").standings("open-logit-200")["mine"]
    assert before.shares == pytest.approx([share(0, 50), share(1, 51)])
    write_mine(70)
    assert "1 of 3 jobs are already saved" in uip(*command, 0, "--overwrite")[2]
    after = load_results("results/open").standings("open-logit-200")["mine"]
    assert after.shares == pytest.approx([share(0, 70), share(1, 71)])


def test_a_dask_worker_needs_no_file_of_the_entrant():
    write_mine(50)
    entrants = {"mine": "code/mine.py:mine", "inline": lambda task, seed: flat(task, seed, 70.0)}
    with local_cluster(1) as workers:
        choices = SMALL | {"workers": None, "scheduler": workers.scheduler_address}
        found = benchmark(**choices, entrants=entrants).standings("open-logit-200")
    assert found["mine"].shares == pytest.approx([share(0, 50), share(1, 51)])
    assert found["inline"].shares == pytest.approx([share(0, 70), share(1, 70)])


def test_an_entrants_digest_follows_its_arguments_its_closure_and_its_cell():
    def closed(price):
        return lambda task, seed: flat(task, seed, price)

    def from_a_cell(source):
        exec(source, scope := {"__name__": "a_notebook"})
        return scope["mine"]

    def codes():
        cell = "rates = {{'a': {}}}\ndef mine(task, seed): return rates['a'] + {}"
        functions = [flat, partial(flat, price=1), partial(flat, price=2), closed(1), closed(2)]
        functions += [from_a_cell(cell.format(*each)) for each in ((1, 1), (1, 2), (2, 1))]
        return [named_entrants({"mine": each}, ())[0].code for each in functions]

    assert codes() == codes()
    assert len(set(codes())) == 8


def test_in_another_suite_the_table_says_who_read_the_market():
    def planner(task, seed):
        known = task.known
        return ub.solve_exact(known.offer() if isinstance(known, ug.Market) else known)

    entrants = {"planner": planner, "blind": lambda task, seed: ug.ConstantPrices([2.0] * 3)}
    results = benchmark(suite="tiny", methods=[], entrants=entrants, workers=0)
    assert results.failures == []
    pricing, bundling = map(results.standings, ("pricing", "bundling"))
    assert (pricing["planner"].told, pricing["blind"].told) == ("market", "price range")
    assert pricing["planner"].share.value == pytest.approx(1)
    assert bundling["planner"].share.value == pytest.approx(bundling["no-bundling"].share.value)


def test_stock_and_own_learners_stay_within_the_budget():
    methods = ["ppo", "stock-ppo", "stock-sac"]
    choices = SMALL | {"tasks": "open-shop-200", "methods": methods, "seeds": 1}
    results = benchmark(**choices, steps=110)
    assert results.failures == []
    assert [run.steps for run in results.runs if run.seed == 0] == [96, 110, 110]


def test_the_example_learns_and_is_ranked_beside_a_rival(uip):
    command = ("benchmark", "--suite", "open", "--task", "open-logit-20000", "--seeds", 1)
    command += ("--method", "fit-then-plan", "--entrant", f"{EXAMPLE}:cross_entropy")
    status, out, _ = uip(*command, "--workers", 0)
    ranked = load_results("results/open").standings("open-logit-20000")
    assert list(ranked) == ["exact", "fit-then-plan", "cross_entropy"]
    found = ranked["cross_entropy"]
    assert (status, found.steps, "customers" in out) == (0, (20_000,), True)
    assert found.share.value > share(0, 160 / 3)  # where it starts


@pytest.mark.parametrize(
    ("entrant", "words"),
    [
        (lambda task, seed: None, "gave None"),
        (lambda task, seed: task.score(flat(task, seed)), "cannot call task.score"),
    ],
)
def test_a_faulty_entrant_fails_alone(entrant, words):
    results = benchmark(**SMALL | {"seeds": 1}, entrants={"faulty": entrant, "flat": flat})
    assert [words in each.error for each in results.failures] == [True]
    assert [run.method for run in results.runs] == ["exact", "flat"]


@pytest.mark.parametrize(
    ("entrants", "words"),
    [
        ([flat], "give a dict"),
        ({"ppo": flat}, "rename"),
        ({"../up": flat}, "letters"),
        ({"mine": lambda task: None}, r"function of \(task, seed\)"),
        ({"mine": "absent.py:mine"}, "no file"),
    ],
)
def test_bad_entrants_are_refused_before_any_work(entrants, words):
    with pytest.raises(ug.InputError, match=words):
        benchmark(**SMALL, entrants=entrants)


class Regressor:
    def predict(self, rows):
        return rows


class Network:
    def forward(self, rows):
        return rows

    def __call__(self, *arguments):
        return self.forward(*arguments)


@pytest.mark.parametrize(
    "model", [Regressor(), Regressor, Network(), lambda obs: obs, lambda rows: rows[:, :3]]
)
def test_a_model_that_cannot_be_called_gets_a_recipe(model):
    with pytest.raises(ug.InputError, match=r"predict\(self, observations, deterministic=True\)"):
        evaluate(model, "intro")


def test_stored_results_of_an_open_task_open_whole():
    results = load_results(STORED / "results-v1-open.json")
    stored = json.loads((STORED / "results-v1-open.json").read_text(encoding="utf-8"))
    (task,), found = results.tasks, results.standings("open-logit-200")["flat"]
    assert (task.series, task.budget, found.told) == ("logit", 200, "stock")
    assert found.shares == pytest.approx([share(0, 60.0), share(1, 60.0)])
    assert found.share.value == stored["summary"]["standings"][1]["share"]["value"]


def test_the_open_suite_never_changes():
    unset = dict.fromkeys(["tasks", "seeds", "steps", "episodes", "days"])
    tasks = prepare(None, {}, "open-v0", [], **unset).tasks
    found = {
        task.name: (task.budget, round(sum(each.quality.sum() for each in task.markets), 3))
        for task in tasks
    }
    sums = {"logit": 159.077, "classes": 3150.14, "shop": 1626.499}
    assert found == {
        **{f"open-{n}-{b}": (b, sums[n]) for n in sums for b in (200, 2_000, 20_000, 200_000)},
        "open-shifted": (20_000, sums["logit"]),
    }
    assert {len(task.markets) for task in tasks} == {10}
    names = [[task.name for task in open_suite(each).tasks] for each in ("default-v1", "default")]
    assert names[1] == [*names[0], "open-classes-2000"]


@pytest.mark.parametrize("suite", ["tiny", "full", "shops"])
def test_a_tasks_description_rebuilds_it(suite):
    worded = ("unseen", "unseen-bundling", "learning-two", "freight")
    for task in (each for each in open_suite(suite).tasks if each.name not in worded):
        name, *pairs = (part.split(" ") for part in task.about.split(", "))
        settings = {key: text if text.isalpha() else json.loads(text) for key, text in pairs}
        (again,) = KINDS[task.kind].open(name[0], settings).markets
        assert digest(task.market_data(again)) == digest(task.market_data(task.markets[0])), task
