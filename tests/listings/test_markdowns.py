"""The plan and its outlook, against brute force, plain recursion, simulation and the true model."""

import functools
import itertools
import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

from listings.pieces import NOW, daily_prices, day, quoted, stock
from uip_baselines.advice.stock import markdowns
from uip_baselines.advice.stock.markdowns import CHANGE_COST, Choices, plan, review_days
from uip_baselines.advice.stock.outlook import outlook
from uip_bench.paper import dealer
from uip_gym.files.listings.demand import Demand
from uip_gym.files.listings.stock import read_stock

TAGS = np.array([620.0, 560, 510, 460, 410, 360])
REVIEWS = np.array([0, 5, 12, 26, 40])


def demand_of(model, table):
    return Demand.of(read_stock(table, model.rates, NOW), model.rates, -6.0)


def choices(count=1, reach=2):
    tags = np.tile(TAGS[:, None], count)
    return Choices(tags, tags < 600, tags > 400, np.full(count, 510.0), reach)


@pytest.mark.parametrize(("salvage", "holding"), [(0, 0), (300, 0), (200, 3)])
def test_one_unit_gets_the_best_of_all_schedules(model, salvage, holding):
    demand = demand_of(model, stock(deadline=day(36), salvage=salvage, holding_cost=holding))
    ages = demand.ages(REVIEWS)
    rates, lengths = np.diff(demand.planned(ages)[:, 0]), np.diff(ages[:, 0])

    def worth(prices):
        total, unsold, last = 0.0, 1.0, 510
        for price, rate, length in zip(prices, rates, lengths, strict=True):
            mean = rate * (price / 540) ** -6
            sale = 1 - np.exp(-mean)
            total += unsold * sale * (price - holding * length / mean)
            total -= unsold * CHANGE_COST * 540 * (price != last)
            unsold, last = unsold * (1 - sale), price
        return total + unsold * salvage

    paths = itertools.combinations_with_replacement(range(1, 5), 4)
    best = max((TAGS[list(path)] for path in paths if max(np.diff(path)) <= 2), key=worth)
    assert plan(demand, choices(), REVIEWS).prices[:, 0].tolist() == best.tolist()


@pytest.mark.parametrize("units", [2, 3, 6])
def test_several_units_open_as_a_plain_recursion_does(model, units):
    demand = demand_of(model, stock(deadline=day(39), salvage=150, quantity=units, holding_cost=1))
    demand = replace(demand, pace=6 * demand.pace)
    rates, lengths = np.diff(demand.planned(demand.ages(REVIEWS))[:, 0]), np.diff(REVIEWS)
    fee = CHANGE_COST * 540 * units

    @functools.cache
    def hold(review, left, tag):
        if review == 4 or left == 0:
            return 150.0 * left
        mean, sold = rates[review] * (TAGS[tag] / 540) ** -6, np.arange(left)
        shares = np.linspace(0, 1, 401)
        in_stock = stats.poisson.pmf(sold[:, None], mean * shares).T @ (left - sold)
        total = TAGS[tag] * (left - in_stock[-1]) - lengths[review] * in_stock.mean()
        for count, chance in enumerate(stats.poisson.pmf(sold, mean)):
            lower = range(tag, max(min(tag + 2, 4), tag) + 1)
            total += chance * max(
                hold(review + 1, left - count, k) - fee * (k != tag) for k in lower
            )
        return total

    values = [hold(0, units, tag) - fee * (tag != 2) for tag in range(6)]
    found = plan(demand, choices(), REVIEWS)
    assert found.wanted[0] == TAGS[np.argmax(values)]
    assert found.prices[0, 0] == TAGS[1 + np.argmax(values[1:])]


def test_batches_do_not_change_a_plan(model, monkeypatch):
    table = stock(6, deadline=[day(k) for k in (39, 3, 20, 39, 8, 30)], quantity=[1, 2, 1, 3, 1, 2])
    demand = demand_of(model, table)
    together = plan(demand, choices(6), REVIEWS)
    monkeypatch.setattr(markdowns, "_CELLS", 1)
    np.testing.assert_array_equal(plan(demand, choices(6), REVIEWS).prices, together.prices)


@pytest.mark.parametrize(("units", "age"), [(1, 0), (1, 50), (4, 0)])
def test_the_outlook_matches_a_simulation_with_a_hidden_appeal(model, units, age):
    table = stock(deadline=day(39), salvage=100, quantity=units, holding_cost=2, listed=day(-age))
    demand = demand_of(model, table)
    demand = replace(demand, rates=replace(demand.rates, appeal_variance=0.8))
    prices = np.array([[560.0], [510], [460], [410]])
    found = outlook(demand, REVIEWS, prices, np.array([30]), np.array([540.0]))

    rng, by_age = np.random.default_rng(0), demand.exposure(np.arange(age + 41)[:, None])[:, 0]
    appeal = rng.gamma(1 / 0.8, 0.8, 200_000)
    appeal = appeal[rng.exponential(size=len(appeal)) > appeal * by_age[age]]  # still unsold
    daily = np.repeat(prices[:, 0], np.diff(REVIEWS))
    exposure = np.append(0, np.cumsum(np.diff(by_age[age:]) * (daily / 540) ** -6))
    buyers = np.cumsum(rng.exponential(size=(units, len(appeal))), axis=0) / appeal
    days = np.interp(buyers, exposure, np.arange(41))
    net = np.append(daily, 100)[days.astype(int)] - 2 * days
    assert found.chance[0] == pytest.approx((days < 30).mean(), abs=0.005)
    assert found.days[0] == pytest.approx(days.mean(), rel=0.01)
    assert found.net[0] == pytest.approx(net.mean(), rel=0.01)


def test_the_assumed_cost_of_waiting_makes_the_first_price_the_best_fixed_one(model):
    demand = demand_of(model, stock(price=640.0))
    assert demand.assumed[0] and demand.pace[0] < 1  # noqa: PT018
    daily = np.diff(demand.planned(np.arange(365)[:, None])[:, 0])
    daily = np.append(daily, np.full(20_000, daily[-1]))

    def loss(share):
        exposure = np.cumsum(daily * share**-6) - daily * share**-6 / 2
        return demand.holding_cost[0] * np.exp(-exposure).sum() - 640 * share

    assert optimize.minimize_scalar(loss, bounds=(0.7, 1.3)).x == pytest.approx(1, abs=0.005)


def test_the_advice_earns_more_than_any_fixed_price_and_nearly_the_best(model):
    row = quoted(model, stock(deadline=day(89), salvage=0.6 * 540)).iloc[0]
    earned = dealer.margins(daily_prices(row, 90)[None] / 540, np.zeros(1), 0.6)[0]
    best, fixed = dealer.best_margins(0.0, 90, 0.6)
    assert fixed < 0.97 * best < earned < best


def test_reviews_thin_out_and_reach_the_last_day():
    days = review_days(7, 3, 3650)
    assert days[:4].tolist() == [0, 3, 10, 17]
    assert days[-2] < 3650 <= days[-1]
    assert len(days) < 120


def test_the_published_part_runs_and_ranks_the_plans(uip, tmp_path):
    status, out, errors = uip("reproduce", "markdowns", "--quick", "--json", "--out", tmp_path)
    shares = json.loads(out)["parts"]["markdowns"]["data"]
    advice, weak = (shares[f"advice with a given elasticity of {each}"] for each in (-6, -2))
    assert (status, "Read" in errors) == (0, False)
    assert max(weak) < min(shares["the first price, kept"]) < min(advice) < 1
