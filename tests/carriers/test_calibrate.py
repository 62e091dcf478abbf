"""`calibrate_carriers`, on synthetic loads whose rates are known."""

import numpy as np
import pytest

import uip_baselines as ub
import uip_gym as ug
from uip_baselines.fitting import calibrate
from uip_baselines.freight import freight_policy
from uip_gym import freight


@pytest.fixture(autouse=True)
def _short_runs(monkeypatch):
    monkeypatch.setattr(calibrate, "_SIMULATED_LOADS", 1200)
    monkeypatch.setattr(calibrate.anchoring, "EFFORT", 0.002)
    monkeypatch.setattr(calibrate, "_TESTED_WEEKS", 1)
    monkeypatch.setattr(calibrate.anchoring, "_ROUNDS", 0)
    monkeypatch.setattr("uip_baselines.fitting.rates.process._SITES", 40)


def loads_at(rate, seed=0, count=1200, dated=True):
    """Loads among eight towns over 100 days, which paid `rate(miles, day)`."""
    rng = np.random.default_rng(seed)
    towns = np.random.default_rng(8).uniform((32, -100), (42, -84), (8, 2))
    stops = towns[rng.integers(8, size=(2, count))] + rng.normal(0, 0.3, (2, count, 2))
    days = rng.uniform(0, 100, count)
    paid = rate(freight.Loads(*stops).miles, days) * rng.lognormal(0, 0.1, count)
    return freight.Loads(*stops, deadline=20_000 + days if dated else None, rate=paid)


def with_rates(loads, rates):
    return freight.Loads(loads.origin, loads.destination, deadline=loads.deadline, rate=rates)


def pay(loads, seed, **settings):
    ledger = freight.simulate(freight_policy(), seed=seed, market=loads, **settings).ledger
    return np.bincount(ledger["source"], ledger["paid"])


def usual(miles, _):
    return 200 + 1.6 * miles


def test_the_pay_of_known_carriers_gives_them_back():
    loads, truth = loads_at(usual), freight.Carriers(cost_per_mile=1.5, constant=-3.6)
    model = ub.calibrate_carriers(with_rates(loads, pay(loads, 500, carriers=truth)))
    assert model.coefficients["cost_per_mile"] == pytest.approx(1.5, abs=0.05)
    assert model.coefficients["constant"] == pytest.approx(-3.6, abs=0.3)
    assert model.assumed == {"price_sensitivity": 0.0078, "empty_mile": -0.0098, "bundle": -1.5}
    line = str(model).split("a line in miles")[1]
    assert [line.count(f" {word}  ") for word in ("fitted", "assumed")] == [2, 3]


@pytest.mark.parametrize(("level", "dated"), [(1, False), (3, True)])
def test_pay_matches_on_other_loads_even_above_the_default_fallback(level, dated):
    seen = loads_at(lambda *load: level * usual(*load), dated=dated)
    unseen = loads_at(lambda *load: level * usual(*load), seed=1, dated=dated)
    model = ub.calibrate_carriers(seen)
    assert (model.fallback_per_mile is None) == (level == 1)
    with pytest.warns(freight.UnfittedCarriersWarning, match="part of the carrier model") as caught:
        paid = pay(unseen, 500, model=model, replay=True)
    assert not any(name in str(caught[0].message) for name in model.coefficients)
    assert paid.sum() == pytest.approx(unseen.rate.sum(), rel=0.03)
    for third in np.array_split(np.argsort(unseen.miles), 3):
        assert paid[third].sum() == pytest.approx(unseen.rate[third].sum(), rel=0.1)


def test_absurd_and_missing_rates_are_named_and_change_nothing():
    loads = loads_at(usual)
    rates = loads.rate.copy()
    rates[:40] = [9e9, 2.1, 0, np.nan] * 10
    clean, spoilt = (ub.calibrate_carriers(each) for each in (loads, with_rates(loads, rates)))
    assert spoilt.coefficients["cost_per_mile"] == pytest.approx(clean.carriers.cost_per_mile, 0.02)
    assert spoilt.coefficients["constant"] == pytest.approx(clean.carriers.constant, abs=0.15)
    assert "only as supply: 20." in " ".join(spoilt.notes)
    assert "their length: 20. The worst is $9,000,000,000" in " ".join(spoilt.notes)


def test_drift_is_named_by_haul_with_the_date_to_start_from():
    def rising(miles, day):
        return usual(miles, day) * (1 + 0.2 * (day > 50) * (miles > np.quantile(miles, 2 / 3)))

    with pytest.warns(UserWarning, match=r"since: \+\d\d% on long hauls.*--from 2024-11-2\d"):
        ub.calibrate_carriers(loads_at(rising), constant=-2.0)


def test_only_what_the_table_can_identify_and_the_user_left_free_is_fitted():
    one_lane = freight.Loads([(35, -100)] * 40, [(35, -95)] * 40, rate=np.linspace(1000, 1200, 40))
    assert list(ub.calibrate_carriers(one_lane).coefficients) == ["constant"]
    model = ub.calibrate_carriers(loads_at(usual), constant=-2.0, empty_mile=-0.02)
    assert list(model.coefficients) == ["cost_per_mile"]
    assert (model.carriers.constant, model.carriers.empty_mile) == (-2.0, -0.02)


@pytest.mark.parametrize(("most", "thinned"), [(5, True), (20, False)])
def test_a_long_and_busy_history_is_matched_on_part_of_its_traffic(monkeypatch, most, thinned):
    monkeypatch.setattr(calibrate, "_MOST_A_DAY", most)
    monkeypatch.setattr(calibrate, "_SIMULATED_LOADS", 500)
    rates = calibrate.believable_rates(loads_at(usual))
    model = calibrate.calibrate_line(rates, 0, {"constant": -2.0})
    assert ("42% of the board's traffic" in " ".join(model.notes)) == thinned
    assert model.hauls[-1].simulated == pytest.approx(model.hauls[-1].paid, rel=0.02)


def test_the_verdict_goes_back_only_until_it_has_enough_loads(monkeypatch):
    monkeypatch.setattr(calibrate, "_TESTED_WEEKS", 13)
    monkeypatch.setattr(calibrate, "_TESTED_LOADS", 50)
    scores = ub.calibrate_carriers(loads_at(usual, count=300), constant=-2.0).backtest
    assert 50 <= scores.errors["usual rate"].loads < 80


def test_rates_that_cannot_be_matched_are_refused():
    with pytest.raises(ug.InputError, match="0 of the 959 loads have miles and a rate"):
        ub.calibrate_carriers(freight.texas_triangle())
    with pytest.raises(ug.InputError, match="fallback_per_mile is well above them"):
        ub.calibrate_carriers(loads_at(usual, count=300), fallback_per_mile=1.0)
    with pytest.raises(ug.InputError, match="each load's whole pay"):
        ub.calibrate_carriers(loads_at(lambda miles, _: 2.5 + 0 * miles, count=300))


def test_uip_fit_calibrates_a_loads_table_and_uip_solve_says_what_is_still_assumed(uip, tmp_path):
    loads, path = loads_at(usual, count=300), tmp_path / "carriers.json"
    rows = np.column_stack([loads.origin, loads.destination, loads.rate])
    header = "origin_lat,origin_lon,dest_lat,dest_lon,rate"
    for name, count in (("history.csv", 300), ("today.csv", 3)):
        np.savetxt(tmp_path / name, rows[:count], "%.3f", ",", header=header, comments="")
    status, out, _ = uip("fit", tmp_path / "history.csv", "--out", path)
    assert (status, "too few weeks of dated rates for a backtest" in out) == (0, True)
    status, out, _ = uip("solve", tmp_path / "today.csv", "--model", path)
    assert (status, "illustration" in out) == (0, False)
    assert "anchored on each load's usual rate" in " ".join(out.split())
    status, out, _ = uip("solve", tmp_path / "today.csv", "--model", path, "--set", "trucks=false")
    assert "assumed (price_sensitivity=0.0078, empty_mile=-0.0098, bundle=-1.5)" in out
    assert "gives no range for the cost" in out
