"""`uip reproduce`, and its static parts."""

import json

import numpy as np
import pytest
from matplotlib.image import imread

from uip_bench import reproduce
from uip_bench.paper import run, static


def test_the_bounds_table_has_the_published_signs_and_sizes():
    part = reproduce("bounds")["bounds"]
    assert part.data["draws"] == 50
    ratios = np.array([row["mean"] / row["published"] for row in part.data["percent"].values()])
    assert ratios.shape == (5, 9)
    assert ratios.min() > 0
    assert np.abs(ratios - 1).mean() < 0.15
    assert [target.met for target in part.targets] == [True, True]


def test_a_claim_that_fails_is_printed_as_such(monkeypatch, uip, tmp_path):
    monkeypatch.setattr(static, "_DRAWS", 2)
    monkeypatch.setitem(static.PUBLISHED_ERRORS, "fluid", (-1.0,) * 9)
    status, out, _ = uip("reproduce", "bounds", "--out", tmp_path)
    assert (status, out.count("does not hold")) == (0, 1)
    assert "36 of 45" in out


def test_the_bundling_table_stands_beside_the_published_one(uip, tmp_path):
    status, out, _ = uip("reproduce", "bundling", "--quick", "--out", tmp_path)
    assert status == 0
    assert "(+7.97)" in out
    assert out.count("not judged") == 2
    gains = json.loads((tmp_path / "bundling.json").read_text())["parts"]["bundling"]["data"]
    first, *others = (np.array(row["mean"]) for row in gains["percent"].values())
    assert first[2] > 5
    assert first.mean() > np.mean(others, axis=1).max()


def test_figures_are_drawn_and_json_matches_the_files(uip, tmp_path):
    names = ("example", "condition", "demand")
    status, out, _ = uip("reproduce", *names, "--quick", "--json", "--out", tmp_path)
    printed = json.loads(out)
    assert (status, list(printed)) == (0, ["format_version", "quick", "seed", "parts"])
    for name in names:
        stored = json.loads((tmp_path / f"{name}.json").read_text())
        assert stored == printed | {"parts": {name: printed["parts"][name]}}
    pictures = [name for part in printed["parts"].values() for name in part["figures"]]
    assert len(pictures) == 4
    assert all(imread(tmp_path / name).std() > 0.05 for name in pictures)
    best = [row[0] for row in printed["parts"]["example"]["tables"][0]["rows"]]
    assert best == ["a, b+c", "a+b, c", "a, b, c"]


def test_the_parts_beyond_the_paper():
    parts = reproduce(["partitions", "overshoot"], quick=True)
    assert [target.met for target in parts["partitions"].targets] == [True, True]
    excess = parts["overshoot"].data["dfa over optimum"]
    assert excess[0] < 0 < excess[-1]


def test_a_seed_changes_the_draws_and_repeats():
    tables = [reproduce("bounds", quick=True, seed=seed)["bounds"].tables for seed in (0, 1, 0)]
    assert tables[0] == tables[2] != tables[1]


@pytest.mark.parametrize("name", [*run.PAPER_PARTS, *run.FURTHER_PARTS])
def test_every_part_exists(name):
    assert callable(run._function(name))


def test_earlier_results_are_kept_and_refused_before_any_work(uip, tmp_path):
    earlier = tmp_path / "bounds.json"
    earlier.write_text("mine")
    status, _, error = uip("reproduce", "example", "bounds", "--quick", "--out", tmp_path)
    assert (status, earlier.read_text(), list(tmp_path.iterdir())) == (2, "mine", [earlier])
    assert "--overwrite" in error
    assert uip("reproduce", "bounds", "--quick", "--out", tmp_path, "--overwrite")[0] == 0
    assert json.loads(earlier.read_text())["quick"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["bound"], "did you mean 'bounds'"), (["bounds", "--seed", -1], "seed is -1")],
)
def test_bad_input_gives_one_line(uip, tmp_path, arguments, message):
    status, out, error = uip("reproduce", *arguments, "--out", tmp_path)
    assert (status, out, error.count("\n")) == (2, "", 1)
    assert message in error
