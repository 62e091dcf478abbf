import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings

import uip_baselines as ub
import uip_gym as ug
from markets import Picky, in_currency, offer_b, offers

ALL_MODELS = ("mnl", "nested", "latent")


def make(market, **keywords):
    return gym.make("uip_gym/Pricing-v0", market=market, **keywords)


def returns(env, predictor, episodes, seed=0):
    totals = np.zeros(episodes)
    for episode in range(episodes):
        observation, _ = env.reset(seed=None if episode else seed)
        ended = False
        while not ended:
            observation, reward, ended, _, _ = env.step(predictor.predict(observation)[0])
            totals[episode] += reward
    return totals


def random_episode(env, seed):
    observation, _ = env.reset(seed=seed)
    env.action_space.seed(seed)
    observations, rewards, infos, ended = [observation], [], [], False
    while not ended:
        observation, reward, ended, truncated, info = env.step(env.action_space.sample() / 2 - 0.5)
        assert not truncated
        observations.append(observation)
        rewards.append(reward)
        infos.append(info)
    return np.array(observations), np.array(rewards), infos


@pytest.mark.parametrize(
    "offer",
    [
        offer_b(),
        offer_b(arrival_prob=1, demand=6),
        offer_b(arrival_prob=0.01, demand=0.2),
        ug.scenario("retail", items=3, demand=4, choice="nested").offer(),
    ],
    ids=["salvage and types", "a customer each period", "mostly no customer", "nested"],
)
def test_the_exact_policy_earns_its_value(offer):
    solution, env = ub.solve_exact(offer), make(offer)
    played = returns(env, ug.Predictor(solution.policy, env), 600)
    assert abs(played.mean() - solution.value) < 3.5 * played.std() / np.sqrt(600)
    # The same seasons, and so a far sharper test of the same dynamics.
    many = ug.simulate(offer, solution.policy, episodes=60_000)
    assert played == pytest.approx(many.revenues[:600], rel=1e-5)
    assert abs(many.mean - solution.value) < 3.5 * many.stderr


@settings(max_examples=30)
@given(offers(choices=ALL_MODELS))
def test_observations_fit_no_item_sells_twice_and_the_money_adds_up(offer):
    env = make(offer)
    observations, rewards, infos = random_episode(env, 0)
    assert all(map(env.observation_space.contains, observations))
    sold = [info["sold"] for info in infos if info["sold"] >= 0]
    assert len(sold) == len(set(sold))
    assert np.flatnonzero(observations[-1, : len(offer.options)] == 0).tolist() == sorted(sold)
    assert [info["salvage"] for info in infos[:-1]] == [0.0] * (len(infos) - 1)
    assert infos[-1]["salvage"] == pytest.approx(np.delete(offer.salvage, sold).sum())
    assert rewards.tolist() == [info["price"] + info["salvage"] for info in infos]


@settings(max_examples=20)
@given(offers(choices=ALL_MODELS))
def test_the_currency_rescales_rewards_and_changes_nothing_else(offer):
    observations, rewards, _ = random_episode(make(offer), 1)
    in_cents, cents, _ = random_episode(make(in_currency(offer, 100.0)), 1)
    assert np.array_equal(observations, in_cents)
    assert cents == pytest.approx(100 * rewards, rel=1e-9)


def test_the_layout_of_an_observation():
    env = make(offer_b(arrival_prob=1, demand=4, type_probs=[0, 1]), action_units="money")
    assert env.reset(seed=0)[0].tolist() == [1, 1, 1, 1, 1, 0, 1]
    observation, reward, ended, _, info = env.step([1e6, -1e3, 1e6, 1e6])
    assert observation.tolist() == [1, 0, 1, 1, 0.75, 0, 1]
    assert (reward, ended, info) == (-1e3, False, {"sold": 1, "price": -1e3, "salvage": 0.0})


def test_a_season_with_no_customer_pays_its_salvage_in_one_step():
    env = make(offer_b(demand=0))
    assert env.reset(seed=0)[0].tolist() == [1, 1, 1, 1, 0, 0, 0]
    assert env.step(np.zeros(4))[1:4] == (40.0, True, False)
    with pytest.raises(gym.error.ResetNeeded):
        env.step(np.zeros(4))


def test_a_sell_out_ends_the_episode():
    env = make(offer_b(demand=1000), action_units="money")
    env.reset(seed=0)
    assert [env.step(np.full(4, -1e4))[2] for _ in range(4)] == [False, False, False, True]


@pytest.mark.parametrize(
    ("units", "action", "price"),
    [("normalized", -7, -900), ("normalized", 0.5, -600), ("normalized", 1e300, -500),
     ("money", -1e9, -900), ("money", -700, -700), ("money", 3, -500)],
)  # fmt: skip
def test_actions_outside_the_box_are_clipped(units, action, price):
    env = make(offer_b(), action_units=units, price_range=(-900, -500)).unwrapped
    env.reset(seed=0)
    assert env.step(np.full(4, action))[4]["price"] == price


def test_a_generator_draws_a_market_for_each_episode():
    env = make(ug.MarketGenerator("retail", items=(2, 6), choice=["mnl", "nested"]))
    sizes = set()
    for seed in range(12):
        observations, _, infos = random_episode(env, seed)
        size = len(env.unwrapped.offer.options)
        assert observations[0, :6].tolist() == [1] * size + [0] * (6 - size)
        assert all(map(env.observation_space.contains, observations))
        assert all(info["sold"] < size for info in infos)
        sizes.add(size)
    assert len(sizes) >= 4


def test_market_takes_names_files_and_a_users_own_model(tmp_path):
    market = ug.scenario("intro", demand=9)
    ug.save_market(market, tmp_path / "market.toml")
    by_name = make("intro", market_settings={"demand": 9})
    assert by_name.unwrapped.offer == make(tmp_path / "market.toml").unwrapped.offer
    assert by_name.unwrapped.offer == market.offer()
    assert random_episode(make(market.replace(choice=Picky())), 0)[1].sum() > 0


def test_a_model_scores_the_same_as_a_policy_and_in_the_environment():
    class Model:
        def predict(self, observation, deterministic=True):
            rows = np.atleast_2d(observation)
            actions = 0.5 * rows[:, 4:5] - 0.4 * rows[:, 5:6] - 0.1 * rows[:, :4].cumsum(axis=1)
            return actions.reshape(*np.shape(observation)[:-1], 4), None

    env = make(offer_b())
    simulated = ug.simulate(offer_b(), ug.ModelPolicy(Model(), env), 50, seed=3)
    assert returns(env, Model(), 50, seed=3) == pytest.approx(simulated.revenues)


def test_stable_baselines3_evaluates_a_predictor():
    from stable_baselines3.common.env_util import make_vec_env
    from stable_baselines3.common.evaluation import evaluate_policy

    solution = ub.solve_exact(offer_b())
    env = make_vec_env(lambda: make(offer_b()), n_envs=20, seed=0)
    mean, deviation = evaluate_policy(ug.Predictor(solution.policy, env), env, 400)
    assert abs(mean - solution.value) < 3.5 * deviation / 20


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"market": "retial"}, "did you mean 'retail'"),
        ({"market": 5}, "the market is 5; give a Market"),
        ({"market": "intro", "action_units": "dollars"}, "choose from: normalized, money"),
        ({"market": "intro", "price_range": (3, 1)}, "with low below high"),
        ({"market": "intro", "market_settings": {"demnd": 1}}, "did you mean 'demand'"),
        ({"market": offer_b(), "market_settings": {"demand": 1}}, "apply to a scenario name"),
    ],
)
def test_bad_settings_are_refused(keywords, message):
    with pytest.raises(ug.InputError, match=message):
        make(**keywords)
