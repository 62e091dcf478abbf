"""The agent that bundles markets which it has never seen."""

import itertools
from collections import Counter

import gymnasium as gym
import numpy as np
import pytest
import torch

import uip_agents as ua
import uip_baselines as ub
import uip_gym as ug
from uip_agents.networks.any_pairs import PairPolicy, PairRollouts
from uip_gym.envs.pairs import take_pairs


def network_and_observation(market, width):
    env = gym.make("uip_gym/PairPricing-v0", market=market, max_options=width)
    torch.manual_seed(0)
    spaces = env.observation_space, env.action_space
    network = PairPolicy(*spaces, lambda _: 0.0, net_arch=[8, 8], pair_noise=0.25)
    for weights in network.scorer.parameters():
        weights.data.normal_(0.0, 0.3)
    return network, torch.tensor(env.reset(seed=0)[0])


@pytest.mark.parametrize("level", [-50.0, 50.0])
def test_exploration_tries_other_numbers_of_pairs_however_sure_the_scores_are(level):
    market = ug.scenario("freight-static", items=12)
    network, seen = network_and_observation(market, 12)
    network.scorer.items.out.bias.data[0] += level
    network.noise = 0.4
    with torch.no_grad():
        actions = network(seen.repeat(300, 1))[0][:, 12:].double().numpy()
    counts = Counter(take_pairs(scores.reshape(12, 12), 6).shape[1] for scores in actions)
    assert counts.most_common(1)[0][0] == (0 if level < 0 else 6)
    assert len(counts) > 3


def test_stored_rollouts_give_back_what_was_played():
    envs = ua.NativeVecEnv("uip_gym/PairPricing-v0", 4, market_settings={"items": 3, "demand": 2})
    rollouts = PairRollouts(6, envs.observation_space, envs.action_space, n_envs=4)
    rng, played = np.random.default_rng(0), {}
    envs.seed(0)
    seen, zeros = envs.reset(), torch.zeros(4)
    for _ in range(6):
        actions = rng.uniform(-1, 1, (4, 12)).astype(np.float32)
        rollouts.add(seen, actions, np.zeros(4), np.zeros(4), zeros, zeros)
        played |= {action[0]: (row, action) for row, action in zip(seen, actions, strict=True)}
        seen = envs.step(actions)[0]
    (sample,) = rollouts.get()
    (steps, (prices, scores)), firsts = sample[:2], sample.observations.rows.tolist()
    assert 4 < len(firsts) < 24
    for row in range(24):
        end = steps.ends[firsts.index(row)] if row in firsts else torch.zeros(2 + 9)
        observation, action = played[prices[row, 0].numpy()[()]]
        np.testing.assert_array_equal(torch.cat([steps.seen[row], end]), observation)
        if row in firsts:
            np.testing.assert_array_equal(scores[firsts.index(row)], action[3:])


def test_scores_follow_the_items_whatever_their_order_and_the_spare_slots():
    rng = np.random.default_rng(0)
    options = [(item,) for item in "abcd"] + list(itertools.permutations("abcd", 2))
    table = {option: rng.normal(len(option), 1.0, 2) for option in options}
    scores = []
    for order, width in [("abcd", 4), ("dcba", 6)]:
        rows = {(item,): None for item in order} | table
        market = ug.Market.from_table(rows, price_sensitivity=-1, demand=5)
        network, seen = network_and_observation(market, width)
        action = network.predict(seen.numpy(), deterministic=True)[0]
        scores.append(action[width:].reshape(width, width)[:4, :4])
    np.testing.assert_allclose(scores[0], scores[1][::-1, ::-1], atol=1e-5)
    assert np.ptp(scores[0]) > 0.1


def test_it_learns_to_bundle_unseen_markets_of_other_sizes():
    settings = {"synergy": 4.0, "arrival_prob": 1.0, "types": 1}
    generator = ug.MarketGenerator("retail", items=(3, 5), demand=(3.0, 6.0), **settings)
    reports = []
    agent = ua.train(generator, steps=20_000, informed=True, bundles=True, progress=reports.append)
    assert agent.name == "PPO generalist (informed)"
    shares = []
    for seed in range(4):
        market = ug.scenario("retail", seed, items=6, demand=6, **settings)
        optimum = ub.best_bundling(market).value
        placed = [each.for_market(market) for each in (reports[0].snapshot(), agent)]
        shares.append([ub.solve_exact(each.offer).value / optimum for each in placed])
    before, after = np.mean(shares, axis=0)
    assert before < 0.85 < 0.95 < after


def test_it_keeps_the_bundles_of_an_offer_and_the_limit_of_a_market(tmp_path):
    generator = ug.MarketGenerator("retail", items=(3, 4))
    agent = ua.train(generator, steps=1, bundles=True)
    agent._weights["scorer.items.out.bias"][0] = 5.0  # so that it wants every pair
    agent.save(tmp_path / "agent.zip")
    agent, market = ua.load(tmp_path / "agent.zip"), ug.scenario("retail", items=7, types=2)
    assert len(agent.for_market(market).offer.options) == 4
    assert len(agent.for_market(market.replace(max_bundles=1)).offer.options) == 6
    assert agent.for_market(market.offer()).offer == market.offer()


def test_bundles_is_never_ignored():
    intro = ug.scenario("intro")
    assert ua.train(intro, steps=1, bundles=False).task == "pricing"
    with pytest.raises(ug.InputError, match="are settled"):
        ua.train(intro.offer(), bundles=True)
    with pytest.raises(ug.InputError, match="takes a Market"):
        ua.train(lambda rng: intro.offer(), bundles=True)
