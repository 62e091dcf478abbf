"""No keyword is accepted and ignored."""

import inspect

import gymnasium as gym
import pytest
from gymnasium.utils.env_checker import data_equivalence

import uip_baselines as ub
import uip_gym as ug
from uip_gym.envs.batch import Batch

RULES = {
    name: rules
    for name in gym.registry
    if name.startswith("uip_gym/")
    and issubclass(rules := getattr(gym.make(name).unwrapped, "rules", object), Batch)
}
OTHER_VALUES = {  # for every keyword, a value other than its default
    "market": ug.scenario("retail", items=2),
    "market_settings": {"demand": 1.0},
    "action_units": "money",
    "price_range": (1.0, 2.0),
    "max_options": 9,
    "pricer": ub.upper_bound,
}


def played(env):
    env.reset(seed=0)
    env.action_space.seed(0)
    return [env.step(env.action_space.sample())[:2] for _ in range(15)]


@pytest.mark.parametrize("env_id", RULES)
@pytest.mark.parametrize("mode", ["sync", "vector_entry_point"])
def test_every_keyword_has_an_effect_or_is_refused(env_id, mode):
    _, *own = inspect.signature(RULES[env_id]).parameters
    assert set(own) <= set(OTHER_VALUES), "give the new keyword a value above"
    usual = played(gym.make_vec(env_id, 2, mode))
    for name, value in OTHER_VALUES.items():
        if name in own:
            changed = played(gym.make_vec(env_id, 2, mode, **{name: value}))
            assert not data_equivalence(changed, usual), name
        else:
            with pytest.raises(ug.InputError, match=f"unexpected keyword argument '{name}'"):
                gym.make_vec(env_id, 2, mode, **{name: value})


@pytest.mark.parametrize("env_id", RULES)
def test_settings_for_a_market_that_is_already_built_are_refused(env_id):
    with pytest.raises(ug.InputError, match="market_settings"):
        gym.make(env_id, market=ug.scenario("intro"), market_settings={"demand": 1.0})
    with pytest.raises(ug.InputError, match="market_settings"):
        gym.make(env_id, market_settings=[])


@pytest.mark.parametrize("name", ["max_bundle_size", "max_bundles", "synergy"])
def test_settings_of_bundles_draw_a_warning_where_none_is_formed(name):
    with pytest.warns(UserWarning, match=f"'{name}'. has no effect"):
        gym.make("uip_gym/Pricing-v0", market_settings={name: 3})


def test_a_bad_limit_on_steps_is_refused():
    with pytest.raises(ug.InputError, match="max_episode_steps is 0"):
        gym.make_vec("uip_gym/Pricing-v0", max_episode_steps=0)
