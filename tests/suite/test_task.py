"""`uip_bench.task`: the budget, the seeds, and what an open task keeps to itself."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import uip_baselines as ub
import uip_bench
import uip_gym as ug
from uip_bench.suite.defining.kinds import hidden
from uip_bench.suite.running import metered
from uip_gym import freight

FAMILIES = {"logit": hidden.LOGIT, "classes": hidden.CLASSES, "shop": hidden.SHOPS}


def play(env, steps, seed=None):
    """The observations and rewards of so many steps at one low price."""
    seen, action = [env.reset(seed=seed)[0]], np.full(env.action_space.shape, -0.5, np.float32)
    rewards = []
    for _ in range(steps):
        observation, reward, terminated, truncated, _ = env.step(action)
        seen.append(env.reset()[0] if terminated or truncated else observation)
        rewards.append(reward)
    return np.array(seen), np.array(rewards)


class Flat:
    """A model that always takes one action."""

    def __init__(self, action, env=None):
        self.action, self.env = action, env

    def predict(self, observations, deterministic=True):
        return np.full((len(observations), 5), self.action), None


def test_all_environments_and_their_copies_share_one_budget():
    task = uip_bench.task("open-logit-200")
    env = task.make_env()
    play(env, 50)
    play(copy.deepcopy(env), 50)
    play(task.make_env().unwrapped, 99)
    assert (task.used, task.budget) == (199, 200)
    env.reset(seed=0)
    *_, terminated, truncated, info = env.step(np.ones(5))
    assert (terminated, truncated, info["over_budget"], task.used) == (False, True, False, 200)
    seen, rewards = play(env, 30)
    assert (seen.any(), rewards.any(), task.used) == (False, False, 200)
    assert env.step(np.ones(5))[4] == {"sold": -1, "price": 0, "salvage": 0, "over_budget": True}
    with pytest.raises(ug.InputError, match="make_vec"):
        pickle.dumps(env)


def test_a_learner_that_never_stops_is_stopped(monkeypatch):
    monkeypatch.setattr(metered, "_MOST_IDLE_STEPS", 10)
    with pytest.raises(ug.InputError, match="budget of 200 steps was spent"):
        play(uip_bench.task("open-logit-200").make_env(), 211)


def test_going_back_to_a_state_gives_no_step_back():
    task = uip_bench.task("open-shop-200")
    env = task.make_env()
    env.reset()
    state, paid = env.unwrapped.get_state(), []
    for trial in range(300):
        env.unwrapped.set_state(state, seed=trial)
        paid.append(env.step(np.full(10, -0.9))[4]["price"])
    assert (task.used, any(paid[:200]), any(paid[200:])) == (200, True, False)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled"])
def test_a_vector_serves_exactly_the_budgets_customers(mode):
    task = uip_bench.task("open-classes-200")
    envs, sales = task.make_vec(7, action_units="money", autoreset_mode=mode), 0
    envs.reset(seed=0)
    for _ in range(60):  # at this price every customer buys
        seen, rewards, terminated, truncated, info = envs.step(np.full((7, 5), 0.001))
        sold = info["sold"]
        if "final_info" in info:
            sold = np.where(info["_final_info"], info["final_info"]["sold"], sold)
        sales += (sold >= 0).sum()
        over, ended = info["over_budget"], terminated | truncated
        assert not np.any([seen[over].any(axis=1), rewards[over], sold[over] >= 0])
        if mode == "Disabled" and ended.any():
            envs.reset(options={"reset_mask": ended})
    assert over.all()
    assert task.used == 200
    assert 190 <= sales <= 200


def test_the_environment_passes_gymnasiums_checker():
    check_env(uip_bench.task("open-shop-2000").make_env(), skip_render_check=True)


@pytest.mark.parametrize("seed", [0, 1, None])
def test_no_seed_meets_the_scored_customers(seed):
    task = uip_bench.task("pricing")
    scored = play(gym.make("uip_gym/Pricing-v0", market=task.known), 40, seed or 0)[0]
    trained = play(task.make_env(), 40, seed)[0]
    assert not np.array_equal(trained, scored)
    assert np.array_equal(trained, play(uip_bench.task("pricing").make_env(), 40, seed)[0])
    plain = gym.make_vec("uip_gym/Pricing-v0", 40, market=task.known).reset(seed=seed or 0)[0]
    assert not np.array_equal(task.make_vec(40).reset(seed=seed)[0], plain)


@pytest.mark.parametrize("name", FAMILIES)
def test_an_open_task_tells_nothing_of_its_customers(name):
    tasks = [uip_bench.task(f"open-{name}-200", seed) for seed in (0, 9)]
    for task, market in zip(tasks, map(FAMILIES[name].market, (0, 9)), strict=True):
        public = {each for each in dir(task) if not each.startswith("_")}
        assert public == {"name", "budget", "used", "known", "make_env", "make_vec", "score"}
        env, known = task.make_env(action_units="money"), task.known
        assert ({*env.action_space.low}, {*env.action_space.high}) == (
            {0},
            {FAMILIES[name].price_range[1]},
        )
        assert (env.spec, env.unwrapped, hasattr(env, "offer")) == (None, env, False)
        assert env.batch.offer(0) == known
        assert (known.quality.any(), np.ptp(known.type_probs), known.choice) == (False, 0, ug.MNL())
        assert (known.price_sensitivity, known.arrival_prob) == (-1, 0.5)
        assert (known.periods, *known.salvage) == (market.periods, *market.salvage)
        assert np.array_equal(getattr(known, "phases", 0), getattr(market, "phases", 0))
    assert FAMILIES[name].market(0) != FAMILIES[name].market(9)


def test_a_policy_a_model_and_a_factory_are_scored_on_the_runs_own_market():
    task, market = uip_bench.task("open-logit-200", 3), hidden.LOGIT.market(3)
    policy = ug.ConstantPrices([60.0] * 5)
    value = ub.policy_value(market, policy)
    play(task.make_env(), 200)
    doubled = gym.wrappers.TransformAction(task.make_env(), lambda action: 2 * action, None)
    assert task.score(policy).share == pytest.approx(value / ub.solve_exact(market).value)
    for model in (Flat(-0.25), Flat(60.0, task.make_env(action_units="money"))):
        assert task.score(model).value == pytest.approx(value)
    played = task.score(Flat(-0.125, doubled))
    assert abs(played.value - value) < 2 * played.error
    planned = ub.policy_value(market, ub.solve_exact(task.known).policy)
    assert task.score(ub.solve_exact).value == pytest.approx(planned)
    assert task.used == 200
    with pytest.raises(ug.InputError, match="no policy for open-logit-200"):
        task.score("exact")


def test_transfer_is_the_mean_over_the_shifts():
    market, policy = hidden.LOGIT.market(1), ug.ConstantPrices([60.0] * 5)
    offers = [
        *(market.replace(quality=market.quality + by) for by in (-0.5, 0.5)),
        *(market.replace(price_sensitivity=each) for each in (-0.04, -0.0625)),
        *(market.replace(arrival_prob=each) for each in (0.06, 0.15)),
    ]
    value = np.mean([ub.policy_value(each, policy) for each in offers])
    best = np.mean([ub.solve_exact(each).value for each in offers])
    found = uip_bench.task("open-shifted", 1).score(policy)
    assert (found.value, found.share) == pytest.approx((value, value / best))


@pytest.mark.parametrize(
    "name", ["bundling", "learning-wide", "unseen", "unseen-bundling", "shop-units", "freight"]
)
def test_every_kind_of_task_opens_by_name(name):
    task = uip_bench.task(name)
    play(task.make_env(), 3)
    envs = task.make_vec(2)
    envs.reset()
    envs.step(np.zeros(envs.action_space.shape))
    assert task.used == 5
    assert isinstance(task.known, freight.DynamicMarket) == (name == "freight")


def test_an_unknown_task_gets_the_nearest_name():
    with pytest.raises(ug.InputError, match="did you mean 'open-shop-200'"):
        uip_bench.task("open-shops-200")
