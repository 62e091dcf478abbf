"""No keyword is accepted and ignored."""

import inspect
import warnings

import gymnasium as gym
import pandas as pd
import pytest
from gymnasium.utils.env_checker import data_equivalence

import uip_baselines as ub
import uip_gym as ug
from uip_gym.envs.batch import Batch, SeasonBatch
from uip_gym.freight import Carriers
from uip_gym.scenarios.named import default_settings

RULES = {
    name: rules
    for name in gym.registry
    if name.startswith("uip_gym/")
    and issubclass(rules := getattr(gym.make(name).unwrapped, "rules", object), SeasonBatch)
}
OTHER_VALUES = {  # for every keyword, a value other than its default
    "market": ug.scenario("retail", items=2),
    "market_settings": {"demand": 1.0},
    "action_units": "money",
    "price_range": (1.0, 2.0),
    "max_options": 12,
    "max_items": 9,
    "pricer": ub.upper_bound,
}
OTHER_SETTINGS = {
    "seed": 1,
    "items": 3,
    "types": 2,
    "demand": 2.0,
    "arrival_prob": 0.25,
    "price_sensitivity": -0.5,
    "synergy": 3.0,
    "max_bundle_size": 3,
    "max_bundles": 1,
    "choice": ug.LatentClass([0.5, 0.5], [1, 2]),
    "carriers": Carriers(constant=-1),
    "fallback_per_mile": 6.0,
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


@pytest.mark.parametrize("env_id", [name for name in RULES if issubclass(RULES[name], Batch)])
@pytest.mark.parametrize("scenario", ["intro", "retail", "freight-static", "identical"])
def test_every_setting_of_a_scenario_changes_the_market_or_says_that_it_cannot(env_id, scenario):
    def market(**settings):
        with warnings.catch_warnings(record=True, action="always") as said:
            env = gym.make(env_id, market=scenario, market_settings=settings)
        seen, menu = env.reset(seed=0)[0].tolist(), env.unwrapped.batch.menu(0)
        return (seen, menu.catalogue, menu.max_bundles), [str(each.message) for each in said]

    usual, _ = market()
    for name in ["seed", *default_settings(scenario)]:
        changed, said = market(**{name: OTHER_SETTINGS[name]})
        warned = any(name in message for message in said)
        assert (changed == usual) == warned, name


def test_every_setting_of_the_shop_scenarios_changes_the_shop():
    own = {"max_units": 9, "group_size": 2, "days": 3, "types": 3}
    others = (
        OTHER_SETTINGS | dict.fromkeys(["dates", "swing", "holding", "price_levels"], 0.1) | own
    )
    for name in ["seed", *default_settings("shop")]:
        assert ug.scenario("shop", **{name: others[name]}) != ug.scenario("shop"), name


@pytest.mark.parametrize("env_id", RULES)
def test_a_frame_or_a_dict_of_columns_is_opened_as_its_file_is(env_id, tmp_path):
    columns = {"item": ["lamp", "rug"], "willingness to pay": [40, 90]}
    (frame := pd.DataFrame(columns)).to_csv(tmp_path / "stock.csv", index=False)
    envs = [
        gym.make(env_id, market=market, market_settings={"demand": 6, "spread": 10})
        for market in (tmp_path / "stock.csv", columns, frame)
    ]
    assert envs[0].unwrapped.offer == envs[1].unwrapped.offer == envs[2].unwrapped.offer
    with pytest.raises(TypeError, match=r"give uip_gym.load_market\(frame\)"):
        envs[2].spec.to_json()


def test_a_bad_limit_on_steps_is_refused():
    with pytest.raises(ug.InputError, match="max_episode_steps is 0"):
        gym.make_vec("uip_gym/Pricing-v0", max_episode_steps=0)
