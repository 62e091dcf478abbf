"""`PairPricing-v0`, against the environments whose rules it joins."""

import gymnasium as gym
import numpy as np
import pytest

import uip_gym as ug

ID = "uip_gym/PairPricing-v0"
MIXED = ug.MarketGenerator(["retail", "freight-static"], items=(3, 6), demand=(4.0, 9.0))


def action(width, prices=0.0, scores=-1.0):
    return np.concatenate([np.full(width, prices), np.full((width, width), scores).ravel()])


@pytest.mark.parametrize("name", ["retail", "freight-static"])
@pytest.mark.parametrize("max_bundles", [None, 1])
def test_scores_choose_the_partition_that_they_do_in_bundle_pricing(name, max_bundles):
    market = ug.scenario(name, 2, items=6, max_bundles=max_bundles)
    ours = gym.make(ID, market=market, max_options=8).unwrapped
    theirs = gym.make("uip_gym/BundlePricing-v0", market=market).unwrapped
    cells = [tuple(map(market.items.index, option)) for option in theirs.candidates[6:]]
    sizes = set()
    for seed in range(20):
        scores = np.random.default_rng(seed).uniform(-3.0, 0.1 * seed, (8, 8))
        ours.reset(seed=seed), theirs.reset(seed=seed)
        ours.step(action(8, scores=scores))
        theirs.step([0.0] * len(theirs.candidates) + [scores[cell] for cell in cells])
        assert ours.offer == theirs.offer
        sizes.add(len(ours.offer.options))
    assert len(sizes) == (4 if max_bundles is None else 2)


def test_after_the_first_step_it_is_pricing_on_the_chosen_offer():
    market = ug.scenario("retail", 1, items=5, demand=9)
    ours = gym.make(ID, market=market).unwrapped
    for seed in range(5):
        ours.reset(seed=seed)
        seen, reward, over, _, _ = ours.step(action(5, scores=0.5))
        assert (reward, len(ours.offer.options)) == (0.0, 3)
        theirs = gym.make("uip_gym/Pricing-v0", market=lambda rng: ours.offer, max_options=5)
        expected, _ = theirs.reset(seed=seed)
        while not over:
            np.testing.assert_array_equal(seen, np.append(expected, np.zeros(2 + 25)))
            seen, *outcome = ours.step(action(5, prices=-0.5))
            expected, *expected_outcome = theirs.step(np.full(5, -0.5))
            assert outcome == expected_outcome
            over = outcome[1]


def test_the_first_observation_gives_each_allowed_pairs_appeal():
    table = {("a",): [1, 2], ("b",): [0, 1], ("c",): [1, 1], ("b", "a"): [3, 0.5]}
    market = ug.Market.from_table(
        table, price_sensitivity=-0.5, demand=4, salvage=[1, 2, 0], type_probs=[0.25, 0.75]
    )
    seen, _ = gym.make(ID, market=market, max_options=4).reset(seed=0)
    np.testing.assert_array_equal(seen[:7], [1, 1, 1, 0, 1, 0, 0])
    appeal = np.zeros((4, 4))
    appeal[1, 0] = np.log1p(0.25 * np.exp(3 - 1.5) + 0.75 * np.exp(0.5 - 1.5))
    np.testing.assert_allclose(seen[-18:], [1, 1, *appeal.ravel()], rtol=1e-6)


def test_a_generator_may_mix_scenarios_and_sizes():
    env = gym.make(ID, market=MIXED).unwrapped
    assert env.action_space.shape == (6 + 36,)
    met = set()
    for seed in range(40):
        seen, _ = env.reset(seed=seed)
        assert seen in env.observation_space
        met.add((len(env.candidates), bool(env.offer.salvage[0] < 0)))
    assert met == {(items, freight) for items in range(3, 7) for freight in (False, True)}


def test_what_cannot_be_paired_is_named():
    with pytest.raises(ug.InputError, match="takes a Market"):
        gym.make(ID, market=ug.scenario("retail").offer())
    with pytest.warns(UserWarning, match="only pairs are formed"):
        gym.make(ID, market_settings={"max_bundle_size": 3})
    with pytest.raises(ug.InputError, match=r"'freight-static'.*synergy"):
        ug.MarketGenerator(["retail", "freight-static"], synergy=1.0)
    env = gym.make(ID).unwrapped
    env.reset(seed=0)
    with pytest.raises(ug.InputError, match=r"action\[5\] is nan"):
        env.step(action(5, scores=np.nan))
