"""Outside models score what they earn in plain rollouts of their own environments."""

import json
import threading
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnvWrapper, VecFrameStack, VecNormalize

import uip_baselines as ub
import uip_gym as ug
from uip_agents import NativeVecEnv
from uip_bench import evaluate
from uip_gym import freight

MARKET = ug.scenario("intro", demand=4)
BOARD = freight.DynamicMarket(loads_per_day=8)
SEASONS, SEED, DAYS = 12, 5, 3


def make(name="Pricing-v0", **keywords):
    return gym.make(f"uip_gym/{name}", **{"market": MARKET} | keywords)


def vector(env):
    return DummyVecEnv([lambda: env])


def model_in(env, algorithm=PPO, seed=0):
    """A real model. Its weights are drawn large, so that every input moves its actions."""
    keywords = {"policy_kwargs": {"net_arch": [8]}, "seed": seed, "device": "cpu"}
    if algorithm is RecurrentPPO:
        keywords["policy_kwargs"]["lstm_hidden_size"] = 6
    if algorithm is not DQN:
        keywords |= {"n_steps": 32, "batch_size": 32, "n_epochs": 1}
    policy = "MlpLstmPolicy" if algorithm is RecurrentPPO else "MlpPolicy"
    is_dict = isinstance(env.observation_space, gym.spaces.Dict)
    model = algorithm("MultiInputPolicy" if is_dict else policy, env, **keywords).learn(32)
    with torch.no_grad():
        for weights in model.policy.parameters():
            weights.normal_(0, 0.4)
    return model


def rollout(model, episodes=SEASONS, seed=SEED):
    """Each episode's money, by the loop that Stable-Baselines3 documents."""
    envs, state, start, revenues = model.get_env(), None, np.ones(1, bool), [0.0]
    if normaliser := model.get_vec_normalize_env():
        normaliser.training = False
    if envs.has_attr("update_running_mean"):
        envs.env_method("set_wrapper_attr", "update_running_mean", False)
    envs.seed(seed)
    seen = envs.reset()
    while len(revenues) <= episodes:
        action, state = model.predict(seen, state, start, deterministic=True)
        seen, _, start, (info,) = envs.step(action)
        revenues[-1] += sum(info.get(key, 0) for key in ("price", "salvage"))
        revenues[-1] += sum(info.get(key, 0) for key in ("to_carriers", "to_fallback"))
        revenues += [0.0] * int(start[0])
    return revenues[:-1]


class Levels(gym.ActionWrapper):
    def __init__(self, env):
        super().__init__(env)
        self.action_space = gym.spaces.Discrete(5)

    def action(self, level):
        return np.full(3, level / 8 - 1, np.float32)


class Split(gym.ObservationWrapper):
    def __init__(self, env):
        super().__init__(env)
        sizes = {"stock": 3, "rest": env.observation_space.shape[0] - 3}
        self.observation_space = gym.spaces.Dict(
            {key: gym.spaces.Box(0, 1, (size,)) for key, size in sizes.items()}
        )

    def observation(self, seen):
        return {"stock": seen[:3], "rest": seen[3:]}


class Bonus(gym.Wrapper):
    def step(self, action):
        seen, reward, *rest = self.env.step(action)
        return seen, reward + 1, *rest


STATIC = {
    "own range": (PPO, lambda: make(price_range=(0.5, 3.0))),
    "money": (PPO, lambda: make(action_units="money", price_range=(0.2, 6.0))),
    "VecNormalize": (PPO, lambda: VecNormalize(vector(make()))),
    "native": (PPO, lambda: VecNormalize(NativeVecEnv("uip_gym/Pricing-v0", market=MARKET))),
    "gymnasium's": (
        PPO,
        lambda: wrappers.RescaleAction(wrappers.NormalizeObservation(Bonus(make())), -3, 3),
    ),
    "discrete": (DQN, lambda: Levels(make())),
    "dict": (PPO, lambda: VecNormalize(vector(Split(make())))),
    "recurrent": (RecurrentPPO, lambda: VecNormalize(vector(make()))),
    "vector frames": (PPO, lambda: VecFrameStack(VecNormalize(vector(make())), 3)),
    "frames": (PPO, lambda: wrappers.FrameStackObservation(make(), 3)),
}


@pytest.mark.parametrize("case", STATIC)
def test_a_model_scores_what_it_earns_in_its_own_environment(case):
    algorithm, build = STATIC[case]
    model = model_in(build(), algorithm)
    result = evaluate(model, episodes=SEASONS, seed=SEED)
    policy = ug.ModelPolicy(model, model.get_env())
    simulated = ug.simulate(policy.offer, policy, SEASONS, SEED)
    assert result.value == simulated.mean
    assert "as in its environment" in result.notes[0]
    assert simulated.revenues == pytest.approx(rollout(model), rel=1e-4)
    assert len(set(simulated.revenues)) > 2
    assert hasattr(policy, "begin_seasons") == ("recurrent" in case or "frames" in case)


def test_a_recurrent_bundler_remembers_its_first_step():
    """This environment draws tastes for all candidates, so the policy is shown its seasons."""
    env = make("BundlePricing-v0")
    model = model_in(env, RecurrentPPO)
    model.policy.action_net.bias.data[:] = torch.tensor([-0.5] * 5 + [-9.0, 9.0])
    policy, sales = ug.ModelPolicy(model, env), set()
    assert policy.offer.options == (("a",), ("b", "c"))
    for seed in range(3 * SEASONS):
        action, state = model.predict(env.reset(seed=seed)[0], deterministic=True)
        seen, _, over, _, _ = env.step(action)
        policy.begin_seasons(1, None)
        while not over:
            left = np.rint(seen[[5]] * policy.offer.periods).astype(int)
            prices = policy.prices(left, seen[None, [0, 4]] > 0, seen[None, 6:-1].argmax(1))[0]
            action, state = model.predict(seen, state, deterministic=True)
            seen, _, over, _, info = env.step(action)
            if info["sold"] >= 0:
                assert info["price"] == pytest.approx(prices[info["sold"] // 4], rel=1e-5)
                sales.add(info["price"])
    assert len(sales) > 4


@pytest.mark.parametrize("algorithm", [MaskablePPO, PPO])
def test_a_model_of_bundles_alone_is_priced_by_its_environment_s_pricer(algorithm):
    market = ug.scenario("retail", items=4, demand=2)
    env = make("Bundling-v0", market=market, pricer=ub.best_policy)
    model = model_in(env, algorithm)
    model.policy.action_net.bias.data[0] = -9.0
    seen, over = env.reset(seed=0)[0], False
    while not over:
        masks = {"action_masks": env.unwrapped.action_masks()} if algorithm is MaskablePPO else {}
        seen, _, over, _, _ = env.step(model.predict(seen, deterministic=True, **masks)[0])
    chosen = env.unwrapped.offer
    assert chosen != market.offer()
    assert evaluate(model).value == ub.policy_value(chosen, ub.best_policy(chosen))


def test_a_model_with_memory_is_simulated_unasked_and_exact_scoring_refuses_it():
    model = model_in(make(market=ug.scenario("intro", demand=1)), RecurrentPPO)
    result = evaluate(model)
    assert result.error > 0
    assert "has memory" in result.notes[1]
    policy = ug.ModelPolicy(model, model.get_env())
    with pytest.raises(ug.InputError, match="remembers"):
        ug.Predictor(policy, make())


@pytest.mark.parametrize(
    ("algorithm", "keywords", "wrap"),
    [
        (PPO, {"control": "compact", "carriers_per_step": 3}, VecNormalize),
        (RecurrentPPO, {"control": "compact", "carriers_per_step": 3}, lambda env: env),
        (PPO, {"capacity": 12}, lambda env: VecFrameStack(env, 2)),
    ],
)
def test_a_freight_model_pays_what_it_pays_in_its_own_environment(algorithm, keywords, wrap):
    model = model_in(
        wrap(vector(make("Freight-v0", market=BOARD, days=DAYS, **keywords))), algorithm
    )
    policy = freight.ModelPolicy(model, model.get_env())
    reports = [freight.simulate(policy, DAYS, seed, market=BOARD) for seed in (SEED, SEED + 1)]
    assert [reports[0].total_cost] == pytest.approx(rollout(model, 1))
    result = evaluate(model, days=DAYS, runs=2, seed=SEED)
    assert result.value == pytest.approx(np.mean([each.cost_per_mile for each in reports]))


@pytest.mark.parametrize("keywords", [{"action_units": "money"}, {"price_range": (0.0, 20.0)}])
def test_the_optimal_policy_is_optimal_in_any_units(keywords):
    optimal = ug.Predictor(ub.solve_exact(MARKET.offer()).policy, make(**keywords))
    assert evaluate(optimal, MARKET).share == pytest.approx(1.0)


def reloaded(model, tmp_path):
    model.save(tmp_path / "model.zip")
    return type(model).load(tmp_path / "model.zip", device="cpu")


@pytest.mark.parametrize(
    ("name", "keywords", "words"),
    [
        ("Pricing-v0", {}, "default price range"),
        ("Pricing-v0", {"action_units": "money", "price_range": (1.0, 4.0)}, "in money"),
        ("BundlePricing-v0", {"action_units": "money", "price_range": (1.0, 4.0)}, "in money"),
        ("Bundling-v0", {}, "default pricer"),
        ("Freight-v0", {"market": BOARD, "control": "compact"}, "16 carriers a step"),
        ("Freight-v0", {"market": BOARD, "capacity": 12}, "full control"),
    ],
)
def test_a_loaded_model_is_placed_by_its_spaces_and_the_guess_is_said(
    tmp_path, name, keywords, words
):
    model = model_in(make(name, **keywords))
    budget = {"days": DAYS, "runs": 2} if "market" in keywords else {}
    result = evaluate(reloaded(model, tmp_path), keywords.get("market", MARKET), **budget)
    assert result.value == evaluate(model, **budget).value
    assert result.notes[0].startswith("Assumed: the model was trained in uip_gym/")
    assert words in result.notes[0]


def test_what_a_model_still_holds_outweighs_a_bare_environment():
    model = model_in(VecNormalize(vector(make())))
    policy = ug.ModelPolicy(model, make())
    assert ub.policy_value(policy.offer, policy) == evaluate(model).value
    with pytest.raises(ug.InputError, match="another price range"):
        ug.ModelPolicy(model_in(make(price_range=(1.0, 2.0))), make())
    slow = make("Freight-v0", market=BOARD, control="compact", carriers_per_step=2)
    with pytest.raises(ug.InputError, match="carriers_per_step=2"):
        freight.ModelPolicy(model_in(slow), make("Freight-v0", market=BOARD, control="compact"))


def test_lost_wrappers_are_noticed_in_a_loaded_model(tmp_path):
    model = reloaded(model_in(VecNormalize(vector(make()))), tmp_path)
    with pytest.raises(ug.InputError, match="normalised observations"):
        evaluate(model, MARKET)
    with pytest.raises(ug.InputError, match="VecNormalize is new"):
        evaluate(model, env=VecNormalize(vector(make())))
    model = reloaded(model_in(VecNormalize(vector(make()), norm_obs=False)), tmp_path)
    with pytest.warns(UserWarning, match="assumed to have left"):
        evaluate(model, MARKET)
    for wrapped in wrappers.RescaleAction(make(), 0, 1), wrappers.NormalizeObservation(make()):
        with pytest.raises(ug.InputError, match=r"_space is Box.*--env"):
            evaluate(reloaded(model_in(wrapped), tmp_path), MARKET)


class Middle:
    def predict(self, seen, deterministic):
        return np.zeros((len(seen), 3)), None


class Peeking(gym.ObservationWrapper):
    def observation(self, seen):
        return seen * self.unwrapped.batch.seasons.available.mean(dtype=np.float32)


class Counting(gym.ObservationWrapper):
    count = 0

    def observation(self, seen):
        self.count += 1
        return seen / self.count


class Halving(gym.Wrapper):
    def step(self, action):
        return self.env.step(action / 2)


@pytest.mark.parametrize(
    "wrap", [Peeking, Counting, Halving, lambda env: wrappers.StickyAction(env, 0.9)]
)
def test_a_wrapper_that_cannot_be_followed_is_refused(wrap):
    with pytest.raises(ug.InputError, match="scoring cannot follow"):
        evaluate(Middle(), env=wrap(make()))


def test_a_wrapper_that_cannot_be_tried_is_named(tmp_path):
    class Logging(VecEnvWrapper):
        def reset(self): ...
        def step_wait(self): ...

    locked = Bonus(make())
    locked.lock = threading.Lock()
    for env in locked, Logging(vector(make())):
        with pytest.warns(UserWarning, match=f"{type(env).__name__} cannot be tried"):
            assert "cannot be tried" in " ".join(evaluate(Middle(), env=env).notes)
    monitored = Bonus(Monitor(make(), str(tmp_path / "log")))
    assert len(evaluate(Middle(), env=monitored).notes) == 1
    monitored.close()
    assert len((tmp_path / "log.monitor.csv").read_text().splitlines()) == 2


def test_gymnasium_s_vector_wrappers_are_followed():
    class Linear:
        def predict(self, seen, deterministic):
            return 0.1 + 0.02 * seen[:, :3] * seen[:, 3:4], None

    envs = gym.make_vec("uip_gym/Pricing-v0", 1, market=MARKET)
    normaliser = wrappers.vector.NormalizeObservation(envs)
    normaliser.obs_rms.update(np.random.default_rng(0).random((9, envs.observation_space.shape[1])))
    normaliser.update_running_mean = False
    envs = wrappers.vector.RescaleAction(normaliser, np.float32(0), np.float32(1))
    (seen, _), revenue, over = envs.reset(seed=SEED), 0.0, [False]
    while not over[0]:
        seen, reward, over, _, _ = envs.step(Linear().predict(seen, True)[0].astype(np.float32))
        revenue += reward[0]
    policy = ug.ModelPolicy(Linear(), envs)
    assert ug.simulate(policy.offer, policy, 1, SEED).mean == pytest.approx(revenue, rel=1e-5)
    assert revenue > 0


MINE = """
import gymnasium as gym
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

model = PPO.load("model.zip", device="cpu")

def env():
    keywords = {"market_settings": {"demand": 4}, "price_range": (0.5, 3.0)}
    inner = DummyVecEnv([lambda: gym.make("uip_gym/Pricing-v0", market="intro", **keywords)])
    return VecNormalize.load("statistics.pkl", inner)
"""


def test_the_command_takes_the_environment(uip, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model = model_in(VecNormalize(vector(make(price_range=(0.5, 3.0)))))
    model.save("model.zip")
    model.get_env().save("statistics.pkl")
    Path("mine.py").write_text(MINE)
    status, out, _ = uip("evaluate", "mine.py:model", "--env", "mine.py:env", "--json")
    assert (status, json.loads(out)["value"]) == (0, evaluate(model).value)
    assert "through VecNormalize" in json.loads(out)["notes"][0]
    for arguments, words in [
        (["model.zip", "intro"], "--env mine.py:env"),
        (["mine.py:model", "intro"], "VecNormalize.load"),
        (["mine.py:model", "--env", "uip_gym/Pricing-v0"], "module:name"),
        (["mine.py:model", "--env", "mine.py:model"], "an environment of uip-gym"),
        (["tau-u", "intro", "--env", "mine.py:env"], "leave it out"),
    ]:
        status, _, err = uip("evaluate", *arguments)
        assert status == 2
        assert words in err.splitlines()[-1]
