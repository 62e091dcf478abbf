"""`uip quote`, as a broker runs it."""

import csv
import datetime as dt
import json
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

from uip_baselines.advice import quote as advice
from uip_baselines.freight import best_freight_policy
from uip_gym import freight
from uip_gym.files.models.carriers import CarrierModel
from uip_gym.freight.simulator import Simulation
from uip_gym.trucking.geography import road_miles

ROOT = Path(__file__).parents[2]
NOW = "2026-03-11 09:00"
PAIRING = "--history", "past.csv", "--set", "bundle=0"
HEADER = "id,origin_lat,origin_lng,dest_lat,dest_lng,posted,deadline"
DALLAS, AUSTIN, HOUSTON = "32.78,-96.80", "30.27,-97.74", "29.76,-95.37"
BOARD = f"""{HEADER}
gone,{DALLAS},{AUSTIN},2026-03-08 08:00,2026-03-11 09:00
slow,{DALLAS},{HOUSTON},2026-03-10 08:00,2026-03-19 09:00
out,{DALLAS},{AUSTIN},2026-03-09 08:00,2026-03-11 15:00
back,{AUSTIN},{DALLAS},2026-03-10 12:00,2026-03-12 12:00
undated,{HOUSTON},{AUSTIN},2026-03-10 13:00,
coming,{HOUSTON},{DALLAS},2026-03-11 09:01,2026-03-14 09:00
"""


@pytest.fixture(autouse=True)
def _tables(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("board.csv").write_text(BOARD)
    rng, start = np.random.default_rng(0), dt.datetime(2026, 2, 9)
    rows = []
    for k in range(120):
        ends = ",".join(rng.permutation([DALLAS, AUSTIN, HOUSTON])[:2])
        times = (start + dt.timedelta(hours=6 * k + lead) for lead in (0, 60))
        rows.append(f"h{k},{ends},{','.join(map(str, times))}")
    Path("past.csv").write_text("\n".join([HEADER, *rows]))


@pytest.fixture
def quote(uip):
    def run(*flags, board="board.csv", effort=0.004):
        status, out, error = uip("quote", board, "--now", NOW, "--effort", effort, "--json", *flags)
        assert status == 0, error
        return json.loads(out)

    return run


def pays(answer):
    return [load["pay"] for load in answer["loads"]]


def test_the_open_loads_are_quoted_and_the_others_counted(uip):
    status, out, error = uip("quote", "board.csv", "--now", NOW, "--effort", 0.004)
    assert status == 0
    assert [line.split()[0] for line in out.splitlines() if " 03-" in line] == [
        "out",
        "back",
        "slow",
    ]
    assert "1 past their deadline, 1 not posted yet, 1 with no deadline" in out
    assert "no deadline is known for 'undated'" in error
    assert "only 5 loads" in error


def test_the_pay_is_the_policys_on_a_simulated_board_of_the_same_loads(quote):
    answer = quote("--history", "past.csv", "--set", "constant=-4")
    carriers = freight.Carriers(constant=-4)
    past = freight.DynamicMarket(freight.read_loads("past.csv"), carriers=carriers, trucks=True)
    policy = best_freight_policy(past, effort=0.004)
    loads = freight.read_loads("board.csv", start="2026-03-11 10:00")
    rows = [loads.ids.index(load["id"]) for load in answer["loads"]]
    left = np.array([load["hours_left"] / 24 for load in answer["loads"]])
    posted = freight.Loads(
        loads.origin[rows], loads.destination[rows], posted=0 * left, deadline=left
    )
    board = Simulation(past.replace(loads=posted, regions=past.regions), None, 0).board
    board.time = 0.0
    assert pays(answer) == pytest.approx(policy.quote(board).prices, abs=0.51)


def test_pay_rises_to_the_deadline_and_stays_under_its_limit(quote):
    answer = quote(*PAIRING, effort=0.02)
    assert [len(load["later"]) for load in answer["loads"]] == [2, 4, 5]
    assert answer["loads"][0]["later"][0]["time"] == "2026-03-11 11:00"
    for load in answer["loads"]:
        steps = [load["pay"], *(step["pay"] for step in load["later"])]
        assert steps == sorted(steps)
        assert steps[0] < steps[-1] < load["fallback_cost"]
        assert load["pay"] < load["marginal_cost"] <= load["fallback_cost"]
    (pair,) = answer["pairs"]
    assert (pair["first"], pair["second"], pair["empty_miles"]) == ("out", "back", 0)
    assert pair["pay"] < pair["marginal_cost"]


@pytest.mark.parametrize(
    ("flag", "value", "pairs"),
    [("--miles-per-day", 245, 1), ("--miles-per-day", 235, 0), ("--max-wait", 10, 0)],
)
def test_only_pairs_that_a_truck_can_drive_are_given(quote, flag, value, pairs):
    miles = road_miles(np.array([32.78, -96.80]), np.array([30.27, -97.74]))
    assert 235 < miles / (21 / 24) < 245
    assert len(quote(*PAIRING, flag, value)["pairs"]) == pairs


def test_loads_that_are_posted_later_change_nothing(quote):
    Path("more.csv").write_text(
        BOARD + f"next,{AUSTIN},{HOUSTON},2026-03-12 08:00,2026-03-15 08:00"
    )
    one, other = quote(), quote(board="more.csv")
    assert (one["loads"], one["basis"]) == (other["loads"], other["basis"])


def test_the_history_and_the_settings_reach_the_quote(quote):
    Path("other.csv").write_text(Path("past.csv").read_text().replace("posted", "t0"))
    plain = quote("--history", "past.csv")
    assert quote("--history", "other.csv", "--history-column", "posted=t0") == plain
    assert plain["basis"]["loads_per_day"] == pytest.approx(4, rel=0.01)
    recent = quote("--history", "past.csv", "--from", "2026-03-01")
    assert (recent["basis"]["history_loads"], len(recent["loads"])) == (50, 3)
    scarce = quote("--history", "past.csv", "--set", "carriers_per_day=3")
    assert sum(pays(scarce)) > sum(pays(plain))
    assert quote("--history", "past.csv", "--max-unmet", 0.03, effort=0.02)["basis"]["penalty"] > 0


def test_a_model_of_dearer_carriers_raises_the_pay(quote):
    fitted = {"cost_per_mile": 3.0}
    carriers = freight.Carriers(**fitted)
    model = CarrierModel(source="", coefficients=fitted, carriers=carriers, fallback_per_mile=5.0)
    model.save("model.json")
    plain = quote(*PAIRING, "--set", "cost_per_mile=2")
    dear = quote(*PAIRING, "--model", "model.json")
    assert dear["basis"]["fallback_per_mile"] == 5
    assert "cost_per_mile" not in dear["basis"]["assumed"]
    assert 1.2 < sum(pays(dear)) / sum(pays(plain)) < 1.6


def test_the_csv_file_agrees_with_the_json_and_is_not_replaced(quote, uip):
    answer = quote(*PAIRING, "--csv", "pay.csv")
    text = Path("pay.csv").read_text()
    rows = list(csv.DictReader(text.splitlines()))
    assert [int(row["pay"]) for row in rows] == pays(answer)
    assert [row["paired_with"] + row["leg"] for row in rows] == ["back1", "out2", ""]
    assert (rows[0]["pay_12h_left"], int(rows[0]["pay_1h_left"])) == (
        "",
        answer["loads"][0]["later"][-1]["pay"],
    )
    assert uip("quote", "board.csv", "--now", NOW, "--csv", "pay.csv")[0] == 2
    assert Path("pay.csv").read_text() == text


def test_python_gives_what_the_command_does_and_prints_nothing(uip, capsys):
    board, flags = ROOT / "examples/data/loads.csv", ("--now", NOW, "--effort", 0.004)
    with pytest.warns(UserWarning, match="only . loads|carrier model"):
        answer = advice.quote(board, now=dt.datetime(2026, 3, 11, 9), effort=0.004)
    assert capsys.readouterr() == ("", "")
    assert str(answer).split() == uip("quote", board, *flags)[1].split()
    assert answer.as_dict() == json.loads(uip("quote", board, *flags, "--json")[1])
    frame, loads = answer.to_frame(), answer.as_dict()["loads"]
    assert list(frame)[:6] == ["id", "pay", "limit", "usual", "low", "high"]
    assert list(frame["id"]) == [load["id"] for load in loads]
    assert list(frame["limit"]) == [load["marginal_cost"] for load in loads]
    assert ((frame["low"] < frame["usual"]) & (frame["usual"] < frame["high"])).all()
    lines = answer.plot(Figure().subplots()).lines
    assert [line.get_ydata()[0] for line in lines] == list(frame["pay"])


def shape(value):
    """Every key of some JSON, with its type."""
    if isinstance(value, dict):
        return {(key, *rest) for key, each in value.items() for rest in shape(each)}
    if isinstance(value, list):
        return set().union(*map(shape, value))
    return {(isinstance(value, str),)}


def test_the_json_keeps_every_key_of_the_stored_sample(quote):
    stored = json.loads((ROOT / "tests/stored/quote-v1.json").read_text())
    answer = quote(board=ROOT / "examples/data/loads.csv")
    assert answer["format_version"] >= stored["format_version"]
    assert shape(answer) >= shape(stored)
    for key in ("id", "lane", "miles", "deadline", "hours_left"):
        assert [load[key] for load in answer["loads"]] == [load[key] for load in stored["loads"]]
    assert answer["loads"][0]["lane"] == "St. Louis, MO -> Chicago, IL"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--now", "soon"], "(--now) is 'soon'"),
        (["--now", "2027-01-01"], "deadlines run from 2026-03-11 09:00 to 2026-03-19 09:00"),
        (["--column", "deadline="], "--column deadline=HEADER"),
        (["--csv", "board.csv", "--overwrite"], "one of the inputs"),
        (["--history-sheet", "Past"], "add --history"),
        (["--miles-per-day", 0], "(--miles-per-day) is 0"),
        (["--set", "carrier_per_day=3"], "carriers_per_day"),
        (["--set", "replay=maybe"], "replay is"),
    ],
)
def test_bad_input_is_refused(uip, flags, message):
    status, out, error = uip("quote", "board.csv", "--now", NOW, *flags)
    assert (status, out) == (2, "")
    assert message in error.splitlines()[-1]
