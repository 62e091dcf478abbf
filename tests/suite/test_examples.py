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


def test_frames_give_a_sellers_prices_and_a_brokers_pay(capsys):
    found = runpy.run_path(str(EXAMPLES / "from_dataframes.py"))
    prices, pay = found["prices"], found["pay"]
    assert list(prices["option"]) == list(found["rugs"]["item"])
    assert (prices["price"] / found["rugs"]["willingness to pay"]).between(0.8, 1.4).all()
    assert (pay["pay"] / pay["miles"]).between(1, 5).all()
    assert all(name in capsys.readouterr().out for name in pay["id"][:1])


def test_the_examples_are_copied_out_and_replace_nothing(uip, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    mine = Path("examples/data/shop.csv")
    mine.parent.mkdir(parents=True)
    mine.write_text("mine")
    status, out, _ = uip("examples")
    assert (status, mine.read_text()) == (0, "mine")
    assert f"kept your {mine}" in out
    pages = [EXAMPLES.parent / "README.md", *(EXAMPLES.parent / "docs").rglob("*.md")]
    text = "".join(page.read_text(encoding="utf-8") for page in pages)
    named = set(re.findall(r"examples/[\w/-]+\.\w+", text)) - {mine.as_posix()}
    assert len(named) > 5
    for name in named:
        assert Path(name).read_bytes() == (EXAMPLES.parent / name).read_bytes()
    Path("file").touch()
    assert uip("examples", "file")[:2] == (2, "")
