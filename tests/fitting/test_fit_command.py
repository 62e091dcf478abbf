"""`uip fit`, and `--model` in the commands that take a market."""

import json
from pathlib import Path

import pytest

import uip_baselines as ub

DATA = Path(__file__).parents[2] / "examples" / "data"
SALES, STOCK = DATA / "sales.csv", DATA / "stock.csv"


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_it_prints_a_verdict_and_writes_the_model_and_the_plot(uip):
    status, printed, said = uip("fit", SALES, "--plot", "calibration.png")
    assert status == 0
    assert "418 customers" in said
    assert printed.split() == str(ub.load_model("model.json")).split() == str(ub.fit(SALES)).split()
    assert Path("calibration.png").read_bytes().startswith(b"\x89PNG")


def test_flags_reach_the_fit(uip):
    flags = "--feature size --feature age --nests wood --cluster date --from 2026-02-01 --json"
    status, printed, _ = uip("fit", SALES, *flags.split())
    found = json.loads(printed)
    assert (status, found) == (0, json.loads(Path("model.json").read_text()))
    assert (found["choice"], found["nests"]) == ("nested", "wood")
    assert found["error_kind"] == "clustered by date"
    assert {term["column"] for term in found["terms"]} == {None, "size", "age"}
    assert found["customers"] == 418 - 27 * 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([SALES, "--out", "old.json"], "--overwrite"),
        ([SALES, "--out", SALES, "--overwrite"], "named twice"),
        ([SALES, "--plot", "plot.doc"], "plot.doc"),
        ([SALES, "--constants"], "sold more than once"),
        ([SALES, "--choice", "mnl", "--classes", 2], "classes is for choice='latent'"),
        ([SALES, "--regions", 2], "--regions is for a log of carriers"),
        ([DATA / "loads.csv", "--feature", "miles"], "--feature does not apply to a loads table"),
        ([STOCK], "does not look like a sales log"),
    ],
)
def test_a_refusal_writes_nothing(uip, arguments, message):
    Path("old.json").write_text("mine")
    status, printed, said = uip("fit", *arguments)
    assert (status, printed) == (2, "")
    assert message in said
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"old.json": "mine"}


def test_the_model_prices_stock_in_other_commands(uip):
    model = ub.fit(SALES, held_out=False)
    model.save("model.json")
    best = ub.solve_exact(model.market(STOCK, demand=20).offer()).value
    market = (STOCK, "--model", "model.json", "--demand", 20)
    for command in (["solve"], ["evaluate", "exact"]):
        status, printed, said = uip(*command, *market)
        assert status == 0, said
        assert f"{best:.2f}" in printed
