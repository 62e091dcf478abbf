"""The kernels of the Lagrangian bound, against plain NumPy."""

import numpy as np
import pytest
from hypothesis import given, settings

import uip_baselines as ub
import uip_gym as ug
from exact import plain_lagrangian as plain
from markets import offer_a, offer_b, offers
from uip_baselines.lagrangian import count_term
from uip_baselines.lagrangian.count_term import count_ceiling, count_shifts
from uip_baselines.lagrangian.relaxation import relax
from uip_baselines.one_period.solver import solver_of

SHORT = [offer_a().replace(arrival_prob=0.5, periods=10), offer_b(arrival_prob=0.75, demand=6)]


def relaxed(offer):
    segments = solver_of(offer).segments(offer)
    return segments, *relax(segments, np.ones(offer.periods))


@given(offers())
def test_values_and_constants_follow_the_recursion(offer):
    _, levels, values = relaxed(offer)
    v, constant = plain.relaxation(offer, np.exp(levels.log_level))
    unit = -1e-11 / offer.price_sensitivity
    np.testing.assert_allclose(values, v, atol=unit)
    np.testing.assert_allclose(np.cumsum(levels.constants), constant[1:], atol=unit)


@pytest.mark.parametrize("offer", SHORT)
def test_the_levels_are_as_good_as_a_generic_optimisers_and_beat_any_tangents(offer):
    _, levels, values = relaxed(offer)
    separable = offer.salvage.sum() + values[-1].sum() + levels.constant
    assert separable == pytest.approx(plain.lowest_bound(offer), rel=1e-4)
    bound, tangents = ub.lagrangian_bound(offer), plain.lowest_bound(offer, bent=False)
    assert ub.solve_exact(offer).value < bound.value < separable < tangents
    assert bound.side == "upper"


@settings(max_examples=20)
@given(offers(max_periods=12))
def test_the_count_term_covers_every_set(offer):
    segments, levels, values = relaxed(offer)
    cap = np.append(0.0, np.cumsum(levels.constants))
    every_set = plain.count_term(offer, values, plain.best_set, cap)[-1, -1]
    assert count_ceiling(segments, levels, values) >= every_set + 1e-11 / offer.price_sensitivity


@pytest.mark.parametrize("offer", SHORT)
def test_the_bound_is_the_count_term_of_the_best_fractional_sets(offer):
    _, levels, _ = relaxed(offer)
    v, cap = plain.relaxation(offer, np.exp(levels.log_level))
    h = plain.count_term(offer, v, plain.best_fractional_set, cap)
    expected = offer.salvage.sum() + v[-1].sum() + h[-1, -1]
    # The kernel's search stops after four steps, which can only leave the bound higher.
    assert expected * (1 - 1e-9) <= ub.lagrangian_bound(offer).value <= expected * (1 + 3e-4)


@pytest.mark.parametrize("offer", SHORT)
def test_the_policys_count_term_follows_the_typical_set(offer):
    segments, levels, values = relaxed(offer)
    h = plain.count_term(offer, values, plain.typical_set(levels.available))
    np.testing.assert_allclose(count_shifts(segments, levels, values)[:, 1:], np.diff(h), atol=1e-9)


@pytest.mark.parametrize("name", ["retail", "premium", "niche"])
def test_leaving_out_sets_that_are_out_of_reach_changes_no_digit(monkeypatch, name):
    offer = ug.scenario(name, items=60, demand=6).offer()
    value = ub.lagrangian_bound(offer).value
    monkeypatch.setattr(count_term, "_DEVIATIONS", 100.0)
    assert value == pytest.approx(ub.lagrangian_bound(offer).value, rel=1e-12)


@pytest.mark.parametrize("steps", [[1.0] * 12, [1.0, 4.0, 7.0]])
def test_the_bound_holds_however_many_sets_are_left_out(monkeypatch, steps):
    offer = ug.scenario("identical", items=9, demand=6).offer()
    segments, optimum = solver_of(offer).segments(offer), ub.solve_exact(offer).value
    levels, values = relax(segments, np.array(steps))
    for deviations in (-3.0, -1.0, 0.0):
        monkeypatch.setattr(count_term, "_DEVIATIONS", deviations)
        gain = values[-1].sum() + count_ceiling(segments, levels, values)
        assert offer.salvage.sum() + gain >= optimum * (1 - 1e-12)
