"""Outside models score what they earn in plain rollouts of their own environments."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

import uip_baselines as ub
import uip_gym as ug
from stock_models import BOARD, DAYS, MARKET, SEASONS, SEED, make, model_in, rollout, vector
from uip_agents import NativeVecEnv
from uip_bench import evaluate
from uip_gym import freight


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


@pytest.mark.filterwarnings("ignore:this policy leaves out whatever Bonus")
@pytest.mark.parametrize("case", STATIC)
def test_a_model_scores_what_it_earns_in_its_own_environment(case):
    algorithm, build = STATIC[case]
    model = model_in(build(), algorithm)
    result = evaluate(model, episodes=SEASONS, seed=SEED)
    policy = ug.ModelPolicy(model, model.get_env())
    simulated = ug.simulate(policy.offer, policy, SEASONS, SEED)
    if case in ("gymnasium's", "discrete", "dict"):  # these have wrappers of the user's own
        assert result.value == pytest.approx(np.mean(rollout(model)), rel=1e-12)
        assert "played in its own environment" in result.notes[0]
    else:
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
        (PPO, {"control": "loads", "capacity": 12}, VecNormalize),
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


@pytest.mark.parametrize("algorithm", [PPO, RecurrentPPO])
def test_a_model_that_learns_the_market_scores_what_it_earns(algorithm):
    prior = ug.Prior(MARKET.offer(), common=1.0, sensitivity=0.2)
    model = model_in(VecNormalize(vector(make("LearnPricing-v0", market=prior))), algorithm)
    policy = ug.ModelPolicy(model, model.get_env())
    with pytest.raises(ug.InputError, match="begin_seasons"):
        policy.prices(np.ones(1, int), np.ones((1, 3), bool), np.zeros(1, int))
    simulated = ug.simulate(prior, policy, SEASONS, SEED)
    assert simulated.revenues == pytest.approx(rollout(model), rel=1e-4)
    assert len(set(simulated.revenues)) > 2
    if algorithm is PPO:
        result = evaluate(model, episodes=SEASONS, seed=SEED)
        assert (result.as_dict()["task"], result.value) == ("learning", simulated.mean)


@pytest.mark.parametrize("algorithm", [PPO, RecurrentPPO])
def test_a_model_that_pairs_items_scores_what_it_earns(algorithm):
    model = model_in(make("PairPricing-v0", max_options=4), algorithm)
    model.policy.action_net.bias.data[4 + 1 * 4 + 2] = 9.0
    policy = ug.ModelPolicy(model, model.get_env())
    assert len(policy.offer.options) == 2
    result = evaluate(model, episodes=SEASONS, seed=SEED)
    assert result.as_dict()["task"] == "bundling"
    assert result.value == pytest.approx(np.mean(rollout(model)), rel=1e-4)
