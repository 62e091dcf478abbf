"""Policies that remember earlier customers."""

import gymnasium as gym
import numpy as np
import pytest

import uip_gym as ug

OFFER = ug.scenario("retail", items=3, demand=6).offer()


class Haggler:
    """Cuts every price by a tenth after a refusal, and raises them after a sale."""

    def begin_seasons(self, count, rng):
        self.level, self.takings = np.full(count, 60.0), np.zeros(count)

    def prices(self, periods_left, available, customer_type):
        assert (periods_left >= 1).all()
        return np.tile(self.level[:, None], 3)

    def observe(self, prices, customer_type, sold):
        self.level *= np.where(sold < 0, 0.9, 1.2)
        self.takings += np.where(sold < 0, 0.0, prices[np.arange(len(sold)), sold])


def test_simulate_plays_a_policy_with_memory_as_a_loop_over_the_environment_does():
    env = gym.make("uip_gym/Pricing-v0", market=OFFER, action_units="money")
    revenues, takings = np.zeros((2, 30))
    for season in range(30):
        env.reset(seed=None if season else 4)
        level, over = 60.0, False
        while not over:
            _, reward, over, _, info = env.step(np.full(3, level))
            level *= 0.9 if info["sold"] < 0 else 1.2
            revenues[season] += reward
            takings[season] += info["price"]
    policy = Haggler()
    np.testing.assert_allclose(ug.simulate(OFFER, policy, 30, seed=4).revenues, revenues)
    np.testing.assert_allclose(policy.takings, takings)


def test_the_seed_of_a_simulation_settles_the_randomness_of_its_policy():
    class Gambler(Haggler):
        def begin_seasons(self, count, rng):
            super().begin_seasons(count, rng)
            self.level = rng.uniform(20, 80, count)

    policy = Gambler()
    first, second = (ug.simulate(OFFER, policy, 50).revenues for _ in range(2))
    np.testing.assert_array_equal(first, second)


def test_half_of_the_protocol_is_refused():
    class Deaf(ug.ConstantPrices):
        begin_seasons = Haggler.begin_seasons

    with pytest.raises(ug.InputError, match=r"add observe\(prices, customer_type, sold\)"):
        ug.simulate(OFFER, Deaf([1.0, 1.0, 1.0]))
