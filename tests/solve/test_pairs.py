"""The bound for thousands of loads, against the same mathematics on every listed pair."""

import numpy as np
import pytest
from scipy.optimize import linprog

import uip_baselines as ub
from uip_baselines.advice.solving import pairs, sizes, solve
from uip_baselines.lagrangian.relaxation import fit_levels, relaxed_values, steps_for
from uip_baselines.one_period.solver import solver_of
from uip_gym import InputError, NestedLogit, freight
from uip_gym.model.candidates import list_candidates


def scattered(count, seed, **settings):
    rng = np.random.default_rng(seed)
    towns = rng.uniform((30, -105), (42, -85), (5, 2))
    stops = towns[rng.integers(5, size=(2, count))] + rng.normal(0, 0.3, (2, count, 2))
    carriers = freight.Carriers(destination_preference=[0.0, 0.7, -0.4])
    return freight.loads_market(freight.Loads(*stops), carriers=carriers, regions=3, **settings)


def segments(market, candidates=None):
    return solver_of(market).segments(market.offer(), candidates)


@pytest.mark.parametrize(("seed", "demand"), [(0, 60), (1, 8), (2, 300)])
def test_no_pairs_gain_is_understated_and_the_assignment_solves_the_linear_program(seed, demand):
    market = scattered(30, seed, demand=demand)
    alone, listed = segments(market), list_candidates(market)
    levels = fit_levels(alone, np.ones(market.periods), np.ones(30))
    values = relaxed_values(segments(market, listed), levels)[0]
    first, second = listed.members[30:].T
    gains = values[30:] - values[first] - values[second]
    table = pairs._Pairs(market)
    kept = table.gains(levels)[1].toarray()[first, second]
    assert (kept >= gains - 1e-7).all()
    assert kept.sum() < 1.02 * gains.clip(0).sum()
    assert 0 < (kept > 0).mean() < 0.7
    uses = (np.arange(30)[:, None] == first) | (np.arange(30)[:, None] == second)
    most = -linprog(-kept, A_ub=uses, b_ub=np.ones(30)).fun
    found = table.best(levels).bound - levels.constant - values[:30].sum()
    assert most - 1e-6 <= found <= most * 1.0001


@pytest.mark.parametrize("most_integral", [0, 60])
@pytest.mark.parametrize("max_bundles", [None, 1])
@pytest.mark.parametrize("seed", range(3))
def test_the_bound_is_above_the_optimum_and_the_partition_is_near_it(
    seed, max_bundles, most_integral, monkeypatch
):
    monkeypatch.setattr(pairs, "_MOST_INTEGRAL", most_integral)
    market = scattered(7, seed, max_bundles=max_bundles)
    ceiling, _ = pairs.pair_loads(market, lambda: None)
    optimum = ub.best_possible(market)
    assert optimum.is_optimum
    assert 1.02 * optimum.value < ub.solve_exact(ceiling.offer).value <= optimum.value + 1e-6
    assert optimum.value <= ceiling.value < 0.95 * optimum.value


def test_long_steps_keep_the_gains_ceilings():
    market = scattered(12, 3, demand=200)
    alone = segments(market)
    levels = fit_levels(alone, steps_for(market.periods, 1, 0), np.ones(12))
    table = pairs._Pairs(market)
    assert table.best(levels).bound > table.best(levels.split(market.periods)).bound


def test_loads_past_the_limit_of_listed_bundles_are_paired(monkeypatch):
    market = scattered(70, 4)
    listed = ub.best_possible(market)
    monkeypatch.setattr(sizes, "MAX_CANDIDATES", 1000)
    monkeypatch.setattr("uip_baselines.advice.solving.search.best_possible", None)
    solution = solve(market, episodes=100)
    assert solution.ceiling.value == pytest.approx(listed.value, rel=0.002)
    assert solution.revenue_without_bundles < solution.revenue < solution.ceiling.value
    assert solution.gap < 0.03
    nested = NestedLogit(dict.fromkeys(market.items, "all"), {"all": 0.5})
    for other in (market.replace(max_bundle_size=3), market.replace(choice=nested)):
        with pytest.raises(InputError, match="candidate bundles"):
            solve(other)
