"""The floor, against a dynamic program over all sets of unbooked loads and all lists of options."""

import itertools
import math
from functools import cache

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import wrightomega

import uip_gym as ug
from uip_baselines.freight import floor_carrier, freight_floor, tuned_policies
from uip_gym import freight
from uip_gym.freight.arrivals import draw_arrivals
from uip_gym.trucking.geography import road_miles

TEXAS = freight.DynamicMarket()


def lists_of(loads, length):
    """Every ordered list of at most `length` loads and pairs that share no load."""
    yield ()
    if length:
        for option in [*zip(loads), *itertools.permutations(loads, 2)]:
            for rest in lists_of(loads - set(option), length - 1):
                yield (option, *rest)


def gain_of(scores, choice):
    """The expected gain from a list at its best prices, in utility."""
    if choice == "mnl":
        return wrightomega(np.logaddexp.reduce(scores)) if len(scores) else 0.0
    gain = 0.0
    for score in scores[::-1]:
        gain += wrightomega(score - gain)
    return gain


def optimum(market, days, seed):
    """The least ratio of expected dollars to expected miles, for a policy that knows the run."""
    ledger, carriers, days = draw_arrivals(market, days, seed)
    model, b = market.carriers, market.carriers.price_sensitivity
    leads = ledger["deadline"] - ledger["posted"]
    start = 0 if market.replay else min(3 * leads.mean(), days / 4)
    ledger, carriers = ledger[ledger["deadline"] >= start], carriers[carriers["time"] >= start]
    origin, end = market.loads.origin[ledger["source"]], market.loads.destination[ledger["source"]]
    miles, fallback = ledger["miles"], market.table["fallback_cost"][ledger["source"]]
    due = ledger["deadline"]

    def drivable(visit, option, link):
        trailers = {market.loads.equipment[row] for row in ledger["source"][list(option)]}
        first, last = option[0], option[-1]
        wait = due[last] - due[first] - (miles[first] + link) / market.trucks.miles_per_day
        timely = first == last or 0 <= 24 * wait <= market.trucks.max_wait
        return timely and trailers == {market.loads.equipment[carriers["place"][visit]]}

    @cache
    def quality(visit, option):
        stands = [market.loads.destination[carriers["place"][visit]], *end[list(option[:-1])]]
        links = road_miles(np.array(stands), origin[list(option)])
        if market.trucks and not drivable(visit, option, links[-1]):
            return -700.0
        empty = links.sum()
        value = model.constant + model.bundle * (len(option) - 1) + model.empty_mile * empty
        value += (model.origin_preference or [0] * 4)[market.regions.of(origin[option[0]])]
        value += (model.destination_preference or [0] * 4)[market.regions.of(end[option[-1]])]
        return value - b * model.cost_per_mile * miles[list(option)].sum()

    def least(rate):
        @cache
        def cost(visit, left):
            if visit == len(carriers):
                return sum(fallback[i] - rate * miles[i] for i in left if due[i] <= days)
            time, stay = carriers["time"][visit], cost(visit + 1, left)
            shown = frozenset(i for i in left if ledger["posted"][i] <= time < due[i])

            def score(option):
                saved = stay - cost(visit + 1, left - set(option))
                return quality(visit, option) + b * (saved + rate * miles[list(option)].sum()) - 1

            lists = lists_of(shown, carriers["seen"][visit])
            return stay - max(gain_of(list(map(score, each)), market.choice) for each in lists) / b

        early = np.flatnonzero(ledger["posted"] < start)
        gone = (set(c) for k in range(len(early) + 1) for c in itertools.combinations(early, k))
        return min(cost(0, frozenset(range(len(ledger))) - each) for each in gone)

    return brentq(least, 0, 10, xtol=1e-10)


def tiny(seed, count, stretch=1, **settings):
    """A replay of a few loads, whose lanes are `stretch` times as long as those of Texas."""
    rng = np.random.default_rng(seed)
    lanes = rng.integers(len(TEXAS.loads), size=count)
    ends = [TEXAS.loads.origin[lanes], TEXAS.loads.destination[lanes]]
    ends[0][1::2] = ends[1][:-1:2] + 0.1  # so that pairs are worth showing
    ends = (30, -97) + stretch * (np.array(ends) - (30, -97))
    posted = rng.uniform(0, 1, count)
    loads = freight.Loads(*ends, posted=posted, deadline=posted + rng.uniform(0.5, 2, count))
    loads = loads.replace(equipment=["van", "van", "reefer", "van"][:count])
    settings = {"carriers": freight.Carriers(bundle=-0.5), "carriers_per_day": 5} | settings
    return freight.DynamicMarket(loads, regions=TEXAS.regions, **settings)


TASTES = freight.Carriers(origin_preference=[1, 0, -1, 0], destination_preference=[0, 1, -1, 2])
TINY = {
    "logit": {},
    "one option": {"options_seen": 1},
    "every option": {"options_seen": 1e9},
    "sequential": {"choice": "sequential"},
    "long lanes": {"stretch": 3},
    "dear fallback": {"fallback_per_mile": 7},
    "preferences": {"carriers": TASTES},
    "trucks": {"trucks": freight.Trucks(miles_per_day=1000)},
}


@pytest.mark.parametrize("settings", TINY.values(), ids=TINY)
def test_the_floor_is_a_little_under_the_optimum(settings):
    markets = [tiny(seed, 3 + (seed == 0), **settings) for seed in range(4)]
    floors = np.array([freight_floor(market, seed=1).cost_per_mile for market in markets])
    best = np.array([optimum(market, None, 1) for market in markets])
    assert (floors <= best + 1e-9).all()
    assert (floors / best).mean() > (0.98 if "choice" in settings else 0.99)


@pytest.mark.parametrize("stretch", [1, 4])
def test_the_floor_of_one_load_is_its_optimum(stretch):
    market = tiny(5, 1, stretch, carriers_per_day=40)
    assert freight_floor(market).cost_per_mile == pytest.approx(optimum(market, None, 0), rel=1e-4)


def test_the_floor_allows_for_the_warm_up_and_for_the_loads_left_at_the_end():
    market = TEXAS.replace(loads_per_day=1, carriers_per_day=3, lead_days=1.2, lead_spread=0.3)
    ratios, early, late = [], 0, 0
    for seed in range(60):
        ledger = draw_arrivals(market, 4, seed)[0]
        if 2 <= len(ledger) <= 4 and ((ledger["posted"] > 1) & (ledger["deadline"] < 4)).any():
            ratios.append(freight_floor(market, 4, seed).cost_per_mile / optimum(market, 4, seed))
            early += ((ledger["posted"] < 1) & (ledger["deadline"] > 1)).sum()
            late += (ledger["deadline"] > 4).sum()
    assert min(early, late) >= 2
    assert 0.99 < np.mean(ratios) <= max(ratios) <= 1 + 1e-9


@pytest.mark.parametrize("choice", ["mnl", "sequential"])
@pytest.mark.parametrize("room", [8, 40])
def test_no_list_gains_more_than_a_carriers_bound_and_its_rents(choice, room):
    rng = np.random.default_rng(0)
    for _ in range(40):
        alone, behind, links = rng.normal(-1, 2, 4), rng.normal(0, 2, 4), -rng.random((4, 4))
        np.fill_diagonal(links, -np.inf)
        board = floor_carrier.OpenLoads(alone, behind, links, np.full(4, np.inf), rng.random(4))
        seen, space = rng.integers(1, 5), np.empty(room, floor_carrier.OPTION)
        bound, rents, booked, _ = floor_carrier.charge_rents(
            board, seen, choice == "sequential", rng.normal(), space
        )
        assert (rents >= 0).all()
        assert (booked <= board.unbooked).all()
        for options in lists_of(frozenset(range(4)), seen):
            scores = [alone[o[0]] + (links[o] + behind[o[1]] if o[1:] else 0) for o in options]
            assert gain_of(scores, choice) <= bound + rents[[*sum(options, ())]].sum() + 1e-12


@pytest.mark.parametrize("choice", ["mnl", "sequential"])
def test_simulated_policies_cost_a_little_more(choice):
    market = TEXAS.replace(choice=choice, lead_days=1.5)
    floor = freight_floor(market, days=40, seed=3)
    assert floor.days == 40
    for name in ("personalized-custom", "shadow-price"):
        report = freight.simulate(tuned_policies()[name], 40, 3, market=market)
        assert 1.01 < report.cost_per_mile / floor.cost_per_mile < 1.09


def test_runs_with_no_loads_or_no_carriers():
    assert math.isnan(freight_floor(days=1e-6).cost_per_mile)
    market = tiny(0, 3, carriers_per_day=1e-9)
    paid = freight.simulate(tuned_policies()["none"], market=market).cost_per_mile
    assert freight_floor(market).cost_per_mile == pytest.approx(paid)


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"days": 0}, "days is 0"), ({"seed": -1}, "seed is -1"), ({"lead_day": 2}, "lead_days")],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(ug.InputError, match=message):
        freight_floor(**settings)
