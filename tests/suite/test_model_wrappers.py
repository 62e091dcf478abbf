"""What is assumed of an outside model, and what is refused."""

import json
import threading
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnvWrapper, VecNormalize

import uip_baselines as ub
import uip_gym as ug
from stock_models import BOARD, DAYS, MARKET, SEED, make, model_in, vector
from uip_agents import NativeVecEnv
from uip_bench import evaluate
from uip_gym import freight


class Bonus(gym.Wrapper):
    def step(self, action):
        seen, reward, *rest = self.env.step(action)
        return seen, reward + 1, *rest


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
        ("PairPricing-v0", {"max_options": 4}, "4 slots"),
        ("Freight-v0", {"market": BOARD, "control": "compact"}, "16 carriers a step"),
        ("Freight-v0", {"market": BOARD, "capacity": 12}, "full control"),
        ("FreightLoads-v0", {"market": BOARD, "capacity": 12}, "FreightLoads-v0"),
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


class Withdrawing(gym.Wrapper):
    """It asks the most for everything from the fourth customer on, after any short trial."""

    steps = 0

    def reset(self, **keywords):
        self.customers = 0
        return self.env.reset(**keywords)

    def step(self, action):
        self.steps, self.customers = self.steps + 1, self.customers + 1
        late = self.steps > 30 and self.customers > 3
        return self.env.step(np.ones(3) if late else action)


class Doubling(wrappers.NormalizeObservation):
    def observation(self, seen):
        return 2 * super().observation(seen)


def doubling(env):
    env = Doubling(env)
    env.obs_rms.update(np.random.default_rng(0).random((9, *env.observation_space.shape)))
    env.update_running_mean = False
    return env


class Linear:
    def predict(self, seen, deterministic):
        return (0.2 * seen[:, :3] * seen[:, 3:4] - 0.5).astype(np.float32), None


def earned(env, seasons, seed=SEED):
    """By the plain loop of Gymnasium's manual."""
    total = 0.0
    for season in range(seasons):
        (seen, _), over = env.reset(seed=None if season else seed), False
        while not over:
            seen, _, ended, cut, info = env.step(Linear().predict(seen[None], True)[0][0])
            total, over = total + info["price"] + info["salvage"], ended or cut
    return total / seasons


UNKNOWN = {
    "Peeking": Peeking,
    "Counting": Counting,
    "Halving": Halving,
    "StickyAction": lambda env: wrappers.StickyAction(env, 0.9),
    "Withdrawing": Withdrawing,
    "TimeLimit": lambda env: wrappers.TimeLimit(env, 2),
    "Doubling": doubling,
}


@pytest.mark.parametrize("name", UNKNOWN)
def test_an_unknown_wrapper_is_played(name):
    result = evaluate(Linear(), env=Bonus(UNKNOWN[name](make())), episodes=60, seed=SEED)
    assert result.value == pytest.approx(earned(UNKNOWN[name](make()), 60))
    assert result.value != pytest.approx(earned(make(), 60), rel=1e-3)
    assert f"through {name} and Bonus" in result.notes[0]
    assert "without any wrapper" in result.notes[0]


@pytest.mark.parametrize(
    "build",
    [
        lambda **given: gym.make_vec("uip_gym/Pricing-v0", 3, **given),
        lambda **given: gym.make_vec("uip_gym/Pricing-v0", 3, "sync", **given),
        lambda **given: gym.make_vec("uip_gym/Pricing-v0", 3, autoreset_mode="Disabled", **given),
        lambda **given: NativeVecEnv("uip_gym/Pricing-v0", 3, **given),
        lambda **given: DummyVecEnv([lambda: make(**given)] * 3),
    ],
)
def test_a_step_limit_counts_in_every_kind_of_vector(build):
    envs = build(market=MARKET, max_episode_steps=2)
    wanted = [earned(make(max_episode_steps=2), 20, SEED + row) for row in range(3)]
    assert evaluate(Linear(), env=envs, episodes=60, seed=SEED).value == pytest.approx(
        np.mean(wanted)
    )


def test_a_load_board_is_played_through_an_unknown_wrapper():
    def board():
        return make("FreightCompact-v0", market=BOARD, days=DAYS)

    model, env, costs = model_in(Halving(board())), Halving(board()), []
    for seed in (SEED, SEED + 1):
        (seen, _), over = env.reset(seed=seed), False
        while not over:
            seen, _, _, over, _ = env.step(model.predict(seen, deterministic=True)[0])
        costs.append(env.unwrapped.report().cost_per_mile)
    assert evaluate(model, days=DAYS, runs=2, seed=SEED).value == pytest.approx(np.mean(costs))


def test_playing_moves_no_statistics_and_writes_no_log(tmp_path):
    monitored = Monitor(make(), str(tmp_path / "log"))
    model = model_in(VecNormalize(vector(Bonus(monitored))))
    normaliser, log = model.get_vec_normalize_env(), (tmp_path / "log.monitor.csv").read_text()
    mean = normaliser.obs_rms.mean.copy()
    assert "was played" in evaluate(model, episodes=20).notes[0]
    assert (normaliser.obs_rms.mean == mean).all()
    assert (tmp_path / "log.monitor.csv").read_text() == log
    model.learn(32)
    assert (normaliser.obs_rms.mean != mean).any()
    assert len((tmp_path / "log.monitor.csv").read_text()) > len(log)
    monitored.close()


@pytest.mark.parametrize("name", ["Peeking", "Counting", "Halving", "StickyAction"])
def test_a_policy_refuses_a_wrapper_that_it_cannot_follow(name):
    with pytest.raises(ug.InputError, match="scoring cannot follow"):
        ug.ModelPolicy(Middle(), UNKNOWN[name](make()))


@pytest.mark.parametrize("name", ["Withdrawing", "TimeLimit"])
def test_a_policy_names_a_wrapper_that_it_leaves_out(name):
    with pytest.warns(UserWarning, match=f"leaves out whatever {name}"):
        ug.ModelPolicy(Middle(), UNKNOWN[name](make()))
    other = ug.scenario("intro", demand=1)
    with pytest.warns(UserWarning, match=name):
        notes = evaluate(Middle(), other, env=UNKNOWN[name](make())).notes
    assert notes[0].startswith(f"Assumed: {name}")


def test_a_policy_keeps_the_override_of_a_library_s_wrapper():
    policy = ug.ModelPolicy(Linear(), doubling(make()))
    simulated = ug.simulate(policy.offer, policy, 20, SEED)
    assert simulated.mean == pytest.approx(earned(doubling(make()), 20), rel=1e-5)


def test_a_wrapper_that_cannot_be_tried_is_named():
    class Logging(VecEnvWrapper):
        def reset(self): ...
        def step_wait(self): ...

    locked = Bonus(make())
    locked.lock = threading.Lock()
    for env in locked, Logging(vector(make())):
        with pytest.warns(UserWarning, match=type(env).__name__) as caught:
            ug.ModelPolicy(Middle(), env)
        assert "cannot be tried" in str(caught[0].message)


def test_a_model_keeps_its_own_price_range_on_another_market():
    offer = MARKET.offer()
    keener = offer.replace(quality=offer.quality + 3)
    middle = ug.ConstantPrices(np.mean(offer.choice.price_range(offer), axis=0))
    scored = evaluate(Middle(), keener, env=make(market=offer))
    assert scored.value == pytest.approx(ub.policy_value(keener, middle))
    assert abs(scored.share - evaluate(Middle(), env=make(market=keener)).share) > 0.1
    with pytest.raises(ug.InputError, match="another price range"):
        ug.ModelPolicy(model_in(make(market=offer)), make(market=keener))


def test_gymnasium_s_vector_wrappers_are_followed():
    class Gentle:
        def predict(self, seen, deterministic):
            return 0.1 + 0.02 * seen[:, :3] * seen[:, 3:4], None

    envs = gym.make_vec("uip_gym/Pricing-v0", 1, market=MARKET)
    normaliser = wrappers.vector.NormalizeObservation(envs)
    normaliser.obs_rms.update(np.random.default_rng(0).random((9, envs.observation_space.shape[1])))
    normaliser.update_running_mean = False
    envs = wrappers.vector.RescaleAction(normaliser, np.float32(0), np.float32(1))
    (seen, _), revenue, over = envs.reset(seed=SEED), 0.0, [False]
    while not over[0]:
        seen, reward, over, _, _ = envs.step(Gentle().predict(seen, True)[0].astype(np.float32))
        revenue += reward[0]
    policy = ug.ModelPolicy(Gentle(), envs)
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


def test_a_model_has_no_price_range_for_more_options_than_it_trained_with():
    class Wide:
        def predict(self, seen, deterministic):
            return np.zeros((len(seen), 5)), None

    larger = ug.scenario("retail", items=5, types=1)
    with pytest.raises(ug.InputError, match="has a price range for 3"):
        ug.ModelPolicy(Wide(), make(max_options=5), larger)


def test_a_predictor_refuses_what_is_not_of_its_environment():
    policy = ug.ConstantPrices([1.0, 2.0, 3.0])
    with pytest.raises(ug.InputError, match="give one made from"):
        ug.Predictor(policy, gym.make("CartPole-v1"))
    with pytest.raises(ug.InputError, match="cannot act in"):
        ug.Predictor(policy, make("PairPricing-v0"))
    with pytest.raises(ug.InputError, match="is not on sale in this environment"):
        ug.Predictor(policy, make(), MARKET.offer([("a", "b"), ("c",)]))
    with pytest.raises(ug.InputError, match="give 5 entries"):
        ug.Predictor(policy, make()).predict(np.zeros(9))
