"""A spec written as JSON makes the same environment again."""

import inspect
import json
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import data_equivalence

import uip_baselines as ub
import uip_gym as ug
from markets import Picky, offer_b
from uip_gym import freight

STORED = Path(__file__).parents[1] / "stored" / "specs-v1.json"
PRICING, BUNDLE_PRICING, BUNDLING, FREIGHT = (
    f"uip_gym/{name}-v0" for name in ("Pricing", "BundlePricing", "Bundling", "Freight")
)


def retail(rng, items=3):
    return ug.scenario("retail", seed=int(rng.integers(100)), items=items, demand=3)


def own_rule():
    def quality(members):
        return members.sum(axis=1, keepdims=True) / 2

    return ug.Market(list("abc"), quality, price_sensitivity=-1, demand=3, choice=Picky())


def board():
    places = freight.texas_triangle(12)
    posted = np.append(np.arange(11) / 4, np.nan)
    loads = freight.Loads(places.origin, places.destination, posted=posted)
    return freight.DynamicMarket(loads, carriers=freight.Carriers(constant=-2), regions=2)


CASES = {
    "offer": lambda: (PRICING, {"market": offer_b(), "price_range": (np.zeros(4), 90.0)}),
    "nested": lambda: (BUNDLE_PRICING, {"market": ug.scenario("retail", choice="nested")}),
    "latent": lambda: (PRICING, {"market": ug.scenario("retail", choice="latent").offer()}),
    "table": lambda: (BUNDLING, {"market": ug.scenario("intro"), "pricer": ub.upper_bound}),
    "loads": lambda: (BUNDLE_PRICING, {"market": ug.scenario("freight-static", items=3)}),
    "generator": lambda: (
        PRICING,
        {"market": ug.MarketGenerator("retail", items=(2, 4), demand=[2.0, 5.0])},
    ),
    "settings": lambda: (
        PRICING,
        {"market_settings": {"choice": ug.LatentClass([0.5, 0.5], [1, 2]), "items": np.int64(2)}},
    ),
    "board": lambda: (FREIGHT, {"market": board(), "capacity": 4}),
    "carriers": lambda: (FREIGHT, {"carriers": freight.Carriers(bundle=-1), "capacity": 4}),
    "shop": lambda: ("uip_gym/Shop-v0", {"market": ug.scenario("shop", items=2, days=2)}),
    "own rule and model": lambda: (BUNDLE_PRICING, {"market": own_rule()}),
    "own generator": lambda: (PRICING, {"market": partial(retail, items=2)}),
}


def played(env, steps=30):
    env.action_space.seed(0)
    results = [env.reset(seed=0)]
    for _ in range(steps):
        results.append(env.step(env.action_space.sample()))
        if results[-1][2] or results[-1][3]:
            results.append(env.reset())
    return results


@pytest.mark.parametrize("case", CASES)
def test_the_environment_is_recovered(case):
    env_id, keywords = CASES[case]()
    env = gym.make(env_id, max_episode_steps=9, **keywords)
    assert all(env.unwrapped.spec.kwargs[name] is value for name, value in keywords.items())
    text = env.spec.to_json()
    again = gym.make(EnvSpec.from_json(text))
    assert data_equivalence(played(again), played(env), exact=True)
    assert again.spec.to_json() == text


@pytest.mark.parametrize("case", json.loads(STORED.read_text()))
def test_a_stored_spec_makes_its_environment(case):
    env_id, keywords = CASES[case]()
    stored = EnvSpec.from_json(json.dumps(json.loads(STORED.read_text())[case]))
    found, wanted = gym.make(stored), gym.make(env_id, **keywords)
    assert data_equivalence(played(found), played(wanted))


def test_a_vector_environment_is_recovered():
    mode = gym.vector.AutoresetMode.SAME_STEP
    env = gym.make_vec(PRICING, 3, market=offer_b(), autoreset_mode=mode)
    again = gym.make_vec(EnvSpec.from_json(env.spec.to_json()))
    assert (again.autoreset_mode, again.get_attr("offer")) == (mode, (offer_b(),) * 3)


def test_a_partial_is_written_where_python_takes_it_for_a_routine(monkeypatch):
    env, is_routine = gym.make(PRICING, market=partial(retail, items=2)), inspect.isroutine
    usual = env.spec.to_json()
    # So it does from Python 3.14 on.
    monkeypatch.setattr(inspect, "isroutine", lambda x: is_routine(x) or isinstance(x, partial))
    assert env.spec.to_json() == usual


def test_a_spec_of_plain_keywords_is_gymnasiums_own():
    assert gym.make(PRICING).spec == gym.spec(PRICING)


def test_what_has_no_name_is_refused_as_json_would():
    env = gym.make(PRICING, market=lambda rng: retail(rng))
    with pytest.raises(TypeError, match="define it at the top level of a module"):
        env.spec.to_json()


@pytest.mark.parametrize(
    ("market", "message"),
    [
        ({"uip_gym_spec": 2, "value": None}, "upgrade uip-gym"),
        ({"uip_gym_spec": 1, "value": {"call": "uip_gym:Offer"}}, "damaged"),
        ({"uip_gym_spec": 1, "value": {"name": "my_markets:draw"}}, "needs 'my_markets:draw'"),
    ],
)
def test_a_spec_that_cannot_be_read_says_why(market, message):
    with pytest.raises(ug.InputError, match=message):
        gym.make(PRICING, market=market)
