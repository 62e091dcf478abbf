import runpy
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import minari
import numpy as np
import pytest

import uip_baselines as ub
import uip_gym as ug
from uip_gym import freight

EXAMPLE = Path(__file__).parents[2] / "examples" / "record_dataset.py"
record = runpy.run_path(str(EXAMPLE))["record"]


class Random:
    def __init__(self, env):
        self.space = env.action_space
        self.space.seed(0)

    def predict(self, observation, **_):
        return self.space.sample(), None


def assert_replays(name):
    """The data set's own environment, given its seeds and actions, gives its data again."""
    dataset = minari.load_dataset(name)
    env = dataset.recover_environment()
    for episode, about in zip(dataset, dataset.storage.get_episode_metadata([0, 1]), strict=True):
        observation, info = env.reset(seed=int(about["seed"]))
        for step in range(len(episode) + 1):
            np.testing.assert_array_equal(episode.observations[step], observation)
            assert {key: values[step] for key, values in episode.infos.items()} == info
            if step < len(episode):
                observation, reward, _, _, info = env.step(episode.actions[step])
                assert reward == episode.rewards[step]


def test_a_data_set_with_infos_replays(env_id):
    record(gym.make(env_id, max_episode_steps=20), Random, "uip/random-v0", episodes=2)
    assert_replays("uip/random-v0")


@pytest.mark.parametrize(
    ("name", "market"),
    [
        ("Pricing", ug.scenario("intro").offer([("a", "b"), ("c",)])),
        ("Pricing", ug.MarketGenerator("retail", items=(2, 4), choice=["mnl", "nested"])),
        ("BundlePricing", ug.scenario("retail", items=3, choice="latent")),
        ("Bundling", ug.scenario("freight-static", items=3)),
        ("Freight", freight.DynamicMarket(freight.texas_triangle(9), carriers=freight.Carriers())),
    ],
)
def test_the_environment_is_recovered_from_any_kind_of_market(name, market):
    env = gym.make(f"uip_gym/{name}-v0", market=market, max_episode_steps=20)
    record(env, Random, "uip/random-v0", episodes=2)
    assert_replays("uip/random-v0")


def test_a_freight_policy_is_recorded():
    def make_model(env):
        return freight.Predictor(ub.freight_policy(), env)

    env = gym.make("uip_gym/Freight-v0", days=0.5, capacity=32)
    record(env, make_model, "uip/freight-v0", episodes=2)
    assert_replays("uip/freight-v0")


def test_the_example_records_the_optimum_and_another_process_recovers_it():
    subprocess.run([sys.executable, EXAMPLE], check=True)
    program = "import minari; minari.load_dataset('uip/retail/optimal-v0').recover_environment()"
    subprocess.run([sys.executable, "-c", program], check=True)
    dataset = minari.load_dataset("uip/retail/optimal-v0")
    revenues = np.array([episode.rewards.sum() for episode in dataset])
    optimum = ub.solve_exact(dataset.recover_environment().unwrapped.offer).value
    assert abs(revenues.mean() - optimum) < 3 * revenues.std() / np.sqrt(len(revenues))
