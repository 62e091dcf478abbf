"""The bound under latent classes, against brute force over a grid of prices."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import wrightomega

import uip_baselines as ub
import uip_gym as ug
from uip_baselines.lagrangian import hidden_classes as hidden
from uip_baselines.lagrangian.relaxation import fit_levels, relaxed_values
from uip_baselines.one_period.latent import LatentSolver
from uip_baselines.one_period.solver import solver_of

SEEDS = st.integers(0, 2**32 - 1)


def rough_offer(rng, options):
    """Two or three classes that differ widely, so that a margin has several peaks."""
    classes, names = rng.integers(2, 4), list("abc"[:options])
    choice = ug.LatentClass(
        rng.dirichlet(np.ones(classes)),
        sensitivity_scale=np.exp(rng.uniform(-1.2, 1.2, classes)),
        item_shift={name: rng.normal(0, 2, classes) for name in names},
    )
    return ug.Offer(
        names,
        rng.normal(rng.choice([0, 3, 12]), 2, (options, rng.integers(1, 3))),
        salvage=rng.uniform(-1, 1, options),
        price_sensitivity=-1.0,
        arrival_prob=rng.choice([0.3, 1.0]),
        periods=int(rng.integers(1, 9)),
        choice=choice,
    )


def grid_optimum(offer, points):
    """The Bellman equation over a grid of prices. It calls no solver, and misses no peak."""
    count, types = offer.quality.shape
    low, high = offer.choice.price_range(offer)
    prices = np.array(list(product(*np.linspace(low, high, points).T)))
    value, chances = {}, {}
    for held in product((0, 1), repeat=count):
        value[held], on_sale = offer.salvage @ held, np.broadcast_to(held, prices.shape)
        chances[held] = [
            offer.choice.probabilities(offer, prices, on_sale, np.full(len(prices), k))
            for k in range(types)
        ]
    for _ in range(offer.periods):
        for held in sorted(value, key=sum, reverse=True):
            after = [value[(*held[:i], 0, *held[i + 1 :])] for i in range(count)]
            margins = [
                (f * (prices - value[held] + after)).sum(axis=1).max() for f in chances[held]
            ]
            value[held] += offer.arrival_prob * offer.type_probs @ margins
    return value[(1,) * count]


def plain_g(surplus, y, c):
    """A term of the margin at its worst total attraction `z`, found by trying many."""
    e = np.exp(surplus - y)[..., None]
    z = e * np.geomspace(1, 1e12, 4_000)
    return np.maximum((e * (y[..., None] / (1 + z) - c / z)).max(axis=-1), 0.0)


@settings(max_examples=40)
@given(SEEDS)
def test_no_prices_on_a_grid_earn_more_than_the_bound(seed):
    rng = np.random.default_rng(seed)
    options = rng.integers(1, 4)
    offer = rough_offer(rng, options)
    earned = max(grid_optimum(offer, [400, 50, 12][options - 1]), ub.solve_exact(offer).value)
    assert earned <= ub.lagrangian_bound(offer).value + 1e-9
    # So must any levels hold, over steps of any length.
    segments, steps = solver_of(offer).segments(offer), np.diff([0, 1, offer.periods]).astype(float)
    levels = fit_levels(segments, steps[steps > 0], rng.uniform(0, 1, options))
    values = hidden._sweep(segments, len(offer.type_probs), levels)[0]
    assert earned <= offer.salvage.sum() + levels.constant + values.sum() + 1e-9


@settings(max_examples=15)
@given(SEEDS)
def test_the_search_finds_the_highest_peak_of_the_stated_formula(seed):
    rng = np.random.default_rng(seed)
    offer = rough_offer(rng, 1)
    segments, types = solver_of(offer).segments(offer), len(offer.type_probs)
    log_level = rng.choice([-np.inf, -1.0, 1.0, 4.0], len(segments.scale))
    omega = wrightomega(log_level)
    (found,) = hidden._period(segments, types, log_level, np.zeros(1)).gain
    markups, expected = np.geomspace(0.1, 100, 5_000), np.zeros((len(omega), 5_000))
    for j, (w, scale) in enumerate(zip(omega, segments.scale, strict=True)):
        surplus, y, c = segments.surplus[j, 0], scale * markups, w**2 / (1 + w)
        g = np.array([hidden._term(surplus, each, c)[0] for each in y])
        np.testing.assert_allclose(g[:3_000:300], plain_g(surplus, y[:3_000:300], c), 1e-2, 1e-6)
        expected[j] = segments.arrivals[j] / scale * g
    highest = expected.reshape(types, -1, len(markups)).sum(axis=1).max(axis=1).sum()
    assert highest / (1 + hidden._TOLERANCE) <= found <= highest * 1.001


def test_with_one_class_it_is_the_plain_relaxation():
    offer = ug.scenario("retail", demand=4, choice=ug.LatentClass([1.0])).offer()
    segments = solver_of(offer).segments(offer)
    levels = fit_levels(segments, np.ones(offer.periods), np.ones(5))
    values = hidden.hidden_values(segments, 4, levels)
    np.testing.assert_allclose(values, relaxed_values(segments, levels)[0], rtol=hidden._TOLERANCE)


def test_hiding_the_class_takes_back_most_of_the_excess(monkeypatch):
    market = ug.scenario("retail", items=4, demand=5, arrival_prob=0.5, choice="latent")
    earned = [ub.solve_exact(market.offer()).value, ub.exhaustive_bundling(market).value]
    monkeypatch.setattr("uip_baselines.bundling.best_possible._MOST_LISTED", 0)

    def excess():
        bounds = ub.lagrangian_bound(market.offer()), ub.best_possible(market)
        return np.array([bound.value for bound in bounds]) / earned - 1

    unseen = excess()
    monkeypatch.setattr(LatentSolver, "hides_segments", False)
    assert (unseen > 0).all()
    assert (unseen < [0.5, 0.6] * excess()).all()


@pytest.mark.parametrize("shift", [-800, 800])
def test_extreme_qualities_keep_a_finite_bound(shift):
    offer = ug.scenario("retail", items=3, demand=1, choice="latent").offer()
    offer = offer.replace(quality=offer.quality + shift)
    bound = ub.lagrangian_bound(offer).value
    assert ub.solve_exact(offer).value - 1e-9 <= bound <= ub.upper_bound(offer).value


def test_the_count_term_tightens_the_bound_of_a_small_offer(monkeypatch):
    offer = ug.scenario("retail", demand=10, arrival_prob=0.5, choice="latent").offer()
    counted = ub.lagrangian_bound(offer).value
    monkeypatch.setattr(hidden, "_COUNT_CELLS", 0)
    assert ub.solve_exact(offer).value < counted < 0.99 * ub.lagrangian_bound(offer).value
