"""What a load is usually paid, on synthetic histories whose truth is known."""

import numpy as np
import pytest

from uip_baselines.fitting.rates import process
from uip_baselines.fitting.rates.forecasts import History
from uip_gym import freight
from uip_gym.files.models.usual_rates import AGE, LENGTH, SLOPE, shared_covariance

TOWNS = np.random.default_rng(1).uniform((30, -110), (44, -80), (25, 2))


def truth(loads, rise=0.0):
    """Pay is higher towards the east, lower back, 25% higher for reefers, and rises over time."""
    eastward = (loads.destination[:, 1] - loads.origin[:, 1]) / 60
    reefer = np.array(loads.equipment) == "reefer"
    days = 0 if loads.deadline is None else loads.deadline - 20_000
    return (350 + 1.8 * loads.miles) * np.exp(eastward + rise * days) * (1 + 0.25 * reefer)


def draw(count, seed, noise=0.08, rise=0.0, days=(0, 84)):
    rng = np.random.default_rng(seed)
    starts = rng.integers(25, size=count)
    ends = (starts + rng.integers(1, 25, count)) % 25
    loads = freight.Loads(
        TOWNS[starts],
        TOWNS[ends],
        deadline=None if days is None else 20_000 + rng.uniform(*days, count),
        equipment=rng.choice(["van", "reefer"], count, p=[0.7, 0.3]).tolist(),
    )
    return loads.replace(rate=truth(loads, rise) * rng.lognormal(0, noise, count))


def errors(rates, loads, rise=0.0):
    return np.abs(rates.of(loads).rate / truth(loads, rise) - 1)


def test_the_fit_is_the_posterior_of_the_gaussian_process_by_dense_algebra(monkeypatch):
    monkeypatch.setattr(process, "_PASSES", 1)
    monkeypatch.setattr(process, "_AGES", np.arange(0, 90, 1e-3))  # a cell for each load
    loads = draw(30, 0)
    again = np.arange(60) % 20  # each lane three times
    loads = freight.Loads(
        loads.origin[again],
        loads.destination[again],
        deadline=20_000 + np.arange(60.0),
        rate=loads.rate[again] * np.random.default_rng(0).lognormal(0, 0.1, 60),
    )
    paid = History(loads).paid
    sites, now = paid.sites.copy(), paid.sites
    sites[:, AGE] = 59 - np.arange(60)
    same = (sites[:, None, :4] == sites[:, :4]).all(axis=2)

    def covariance(one):
        apart = np.abs(one[:, AGE, None] - sites[:, AGE])
        return shared_covariance(one, sites) + same * (0.12**2 + 0.06**2 * np.exp(-apart / 60))

    beyond = np.log(loads.rate) - SLOPE * sites[:, LENGTH]
    weights = np.linalg.solve(covariance(sites) + 0.08**2 * np.eye(60), beyond - np.median(beyond))
    expected = np.median(beyond) + SLOPE * sites[:, LENGTH] + covariance(now) @ weights
    assert np.log(process.estimate(paid).of(loads).rate) == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize("count", [400, 1500])  # fewer and more cells than carry the process
def test_direction_and_equipment_are_learned_for_lanes_never_seen(count):
    past, new = draw(count, 0), draw(300, 1, days=(84, 91))
    new = new.replace(origin=new.origin + 0.3)  # twenty miles from any earlier pick-up
    assert np.median(errors(History(past).usual_rates(), new)) < 0.04
    line = np.polyval(np.polyfit(past.miles, past.rate, 1), new.miles)
    assert np.median(np.abs(line / truth(new) - 1)) > 0.12


@pytest.mark.parametrize(("noise", "days"), [(0.03, (0, 84)), (0.2, (0, 84)), (0.1, None)])
def test_the_range_holds_four_loads_in_five(noise, days):
    rates = History(draw(700, 2, noise, days=days)).usual_rates()
    later = draw(1000, 3, noise)
    _, low, high = rates.of(later)
    assert 0.74 < np.mean((low < later.rate) & (later.rate < high)) < 0.87


def test_the_usual_rate_follows_the_recent_weeks():
    past, later = draw(700, 4, rise=0.003), draw(200, 5, days=(84, 85))
    found = process.estimate(History(past).paid).of(later).rate
    assert np.median(found / truth(later, 0.003)) == pytest.approx(1, abs=0.03)  # the mean is 0.88


def test_stray_rates_and_a_mistyped_year_change_little():
    past, later = draw(500, 6), draw(200, 7)
    rates, deadline = past.rate.copy(), past.deadline.copy()
    rates[:30] *= np.tile([100, 0.01, 3], 10)
    deadline[40] += 3650
    found = History(past.replace(rate=rates, deadline=deadline)).usual_rates()
    assert np.median(errors(found, later)) < 0.04
    assert found.until < 20_085


def test_the_range_is_wider_where_the_history_says_nothing():
    rates = process.estimate(History(draw(200, 8)).paid)
    places = [TOWNS[0], TOWNS[0], (48.1, 11.6)], [TOWNS[1], TOWNS[1], (45.5, 9.2)]
    _, low, high = rates.of(freight.Loads(*places, equipment=["van", "tanker", "van"]))
    known, other_trailer, abroad = np.log(high / low)
    assert 1.15 * known < other_trailer < abroad


def test_no_forecast_knows_its_own_week_or_a_later_one():
    past = draw(300, 9, days=(0, 42))
    mondays = History(past).mondays()[2:4]
    spoilt = past.replace(rate=np.where(past.deadline >= mondays[-1], 3, 1) * past.rate)
    one, other = (History(each).forecasts(mondays) for each in (past, spoilt))
    assert np.array_equal(one.usual, other.usual)
    assert np.array_equal(one.lane_median, other.lane_median)
