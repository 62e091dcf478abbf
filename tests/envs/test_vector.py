import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode

import uip_gym as ug

STATIC_IDS = ["uip_gym/Pricing-v0", "uip_gym/BundlePricing-v0", "uip_gym/Bundling-v0"]
NATIVE_IDS = sorted(
    name for name, spec in gym.registry.items() if "uip_gym/" in name and spec.vector_entry_point
)
MARKETS = [
    ug.scenario("retail", items=3, demand=2),
    ug.MarketGenerator("retail", items=3, demand=(1, 3), choice=["mnl", "nested"]),
]


def assert_same(native, stock):
    """Equal in every key, entry and type: those under a false mask too."""
    assert native.keys() == stock.keys()
    for key, values in stock.items():
        if key == "final_info":
            assert_same(native[key], values)
        else:
            assert native[key].dtype == values.dtype
            assert data_equivalence(native[key].tolist(), values.tolist(), exact=True), key


def play_side_by_side(env_id, mode, steps=25, **keywords):
    """Step a native environment beside Gymnasium's own. Count terminations and truncations."""
    native = gym.make_vec(env_id, 4, autoreset_mode=mode, **keywords)
    stock = gym.make_vec(env_id, 4, "sync", {"autoreset_mode": mode}, **keywords)
    assert type(native).__module__.startswith("uip_gym")

    def both(method):
        (*ours, info), (*theirs, stock_info) = method(native), method(stock)
        assert all(map(np.array_equal, ours, theirs))
        assert native.observation_space.contains(ours[0])
        assert_same(info, stock_info)
        if native.render_mode:
            assert native.render() == stock.render() == native.call("render")
        return ours

    both(lambda env: env.reset(seed=7))
    native.action_space.seed(0)
    endings = np.zeros(2, int)
    for actions in [native.action_space.sample() for _ in range(steps)]:
        *_, terminated, truncated = both(lambda env, actions=actions: env.step(actions))
        endings += terminated.sum(), truncated.sum()
        if mode is AutoresetMode.DISABLED and (ended := terminated | truncated).any():
            both(lambda env, ended=ended: env.reset(options={"reset_mask": ended}))
    return endings


@pytest.mark.parametrize("env_id", STATIC_IDS)
@pytest.mark.parametrize("mode", list(AutoresetMode))
@pytest.mark.parametrize("market", MARKETS, ids=["fixed", "generator"])
def test_native_equals_gymnasiums_own_vector_environment(env_id, mode, market):
    terminations, truncations = play_side_by_side(env_id, mode, market=market, render_mode="ansi")
    assert terminations >= 8
    assert truncations == 0


@pytest.mark.parametrize("env_id", sorted(set(NATIVE_IDS) - set(STATIC_IDS)))
@pytest.mark.parametrize("mode", list(AutoresetMode))
def test_so_does_every_other_id_through_the_ends_of_episodes(env_id, mode):
    short = {"days": 0.25} if "Freight" in env_id else {"market_settings": {"demand": 2}}
    assert play_side_by_side(env_id, mode, **short).sum() >= 4


@pytest.mark.parametrize("env_id", NATIVE_IDS)
@pytest.mark.parametrize("mode", list(AutoresetMode))
def test_a_limit_on_steps_truncates_as_gymnasiums_wrapper_does(env_id, mode):
    _, truncations = play_side_by_side(env_id, mode, 12, max_episode_steps=2, render_mode="ansi")
    assert truncations >= 4


@pytest.mark.parametrize("mode", list(AutoresetMode)[:2])
def test_the_sales_in_info_add_up_to_the_rewards(mode):
    env = gym.make_vec("uip_gym/Pricing-v0", 50, market=MARKETS[0], autoreset_mode=mode)
    env.reset(seed=0)
    itemised = paid = 0.0
    for _ in range(30):
        _, rewards, _, _, info = env.step(np.full((50, 3), -0.5))
        paid += rewards.sum()
        for part in (info, info.get("final_info", {})):
            itemised += np.sum(part.get("price", 0)) + np.sum(part.get("salvage", 0))
    assert itemised == pytest.approx(paid)
    assert paid > 10_000


@pytest.mark.parametrize("env_id", NATIVE_IDS)
def test_record_video_shows_every_sub_environment(env_id, tmp_path):
    if not hasattr(gym.wrappers.vector, "RecordVideo"):
        pytest.skip("this Gymnasium has no vector RecordVideo")
    env = gym.make_vec(env_id, 2, render_mode="rgb_array")
    env = gym.wrappers.vector.RecordVideo(env, str(tmp_path / "videos"), disable_logger=True)
    env.reset(seed=0)
    assert [frame.size for frame in env.recorded_frames] == [2 * 480 * 800 * 3]
    env.close()
    assert [file.stat().st_size > 1000 for file in tmp_path.glob("videos/*.mp4")] == [True]


@pytest.mark.parametrize("name", ["offer", "candidates", "action_masks"])
def test_each_sub_environments_attributes(name):
    found = []
    for mode in (None, "sync"):
        env = gym.make_vec("uip_gym/Bundling-v0", 3, mode, market=MARKETS[1])
        env.reset(seed=0)
        env.step([1, 2, 3])
        found.append(env.get_attr(name))
    np.testing.assert_equal(*found)


def test_episode_statistics_are_right_at_the_boundaries():
    offer, policy = MARKETS[0].offer(), ug.ConstantPrices([30.0, 30.0, 30.0])
    env = gym.make_vec("uip_gym/Pricing-v0", 3, market=offer, action_units="money")
    env = gym.wrappers.vector.RecordEpisodeStatistics(env)
    env.reset(seed=10)
    recorded = [[], [], []]
    for _ in range(60):
        info = env.step(np.full((3, 3), 30.0))[4]
        for row in np.flatnonzero(info.get("_episode", [])):
            recorded[row].append(info["episode"]["r"][row])
    for row, found in enumerate(recorded):
        assert len(found) > 10
        assert found == pytest.approx(ug.simulate(offer, policy, len(found), 10 + row).revenues)


def test_stepping_before_a_reset_is_refused():
    env = gym.make_vec("uip_gym/Pricing-v0", 2)
    with pytest.raises(gym.error.ResetNeeded):
        env.step(np.zeros((2, 5)))


def test_too_many_environments_are_refused():
    with pytest.raises(ug.InputError, match="use fewer"):
        gym.make_vec("uip_gym/Pricing-v0", 10**9)
