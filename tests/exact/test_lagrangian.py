"""The bound and the policy that scale, and the ceiling over all partitions."""

import pickle
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings

import uip_baselines as ub
import uip_gym as ug
from markets import Picky, offer_a, offer_b, offers
from uip_baselines.bundling import best_possible
from uip_baselines.bundling.exhaustive import list_partitions
from uip_baselines.lagrangian import count_term, policy, relaxation
from uip_baselines.one_period.solver import solver_of
from uip_gym.model.candidates import list_candidates

ANY_MODEL = ("mnl", "nested", "latent")


def offer_segments(offer):
    return solver_of(offer).segments(offer)


def loss(offer):
    optimum = ub.solve_exact(offer).value
    return 1 - ub.policy_value(offer, ub.best_policy(offer)) / optimum


@settings(max_examples=80)
@given(offers(choices=ANY_MODEL))
def test_policies_below_exact_below_lagrangian_below_the_papers_bounds(offer):
    slack, bound = -1e-9 / offer.price_sensitivity, ub.lagrangian_bound(offer)
    optimum, forward = ub.solve_exact(offer).value, ub.dfa(offer)
    assert ub.policy_value(offer, forward.policy) <= optimum + slack
    assert ub.policy_value(offer, bound.policy) <= optimum + slack
    assert forward.value <= optimum + slack or not forward.is_bound
    assert optimum - slack <= bound.value <= ub.upper_bound(offer).value
    if offer.choice == ug.MNL():
        assert bound.value <= ub.fluid_bound(offer).value


@given(offers(max_periods=150, choices=ANY_MODEL))
def test_any_levels_and_long_steps_still_give_a_bound(offer):
    segments, slack = offer_segments(offer), -1e-9 / offer.price_sensitivity
    steps = relaxation.steps_for(offer.periods, 1, work=0)
    stock = np.random.default_rng(offer.periods).uniform(0, 1, len(offer.options))
    levels = relaxation.fit_levels(segments, steps, stock)
    gains = relaxation.relaxed_values(segments, levels, history=True)
    term = count_term.count_ceiling(segments, levels, gains)
    assert term <= levels.constant + slack
    assert ub.solve_exact(offer).value <= offer.salvage.sum() + gains[-1].sum() + term + slack


def test_long_steps_overstate_single_periods_only_slightly():
    offer = offer_b(demand=200)
    segments, alone = offer_segments(offer), ub.upper_bound(offer).value
    values = []
    for steps in (np.ones(offer.periods), relaxation.steps_for(offer.periods, 1, work=0)):
        gains = relaxation.relaxed_values(segments, relaxation.alone_levels(segments, steps))
        values.append(offer.salvage.sum() + gains.sum())
    assert values[0] == pytest.approx(alone, rel=1e-12)
    assert alone < values[1] < alone * 1.005


def test_the_targets_hold_on_random_markets():
    ours, theirs, losses = [], [], []
    for seed, (items, demand) in enumerate(product((3, 5, 7), (5, 20, 50)), start=500):
        offer = ug.scenario("retail", seed, items=items, demand=demand).offer()
        optimum = ub.solve_exact(offer).value
        ours.append(ub.lagrangian_bound(offer).value / optimum - 1)
        theirs.append(min(ub.upper_bound(offer).value, ub.fluid_bound(offer).value) / optimum - 1)
        losses.append(loss(offer))
    assert 0 < np.mean(ours) <= np.mean(theirs) / 3
    assert np.mean(losses) <= 0.002
    assert max(losses) <= 0.006


def test_equal_options_are_solved_exactly():
    offer = offer_b().replace(quality=np.tile([2.0, 0.5], (4, 1)), salvage=None)
    assert ub.lagrangian_bound(offer).value == pytest.approx(ub.solve_exact(offer).value, rel=1e-9)
    assert loss(offer) < 1e-5


@pytest.mark.parametrize(
    "offer",
    [
        offer_b(arrival_prob=1.0),
        offer_b(arrival_prob=0.004),
        offer_b().replace(quality=offer_b().quality + 700),
        offer_b().replace(quality=offer_b().quality - 700),
        offer_b(type_probs=[1.0, 0.0]),
        offer_b(choice=ug.NestedLogit(dict(zip("abcd", "xxyy", strict=True)), {"x": 0.4, "y": 1})),
        offer_b(choice=ug.LatentClass([0.6, 0.4], sensitivity_scale=[1.4, 0.7])),
        offer_b(choice=Picky(), demand=2),
    ],
)
def test_the_policy_stays_close_in_unusual_offers(offer):
    assert -1e-9 < loss(offer) < 0.006


def test_a_thousand_options_are_priced_near_their_bound():
    offer = ug.scenario("retail", items=1000, demand=200).offer()
    bound = ub.lagrangian_bound(offer)
    played = ug.simulate(offer, pickle.loads(pickle.dumps(bound.policy)), episodes=40)
    assert abs(played.mean - bound.value) < 3.5 * played.stderr < 0.04 * bound.value


def test_without_the_count_term_both_still_hold(monkeypatch):
    offer, with_counts = offer_b(), ub.lagrangian_bound(offer_b()).value
    monkeypatch.setattr(count_term, "_CEILING_WORK", 0)
    monkeypatch.setattr(count_term, "_ESTIMATE_WORK", 0)
    assert with_counts < ub.lagrangian_bound(offer).value < ub.upper_bound(offer).value
    assert loss(offer) < 0.006


def test_values_alone_follow_the_individual_bound():
    offer = offer_b(demand=400)
    gains = policy.alone_gains(offer, relaxation.steps_for(offer.periods, 1))
    assert 40 + gains[-1].sum() == pytest.approx(ub.upper_bound(offer).value, rel=1e-6)


def test_a_users_model_gets_no_certificate():
    offer = offer_b(choice=Picky(), demand=1)
    market = ug.scenario("intro", demand=1).replace(choice=Picky())
    for result in (ub.lagrangian_bound(offer), ub.best_possible(offer), ub.best_possible(market)):
        assert not result.is_bound
        assert "Picky" in result.caveat
    assert ub.best_possible(market).value > ub.exhaustive_bundling(market).value


MARKETS = [
    ug.scenario("retail", 1, items=6, demand=4),
    ug.scenario("retail", 2, items=5, demand=3, choice="nested", max_bundle_size=3),
    ug.scenario("retail", 3, items=4, demand=3, choice="latent"),
    ug.scenario("retail", 4, items=6, demand=8, max_bundles=1),
    ug.scenario("freight-static", items=5, demand=6),
]


@pytest.mark.parametrize("market", MARKETS)
def test_a_markets_ceiling_holds_for_every_partition(monkeypatch, market):
    candidates = list_candidates(market)
    every = [candidates.offer(choice) for choice in list_partitions(candidates, 1000)]
    optimum, found = max(ub.solve_exact(offer).value for offer in every), ub.best_possible(market)
    assert found.is_optimum == (not isinstance(market.choice, ug.LatentClass))
    if found.is_optimum:
        assert found.value == ub.solve_exact(found.offer).value == pytest.approx(optimum, rel=1e-12)
    values = [optimum, ub.best_possible(market, exact_seconds=0).value]
    for limit in ("_REFINED_CELLS", "_MOST_LISTED", "_MOST_INTEGRAL_ITEMS"):
        monkeypatch.setattr(best_possible, limit, 0)
        found = ub.best_possible(market, exact_seconds=0)
        assert not found.is_optimum
        assert ub.solve_exact(found.offer).value > optimum - 0.03 * abs(optimum)
        values.append(found.value)
    values.append(max(ub.upper_bound(offer).value for offer in every))
    assert np.diff(values).min() >= -1e-6


def test_a_market_too_large_for_short_steps_gets_them_where_they_matter(monkeypatch):
    market = ug.scenario("freight-static", items=5, demand=40)
    optimum = ub.best_possible(market).value
    monkeypatch.setattr(best_possible, "_MOST_LISTED", 0)
    fine = ub.best_possible(market).value
    monkeypatch.setattr(best_possible, "_FIT_CELLS", 0)
    tightened = ub.best_possible(market).value
    monkeypatch.setattr(best_possible, "_FINE_STEPS", 0)
    assert optimum < tightened < ub.best_possible(market).value
    assert tightened == pytest.approx(fine, rel=0.002)


@pytest.mark.parametrize("choice", ANY_MODEL)
def test_candidates_have_the_segments_of_their_offers(choice):
    candidates = list_candidates(ug.scenario("retail", items=4, choice=choice))
    rows, offer = candidates.partition([6]), candidates.offer([6])
    taken = solver_of(offer).segments(candidates.market.offer(), candidates).take(rows)
    own = offer_segments(offer)
    np.testing.assert_allclose(taken.surplus, own.surplus)
    np.testing.assert_array_equal(taken.dissimilarity[taken.nest], own.dissimilarity[own.nest])


def test_an_offers_ceiling_is_exact_only_within_the_budget():
    optimum, bound = ub.best_possible(offer_b()), ub.best_possible(offer_b(), exact_seconds=0)
    assert (optimum.method, optimum.value) == ("exact", ub.solve_exact(offer_b()).value)
    assert (bound.method, bound.value) == ("lagrangian_bound", ub.lagrangian_bound(offer_b()).value)
    assert bound.gap(0.9 * bound.value) == pytest.approx(0.1)
    assert bound.gap(2 * bound.value) == 0


def test_a_ceiling_refuses_other_input():
    with pytest.raises(ug.InputError, match="an Offer or a Market"):
        ub.best_possible("intro")
    with pytest.raises(ug.InputError, match="exact_seconds is -1"):
        ub.best_possible(offer_a(), exact_seconds=-1)
