"""`uip benchmark`: its tables, its files, and what a second run does."""

import base64
import csv
import json
import re
import sys
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.figure import Figure

import uip_baselines as ub
import uip_bench
import uip_gym as ug
from uip_bench import benchmark, load_results
from uip_bench.suite.defining import suites
from uip_bench.suite.defining.records import Score
from uip_bench.suite.reporting import plots, report
from uip_bench.suite.running import folder
from uip_bench.suite.running.run import prepare
from uip_gym.output.result import print_result

STORED = Path(__file__).parents[1] / "stored" / "results-v1.json"
FILES = {"results.json", "results.csv", "results.png", "report.html"}
CHEAP = ("benchmark", "intro", "--task", "pricing", "--method", "constant", "--workers", 0)
HOSTILE = ["<script>alert(1)</script>", '=HYPERLINK("x")', "$\\bad{$ [red]\x07日本"]


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def no_pictures(monkeypatch):
    """Drawing takes longer than these benchmarks do."""
    monkeypatch.setattr(plots, "picture", lambda draw, form: b"")


def stamps(folder):
    return {path: (path.stat().st_ino, path.stat().st_mtime_ns) for path in folder.rglob("*.*")}


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.addresses, self.text = set(), [], ""
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.mark.usefixtures("no_pictures")
def test_the_tiny_suite_trains_scores_and_writes_everything(uip):
    status, out, err = uip("benchmark", "--suite", "tiny", "--steps", 40_000, "--workers", 0)
    assert status == 0
    for row in ("exact DP", "tau^U", "greedy bundling", "no bundling", "constant price", "random"):
        assert row in out
    assert out.count("PPO (model-free)") == out.count("share of optimum") == 4
    assert "100%" in err
    assert {path.name for path in Path("results/tiny").iterdir()} == {*FILES, "jobs"}

    results = load_results("results/tiny")
    bundling = results.standings("bundling")
    assert bundling["exact"].value.value == pytest.approx(1.83385731)
    assert bundling["no-bundling"].share.value == pytest.approx(1.43259817 / 1.83385731)
    assert bundling["ppo"].bundles == [["b+c"]]
    for task in ("pricing", "bundling"):
        share = {name: each.share.value for name, each in results.standings(task).items()}
        assert share["random"] < share["constant"] + 0.1
        assert share["constant"] < share["ppo"] < share["exact"] == max(share.values()) == 1
    for run in (run for run in results.runs if run.method == "ppo"):
        steps, values = zip(*run.curve, strict=True)
        assert (steps[0], steps[-1]) == (0, run.steps)
        assert values[0][0] < values[-1][0] == pytest.approx(run.scores[0].value)

    with Path("results/tiny/results.csv").open(newline="") as file:
        rows = {(row["task"], row["method"]): row for row in csv.DictReader(file)}
    assert len(rows) == len(results.runs)
    assert float(rows["bundling", "ppo"]["share"]) == bundling["ppo"].share.value
    assert float(rows["bundling", "ppo"]["training_seconds"]) > 0
    assert [key[1] for key, row in rows.items() if row["error"]] == ["random", "random"]


@pytest.mark.usefixtures("no_pictures")
def test_the_result_leads_and_no_target_is_shown(capsys):
    results = load_results(STORED)
    tasks = [*results.tasks, results.tasks[0].model_copy(update={"name": "another"})]
    results = results.model_copy(update={"suite": "default-v0", "changed": [], "tasks": tasks})
    assert len(results.targets()) == 3
    print_result(results)
    out, page = capsys.readouterr().out, report.report(results)
    for text in (out, page[page.index("<body>") :]):
        assert not re.search(r"(?i)target|\bmet\b|missed", text)
        best = results.standings("bundling")["ppo"]
        assert f"{best.share.value:.2%}, {best.label}" in text
    assert page.index("The best on each task") < page.index("<h2")
    assert "Leaderboard" not in page  # only one of these tasks has runs


@pytest.mark.parametrize(("near", "scale"), [(1, "linear"), (2, "log")])
def test_methods_that_crowd_above_99_percent_are_drawn_by_their_loss(near, scale):
    results = load_results(STORED)
    exact, *others = results.runs
    shares = ([0.999, 0.9999][:near] + [0.9] * len(others))[: len(others)]
    runs = [
        run.model_copy(update={"scores": [Score(value=share * exact.scores[0].value)]})
        for run, share in zip([exact, *others], [1.0, *shares], strict=True)
    ]
    figure = Figure()
    plots.ranking(figure, runs, results.tasks[0])
    dots = [line.get_xdata()[0] for line in figure.axes[0].lines if line.get_marker() == "o"]
    assert figure.axes[0].get_xscale() == scale
    assert ("0.01%" in [tick.get_text() for tick in figure.axes[0].get_xticklabels()]) == (near > 1)
    assert dots[:2] == pytest.approx([1e-4, 1e-3] if scale == "log" else [1, 0.999])


@pytest.mark.usefixtures("no_pictures")
def test_damaged_results_are_called_so_and_rebuilt_from_their_jobs(uip):
    _, first, _ = uip(*CHEAP)
    file = Path("results/default/results.json")
    file.write_bytes(file.read_bytes()[:100])
    status, _, err = uip(*CHEAP, "--out", file.parent)
    assert (status, file.stat().st_size) == (2, 100)
    assert re.search("results.json is damaged.*--overwrite", err)
    with pytest.warns(UserWarning, match="is damaged.*another folder"):
        assert (
            folder.next_folder(Path("results"), cheap_plan(), overwrite=False).name == "default-2"
        )
    status, again, err = uip(*CHEAP, "--overwrite")
    assert (status, again) == (0, first)
    assert "3 of 3 jobs are already saved" in err


def cheap_plan():
    unset = dict.fromkeys(["seeds", "steps", "episodes", "days"])
    return prepare("intro", {}, "default", ["constant"], tasks=["pricing"], **unset)


def test_a_budget_that_no_job_uses_is_named():
    results = benchmark("intro", tasks="pricing", methods=[], days=3, steps=9, workers=0)
    assert [note.split()[2] for note in results.notes] == ["days", "steps"]


def test_results_print_as_the_command_does_and_become_a_frame_and_a_picture(capsys):
    results = load_results(STORED)
    print_result(results)
    assert str(results).split() == capsys.readouterr().out.split()
    assert "<table>" in results._repr_html_()
    frame, found = results.to_frame(), results.standings("bundling")
    rows = frame[frame["task"] == "bundling"]
    assert dict(zip(rows["method"], rows["share"], strict=True)) == {
        name: each.share.value for name, each in found.items()
    }
    other = results.tasks[0].model_copy(update={"name": "another"})
    several = results.model_copy(update={"tasks": [*results.tasks, other]})
    drawn = {line.get_xdata()[0] for line in several.plot(Figure().subplots()).lines}
    assert found["ppo"].share.value in drawn


def test_an_evaluation_does_the_same(uip):
    result = uip_bench.evaluate("tau-u", "intro")
    assert str(result).split() == uip("evaluate", "tau-u", "intro")[1].split()
    assert result.to_frame().set_index("method")["share"]["tau-u"] == result.share
    names = [each.get_text() for each in result.plot(Figure().subplots()).get_yticklabels()]
    assert result.name in names


def test_a_narrow_terminal_loses_columns_and_no_row_folds(capsys, monkeypatch):
    results = load_results(STORED)
    monkeypatch.setenv("FORCE_COLOR", "1")
    for width, columns in ((80, 0), (120, 1)):
        monkeypatch.setenv("COLUMNS", str(width))
        print_result(results)
        out = capsys.readouterr().out
        assert "no bundling, best prices" in out
        assert out.count("over no bundling") == columns


def test_price_paths_are_the_mean_prices_posted():
    offer = ug.Offer(["a"], [[2.0]], price_sensitivity=-1, arrival_prob=0.5, periods=10)
    results = benchmark(offer, methods=[], workers=0)
    one = np.ones((10, 1), dtype=bool)
    optimal = ub.solve_exact(offer).policy.prices(np.arange(10, 0, -1), one, np.zeros(10, int))
    assert results.runs[0].paths.prices["a"] == pytest.approx(optimal[:, 0])


@pytest.mark.usefixtures("no_pictures")
def test_a_second_run_reprints_and_a_different_one_gets_its_own_folder(uip):
    _, first, _ = uip(*CHEAP)
    before = stamps(Path("results"))
    status, second, err = uip(*CHEAP)
    assert (status, second) == (0, first)
    assert "3 of 3 jobs are already saved" in err
    assert stamps(Path("results")) == before

    status, other, err = uip(*CHEAP, "--demand", 2, "--json")
    assert "default-2" in err
    assert json.loads(other) == json.loads(Path("results/default-2/results.json").read_text())
    assert stamps(Path("results/default")) == before


@pytest.mark.usefixtures("no_pictures")
def test_a_named_folder_is_replaced_only_when_asked(uip):
    uip(*CHEAP, "--out", "mine")
    before = stamps(Path("mine"))
    status, _, err = uip(*CHEAP, "--out", "mine", "--demand", 2)
    assert (status, stamps(Path("mine"))) == (2, before)
    assert "--overwrite" in err
    assert uip(*CHEAP, "--out", "mine", "--demand", 2, "--overwrite")[0] == 0
    assert load_results("mine").tasks[0].about == "intro, demand 2.0"


@pytest.mark.usefixtures("no_pictures")
def test_a_run_killed_while_writing_is_completed_and_a_stranger_s_file_is_kept(uip):
    uip(*CHEAP, "--out", "mine")
    Path("mine/report.html").unlink()
    before = stamps(Path("mine"))
    assert uip(*CHEAP, "--out", "mine")[0] == 0
    assert stamps(Path("mine")).items() > before.items()

    Path("results/default").mkdir(parents=True)
    Path("results/default/results.csv").write_text("precious")
    assert "default-2" in uip(*CHEAP)[2]
    assert Path("results/default/results.csv").read_text() == "precious"


@pytest.mark.usefixtures("no_pictures")
def test_without_the_agents_extra_the_baselines_run_and_the_extra_is_named(uip, monkeypatch):
    monkeypatch.setitem(sys.modules, "stable_baselines3", None)
    status, out, _ = uip("benchmark", "--suite", "default-v0", "--episodes", 20, "--workers", 0)
    assert status == 0
    assert "greedy bundling" in out
    assert out.count("'agents' extra") == 1
    measured = [each.measured for each in load_results("results/default").targets()]
    assert measured == ["not run", "not run", "+8.55%"]
    status, _, err = uip("benchmark", "--method", "ppo")
    assert status == 2
    assert "'agents' extra" in err


def test_names_in_a_user_s_file_stay_text(uip):
    script, formula, odd = HOSTILE
    table = {(script,): [1.0], (formula,): [1.5], (odd,): [0.5], (formula, script): [6.0]}
    ug.save_market(ug.Market.from_table(table, price_sensitivity=-1, demand=1), "@m.toml")
    options = ("--task", "bundling", "--method", "ppo", "--steps", 64, "--workers", 0)
    status, out, _ = uip("benchmark", "@m.toml", *options, "--out", "out")
    assert status == 0
    assert f"{formula}+{script}" in out

    page = Page("out/report.html")
    assert f"{formula}+{script}" in page.text
    assert not page.tags & {"script", "link", "iframe", "svg"}
    pictures = [each for each in page.addresses if not each.startswith("#")]
    assert [each.partition(",")[0] for each in pictures] == ["data:image/svg+xml;base64"] * 3
    prices = ElementTree.fromstring(base64.b64decode(pictures[2].partition(",")[2]))
    assert "$\\bad{$ [red] 日本" in "".join(prices.itertext())
    assert not any(element.tag.endswith("script") for element in prices.iter())
    assert Path("out/results.png").read_bytes().startswith(b"\x89PNG")

    with Path("out/results.csv").open(newline="", encoding="utf-8") as file:
        cells = [cell for row in csv.reader(file) for cell in row]
    assert {"'@m.toml", f"'{formula}+{script}"} <= set(cells)
    assert not any(cell.startswith(("=", "@")) for cell in cells)


def test_unseen_markets_and_the_load_board_are_simulated_with_intervals(monkeypatch):
    monkeypatch.setattr(suites, "product", lambda items, demands: [(35, 10.0), (50, 10.0)])
    budget = {"seeds": 1, "steps": 64, "episodes": 4, "days": 3, "workers": 0}
    unseen = benchmark(suite="full", tasks=["unseen"], methods=["ppo-informed"], **budget)
    board = benchmark(suite="full", tasks=["freight"], methods=["ppo"], **budget)
    assert unseen.failures == board.failures == []
    agents = unseen.standings("unseen")["ppo-informed"], board.standings("freight")["ppo"]
    assert [each.family for each in agents] == ["informed", "informed"]
    assert all(each.value.error > 0 and each.advantage.error > 0 for each in agents)
    assert 0.5 < agents[0].share.value < 1
    assert 1 < agents[1].value.value < 5
    assert [each.met for each in board.targets()] == [None] * 5
    page = report.report(board)
    assert "Paired saving over each analytic policy" in page
    assert "above floor" in page


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--suite", "ful"], "did you mean 'full'"),
        (["--task", "pricng"], "did you mean 'pricing'"),
        (["--method", "PPO"], "unknown method 'PPO'"),
        (["--seeds", 0], "seeds is 0"),
        (["--steps", -1], "steps is -1"),
        (["--episodes", 1], "episodes is 1"),
        (["--workers", -1], "workers is -1"),
        (["--workers", 1, "--scheduler", "127.0.0.1:1"], "both set"),
        (["--demand", 3], "need a market"),
        (["retial"], "did you mean 'retail'"),
        (["--out", Path(__file__)], "no writable folder"),
    ],
)
def test_bad_input_is_one_line_and_writes_nothing(uip, arguments, words):
    status, out, err = uip("benchmark", *arguments)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert words in err
    assert list(Path().iterdir()) == []


@pytest.mark.usefixtures("no_pictures")
def test_stored_results_of_version_1_load_and_are_summarised_as_they_were():
    results = load_results(STORED)
    assert results.standings("bundling")["exact"].value.value == pytest.approx(1.83385731)
    assert results.runs[-1].curve
    stored = json.loads(STORED.read_text())["summary"]["standings"]
    found = results.as_dict()["summary"]["standings"]
    assert [each["share"] for each in found] == [pytest.approx(each["share"]) for each in stored]
    results.save("copy")
    assert load_results("copy") == results
    with pytest.raises(ug.InputError, match="exists"):
        results.save("copy")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"version": 2}, "format version 2.*upgrade"),
        ({"format": "uip-gym market"}, "not in the format"),
        ({"runs": [{"task": "pricing"}]}, "damaged at runs.0"),
    ],
)
def test_a_newer_or_damaged_file_is_refused(change, words):
    Path("results.json").write_text(json.dumps(json.loads(STORED.read_text()) | change))
    with pytest.raises(ug.InputError, match=words):
        load_results("results.json")
