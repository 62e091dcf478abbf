"""The compiled recursions against plain NumPy, and their use of threads and memory."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given

import uip_baselines as ub
import uip_gym as ug
from markets import offer_b, offers
from uip_baselines.bounds import alone
from uip_baselines.common import simd
from uip_bench.speed.plain_bounds import plain_dfa, plain_upper_bound, plain_upper_prices
from uip_gym.model.candidates import list_candidates


def assert_matches_plain(offer):
    unit = 1e-11 * (np.abs(offer.salvage).max() - 1 / offer.price_sensitivity)
    assert ub.upper_bound(offer).value == pytest.approx(plain_upper_bound(offer), 1e-11, unit)
    assert ub.dfa(offer).value == pytest.approx(plain_dfa(offer), 1e-11, unit)
    np.testing.assert_allclose(ub.dfa(offer).policy.table, plain_upper_prices(offer), 1e-11, unit)


def test_the_vector_exponential_is_accurate():
    points = np.concatenate([np.linspace(-707.9, 709, 3001), np.linspace(-1, 1, 1001)])
    np.testing.assert_allclose([simd.exp(x) for x in points], np.exp(points), rtol=4.5e-16)
    assert [simd.exp(x) for x in (-708.0, -1e9, -np.inf)] == [0, 0, 0]


@given(offers())
def test_kernels_match_the_plain_versions(offer):
    assert_matches_plain(offer)


@pytest.mark.parametrize("arrival_prob", [0.01, 1.0])
def test_kernels_match_across_all_qualities(arrival_prob):
    quality = np.random.default_rng(0).uniform(-1, 1, (300, 3)) ** 3 * 700
    names = [f"i{k}" for k in range(300)]
    season = {"price_sensitivity": -2.0, "arrival_prob": arrival_prob, "periods": 60}
    assert_matches_plain(ug.Offer(names, quality, **season))


def test_a_long_season_does_not_drift():
    assert_matches_plain(offer_b(demand=2_000))


def test_results_do_not_depend_on_threads(monkeypatch):
    market = ug.scenario("retail", items=300, demand=100, max_bundle_size=2)
    results = []
    for threads in ("1", "3"):
        monkeypatch.setenv("UIP_THREADS", threads)
        results.append((ub.upper_bound(market.offer()), ub.greedy_bundling(market)))
    assert results[0] == results[1]


@pytest.mark.parametrize("choice", ["mnl", "latent"])
def test_a_season_in_blocks_gives_the_same_dfa(monkeypatch, choice):
    offer = ug.scenario("retail", demand=5.3, choice=choice).offer()
    whole = ub.dfa(offer).value
    monkeypatch.setattr(alone, "_BLOCK_CELLS", 1)
    assert ub.dfa(offer).value == pytest.approx(whole, rel=1e-12)


def test_values_need_no_table_of_the_whole_season():
    offer = ug.scenario("retail", items=1_000, types=1, demand=1_200).offer()
    ub.dfa(offer.replace(periods=1))
    for method, share in ((ub.upper_bound, 0.01), (ub.dfa, 0.25)):
        tracemalloc.start()
        method(offer)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < share * 8 * 1_000 * offer.periods


@pytest.mark.parametrize("choice", ["mnl", "latent"])
def test_longer_steps_give_a_close_ceiling(monkeypatch, choice):
    candidates = list_candidates(ug.scenario("retail", demand=30, choice=choice))
    exact = alone.candidate_values(candidates)
    np.testing.assert_allclose(exact, alone.final_values(candidates.catalogue()), rtol=1e-12)
    monkeypatch.setattr(alone, "_LOGIT_WORK", 0)
    monkeypatch.setattr(alone, "_SEARCH_WORK", 0)
    ratio = alone.candidate_values(candidates) / exact
    assert 1 < ratio.min() <= ratio.max() < 1.03
