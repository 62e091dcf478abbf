"""The parts of `uip reproduce` that run the live load board."""

import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from uip_baselines.freight import freight_floor, tuning
from uip_baselines.freight.boards import BOARD_ALPHAS, BOARDS
from uip_baselines.freight.paper import ALPHAS
from uip_bench.paper import dynamic_tuning
from uip_bench.paper.run import reproduce

LOADS = Path(__file__).parents[2] / "examples/data/loads.csv"


@pytest.mark.parametrize(
    ("part", "rows", "figures"),
    [
        ("dynamic", 7, ["time-left-at-booking.png"]),
        ("sequential", 7, []),
        ("regions", 4, ["regions.png"]),
        ("policies", 11, []),
        ("frontier", 3, ["freight-frontier.png"]),
        ("bundles", 6, []),
        ("boards", 2, []),
        ("board-tuning", 1, []),
        ("sensitivity", 7, []),
        ("fit", 4, []),
        ("tuning", 12, []),
    ],
)
def test_each_part_writes_its_table_and_figures(tmp_path, part, rows, figures):
    reproduce(part, quick=True, out=tmp_path)
    table = json.loads((tmp_path / f"{part}.json").read_text())["parts"][part]["tables"][0]
    assert np.shape(table["rows"]) == (rows, len(table["header"]))
    assert [path.name for path in tmp_path.glob("*.png")] == figures


def test_a_table_gives_each_policys_distance_from_its_own_runs_floor():
    part = reproduce("sequential", quick=True, seed=3)["sequential"]
    floor, table = freight_floor(days=5, seed=3, choice="sequential").cost_per_mile, part.tables[0]
    shown = [float(row[table.header.index("% above the floor")]) for row in table.rows]
    costs = np.array([each["cost_per_mile"] for each in part.data["measured"].values()])
    assert shown == pytest.approx(100 * (costs / floor - 1), abs=0.051)


def test_only_the_papers_board_books_pairs_that_cannot_be_driven():
    rows = reproduce("bundles", quick=True)["bundles"].tables[0].rows
    assert [row[-1] for row in rows if row[0] == "can be driven"] == ["0", "0"]
    assert min(int(row[-1]) for row in rows if row[0] == "any") > 50


def test_the_boards_part_takes_a_table(uip, tmp_path):
    flags = "--quick", "--json", "--out", tmp_path, "--table", LOADS
    status, out, _ = uip("reproduce", "boards", *flags, "--set", "fallback_per_mile=0.5")
    boards = json.loads(out)["parts"]["boards"]["data"]["boards"]
    assert (status, list(boards)) == (0, ["your table"])
    assert max(boards["your table"]["floors"]) < 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["bounds", "--table", LOADS], "only the parts 'boards' and 'calibration'"),
        (["--skip-unknown"], "add --table"),
    ],
)
def test_a_table_and_its_settings_are_never_ignored(uip, tmp_path, arguments, message):
    status, _, error = uip("reproduce", *arguments, "--out", tmp_path)
    assert status == 2
    assert message in error


def test_every_board_has_its_tuning():
    assert {name: len(alphas) for name, alphas in BOARD_ALPHAS.items()} == dict.fromkeys(BOARDS, 7)


@pytest.mark.parametrize("least", [0.003, ALPHAS["none"], 2.5])
def test_alpha_is_found_on_either_side(monkeypatch, least):
    def bowl(policy, days, seed, market):
        return SimpleNamespace(cost_per_mile=np.log(policy.alpha / least) ** 2)

    monkeypatch.setattr(tuning, "simulate", bowl)
    assert tuning.cheapest_alpha("none", None, 1, 0) == pytest.approx(least)


def test_the_search_finds_the_bottom_of_a_bowl(monkeypatch):
    def bowl(policy, days, seed, market):
        a, b = np.log(policy["a"] / 3), np.log(policy["b"] / 0.5)
        return SimpleNamespace(cost_per_mile=seed + a * a + a * b + b * b)

    monkeypatch.setattr(dynamic_tuning.freight, "simulate", bowl)
    found = dynamic_tuning.cheapest(
        dict, {"a": 1, "b": 1}, [0.7, 0.7], market=None, rounds=[(1, 1)] * 3, seed=0
    )
    assert found == pytest.approx({"a": 3, "b": 0.5}, rel=1e-3)
