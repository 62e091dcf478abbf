"""The compiled sweeps over all states, against the paths that ask for every price."""

import numpy as np
import pytest
from hypothesis import given
from scipy.special import wrightomega

import uip_baselines as ub
import uip_gym as ug
from markets import offer_b, offers
from uip_baselines.common import simd
from uip_baselines.exact import dp
from uip_baselines.exact.count_policy import count_policy_gain
from uip_baselines.exact.stages import OfferStage
from uip_baselines.exact.sweeps import sweep_of

# Nests that straddle a block's eight options, one that is wholly beyond them, and two of no effect.
NESTS = ug.NestedLogit(
    {f"item{k + 1}": nest for k, nest in enumerate("xyxwvvyxzzy")},
    {"x": 0.4, "y": 0.02, "z": 0.7, "w": 0.5, "v": 1.0},
)
LARGE = [
    ug.scenario("retail", items=11, types=2, demand=3, arrival_prob=0.6, choice=NESTS).offer(),
    ug.scenario("premium", items=11, types=2, demand=3, arrival_prob=1.0, choice="nested").offer(),
    ug.scenario("niche", items=10, demand=3).offer(),
]


class Asked:
    """Hides a policy's form, so that `policy_value` asks it for every price."""

    def __init__(self, policy):
        self.prices = policy.prices


def assert_counts_agree(offer):
    policy = ub.best_policy(offer)
    asked = ub.policy_value(offer, Asked(policy)) - offer.salvage.sum()
    assert count_policy_gain(offer, policy) == pytest.approx(
        asked, rel=1e-11, abs=-1e-12 / offer.price_sensitivity
    )


def test_the_vector_logarithm_and_lambert_are_accurate():
    points = np.exp(np.concatenate([np.linspace(-700, 700, 2001), np.linspace(-1, 1, 1001)]))
    np.testing.assert_allclose([simd.log(x) for x in points], np.log(points), 3e-16, 1e-15)
    top = np.concatenate([np.linspace(-90, 900, 9001), np.geomspace(900, 1e8, 99)])
    total = np.exp(np.random.default_rng(0).uniform([[-600], [-3]], 3, (2, len(top))))
    omega = np.empty_like(total)
    simd.fill_lamberts(top, total, omega)
    np.testing.assert_allclose(omega, wrightomega(top + np.log(total)), rtol=2e-13)


@given(offers(choices=("nested",)))
def test_the_nested_sweep_matches_the_one_period_solver(offer):
    assert sweep_of(OfferStage(offer))
    unit = -1e-12 / offer.price_sensitivity
    assert ub.solve_exact(offer).value == pytest.approx(dp.solve_plainly(offer).value, 1e-12, unit)


@pytest.mark.parametrize("shift", [0, 90, 5_000])
@pytest.mark.parametrize("offer", LARGE)
def test_the_sweeps_hold_across_blocks_and_at_any_quality(offer, shift):
    offer = offer.replace(quality=offer.quality + shift)
    assert sweep_of(OfferStage(offer))
    assert ub.solve_exact(offer).value == pytest.approx(dp.solve_plainly(offer).value, rel=1e-12)


def test_a_dissimilarity_too_near_0_for_the_sweep_is_still_solved():
    def offer(sigma):
        nests = dict(zip("abcd", "xxxy", strict=True))
        return offer_b(demand=3, choice=ug.NestedLogit(nests, {"x": sigma, "y": 1}))

    assert sweep_of(OfferStage(offer(0.01)))
    assert not sweep_of(OfferStage(offer(1e-9)))
    assert count_policy_gain(offer(1e-9), ub.best_policy(offer(1e-9))) is None
    values = [ub.solve_exact(offer(sigma)).value for sigma in (0.01, 1e-9)]
    assert values[0] == pytest.approx(values[1], rel=2e-3)


@given(offers(choices=("mnl", "nested"), max_periods=150))
def test_best_policys_value_needs_no_prices(offer):
    assert_counts_agree(offer)


@pytest.mark.parametrize("offer", LARGE[::2])
@pytest.mark.parametrize("shift", [0, 90])
def test_that_holds_across_blocks(offer, shift):
    assert_counts_agree(offer.replace(quality=offer.quality + shift, periods=3))


def test_a_policy_made_for_another_market_is_valued_at_its_own_prices():
    offer = LARGE[2].replace(periods=30)
    hopeful = ub.best_policy(offer.replace(quality=offer.quality + 2))
    assert ub.policy_value(offer, hopeful) == ub.policy_value(offer, Asked(hopeful))


def test_the_sweeps_do_not_depend_on_threads(monkeypatch):
    offer, found = ug.scenario("uneven", items=16, demand=1, choice="nested").offer(), set()
    for threads in "12":
        monkeypatch.setenv("UIP_THREADS", threads)
        found.add((ub.solve_exact(offer).value, ub.policy_value(offer, ub.best_policy(offer))))
    assert len(found) == 1
