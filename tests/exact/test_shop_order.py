"""In any shop, every policy earns at most the optimum, which is at most every bound."""

import numpy as np
import pytest

import uip_baselines as ub
import uip_gym as ug
from random_shops import random_shop

MODELS = ["mnl", "nested", "latent"]


@pytest.mark.parametrize("seed", range(36))
def test_policies_lie_below_the_optimum_and_bounds_above(seed):
    rng = np.random.default_rng(seed)
    sizes = {
        "items": rng.integers(1, 5),
        "periods": rng.integers(1, 16),
        "types": rng.integers(1, 3),
    }
    shop = random_shop(seed, None, MODELS[seed % 3], **sizes)
    shop = shop.replace(quality=shop.quality + rng.choice([-4, 0, 0, 6]))
    optimum, unit = (
        ub.solve_exact(shop).value,
        -1 / np.broadcast_to(shop.price_sensitivity, len(shop.options)),
    )
    bounds, forward = [ub.upper_bound(shop), ub.lagrangian_bound(shop)], ub.dfa(shop)
    rounding = 1e-9 * (abs(optimum) + unit.max())
    for bound in bounds:
        assert bound.side == "upper"
        assert bound.value >= optimum - rounding, bound.method
    for policy in [ug.ConstantPrices(2 * unit), *(each.policy for each in [*bounds, forward])]:
        assert ub.policy_value(shop, policy) <= optimum + rounding, type(policy)
    assert forward.side is None or forward.value <= optimum + rounding


@pytest.mark.parametrize("choice", MODELS)
def test_simulation_agrees_with_the_exact_values(choice):
    shop = random_shop(11, choice=choice, periods=12)
    for policy in (ub.solve_exact(shop).policy, ub.upper_bound(shop).policy):
        played = ug.simulate(shop, policy, 10_000)
        assert played.mean == pytest.approx(ub.policy_value(shop, policy), abs=3.5 * played.stderr)
