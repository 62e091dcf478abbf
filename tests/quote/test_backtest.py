"""`uip backtest`, and its result in the verdict of a fit."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import uip_baselines as ub
import uip_gym as ug

STORED = Path(__file__).parents[1] / "stored"


def test_each_load_stands_beside_its_lanes_median(history):
    result = ub.backtest(history)
    frame, loads = result.to_frame(), history.set_index("id")
    lanes = loads.groupby(["origin_lat", "dest_lat"]).ngroup()
    for row in frame.iloc[::25].itertuples():
        earlier = loads.rate[(loads.pickup < row.week) & (lanes == lanes[row.id])]
        assert (row.paid, row.lane_median) == (loads.rate[row.id], earlier.median())
    errors = result.as_dict()["errors"]
    assert errors["usual rate"]["mean"] == pytest.approx(
        (frame.usual - frame.paid).abs().mean(), 1e-3
    )
    assert errors["usual rate"]["median"] < 0.05
    assert errors["usual rate"]["mean"] < 0.7 * errors["lane's median"]["mean"]  # it knows reefers
    assert result.as_dict()["in_range"] == pytest.approx(0.8, abs=0.07)
    assert "cannot show whether a lower offer would have been taken" in str(result)
    assert "--column covered=HEADER" in str(result)


def test_the_pay_is_scored_at_the_hour_when_each_load_was_covered(history):
    hours = np.random.default_rng(0).choice([-2, 1, 28, np.nan], len(history))
    table = history.assign(covered_at=history.pickup - pd.to_timedelta(hours, "h"), hours=hours)
    result = ub.backtest(table, weeks=3, effort=0.03)
    frame = result.to_frame().merge(table, on="id")
    assert frame.pay.isna().tolist() == frame.hours.isna().tolist()
    late, last_hour, early = (frame.pay / frame.usual).groupby(frame.hours).mean()
    assert 0.85 < early < 1 < last_hour <= late < 1.3
    assert result.as_dict()["errors"]["scheduled pay"]["loads"] == frame.pay.count()


def test_the_command_writes_its_picture_and_rows_and_keeps_its_keys(uip, history, tmp_path):
    table, picture, rows = (tmp_path / name for name in ("past.csv", "b.svg", "b.csv"))
    cancelled = history.tail(5).assign(id=list("abcde"), rate=150, status="Cancelled")
    pd.concat([history, cancelled]).rename(columns={"rate": "rate (EUR)"}).to_csv(
        table, index=False
    )
    status, out, _ = uip(
        "backtest", table, "--weeks", 2, "--plot", picture, "--csv", rows, "--json"
    )
    answer, stored = json.loads(out), json.loads((STORED / "backtest-v1.json").read_text())
    assert (status, answer["weeks"], answer["currency"]) == (0, 2, "€")
    assert answer.keys() >= stored.keys()
    assert answer["loads"][0].keys() >= stored["loads"][0].keys()
    assert pd.read_csv(rows).id.tolist() == history.id.tolist()[-80:]
    assert "really paid (€)" in picture.read_text(encoding="utf-8")
    assert uip("backtest", table, "--csv", table, "--overwrite")[0] == 2


def test_a_fit_gives_the_backtest_as_its_verdict(model, history):
    assert model.as_dict()["backtest"]["errors"] == ub.backtest(history).as_dict()["errors"]
    assert str(model).startswith("Backtest: 5 weeks from 2026-02-02")
    assert "+0.0%" not in str(model).split("Carriers")[1]


@pytest.mark.parametrize(
    ("change", "settings", "message"),
    [
        (lambda table: table.drop(columns=["posted", "pickup"]), {}, "no week with 15 dated rates"),
        (lambda table: table.drop(columns="rate"), {}, "--column rate=HEADER"),
        (lambda table: table, {"weeks": 0}, "weeks is 0"),
        (lambda table: table, {"carriers_per_day": 5}, "carriers_per_day"),
    ],
)
def test_what_cannot_be_tested_is_refused(history, change, settings, message):
    with pytest.raises(ug.InputError, match=message):
        ub.backtest(change(history), **settings)
