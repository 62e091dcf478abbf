"""The scripts in examples/."""

import re
import runpy
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def figures(capsys, monkeypatch):
    """Run an example, and return the last figure on each line that it prints."""

    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        runpy.run_path(str(EXAMPLES / name), run_name="__main__")
        lines = capsys.readouterr().out.splitlines()
        return {line.split(":")[0]: float(re.findall(r"\d+\.\d+", line)[-1]) for line in lines}

    return run


def test_plain_stable_baselines3_learns(figures):
    share = figures("train_with_sb3.py", "30000")
    assert share["before training"] + 1 < share["after training"] <= 100


def test_an_own_policy_is_scored(figures, uip):
    share = figures("own_policy.py")
    assert 90 < share["Markdown"] < share["tau^U"] < share["exact DP"] == 100
    _, out, _ = uip("evaluate", f"{EXAMPLES / 'own_policy.py'}:Markdown", "retail")
    assert f"{share['Markdown']:.2f}%" in out


def test_an_own_market_is_solved_and_played(figures):
    dollars = figures("own_market.py")
    assert dollars["best bundles"] > dollars["each item alone"]
    assert dollars["one season"] >= 120  # the salvage
