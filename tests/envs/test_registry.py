"""What every id promises, with its defaults."""

import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

import uip_gym as ug

IDS = sorted(name for name in gym.registry if name.startswith("uip_gym/"))
pytestmark = pytest.mark.parametrize("env_id", IDS)


def steps(env, count, seed=0):
    """Random steps, through the ends of episodes."""
    env.action_space.seed(seed)
    for _ in range(count):
        result = env.step(env.action_space.sample())
        yield result
        if result[2] or result[3]:
            yield env.reset()


def test_both_checkers_pass_without_warnings(env_id):
    from stable_baselines3.common.env_checker import check_env as check_for_sb3

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(env_id).unwrapped)
        check_for_sb3(gym.make(env_id))


def test_one_seed_reproduces_several_episodes(env_id):
    def run(seed):
        env = gym.make(env_id, **({"days": 1} if "Freight" in env_id else {}))
        return [env.reset(seed=seed), *steps(env, 250)]

    first = run(1)
    assert sum(len(result) == 2 for result in first) >= 3
    assert data_equivalence(first, run(1), exact=True)
    assert not data_equivalence(first, run(2))


def test_a_pickled_copy_goes_on_the_same(env_id):
    env = gym.make(env_id)
    env.reset(seed=0)
    list(steps(env, 3))
    copy = pickle.loads(pickle.dumps(env))
    assert data_equivalence(list(steps(copy, 60)), list(steps(env, 60)), exact=True)


def test_nothing_returned_or_given_is_shared(env_id):
    env = gym.make(env_id)
    observation, info = env.reset(seed=0)
    kept = [(observation, observation.copy(), info)]
    for observation, *_, info in steps(env, 30):
        assert env.observation_space.contains(observation)
        assert not any(np.shares_memory(observation, old) or info is seen for old, _, seen in kept)
        kept.append((observation, observation.copy(), info))
    assert all(np.array_equal(old, copy) for old, copy, _ in kept)
    action = np.array(env.action_space.sample(), dtype=np.float64)
    sent = action.copy()
    env.step(sent)
    assert np.array_equal(sent, action)


def test_bad_actions_are_refused_and_change_nothing(env_id):
    env, twin = gym.make(env_id).unwrapped, gym.make(env_id).unwrapped
    env.reset(seed=0)
    twin.reset(seed=0)
    shape = env.action_space.shape
    with pytest.raises(ug.InputError, match="is nan; give"):
        env.step(np.full(shape, np.nan))
    with pytest.raises(ug.InputError, match=r"has shape \(2, 977\); give shape"):
        env.step(np.zeros((2, 977)))
    with pytest.raises(ug.InputError, match="'cheap'; give"):
        env.step("cheap")
    assert data_equivalence(list(steps(env, 10)), list(steps(twin, 10)), exact=True)


def test_a_misspelt_setting_is_refused(env_id):
    with pytest.raises((ug.InputError, TypeError), match="did you mean 'render_mode'"):
        gym.make(env_id, rendr_mode="ansi")


def test_an_unknown_keyword_is_refused_in_pythons_own_words(env_id):
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'"):  # for TorchRL
        gym.make(env_id, frameskip=1)


def test_reset_tells_what_step_tells(env_id):
    env = gym.make(env_id)
    types = {key: type(value) for key, value in env.reset(seed=0)[1].items()}
    for *_, info in steps(env, 30):
        assert {key: type(value) for key, value in info.items()} == types


def test_reset_has_no_options_but_the_one_that_minari_passes_on(env_id):
    env = gym.make(env_id)
    env.reset(options={"minari_autoseed": False})
    with pytest.raises(ug.InputError, match="no setting 'demand'"):
        env.reset(options={"demand": 3})


def test_gymnasiums_classes_are_direct_bases(env_id):  # skrl looks no further
    assert gym.Env in type(gym.make(env_id).unwrapped).__bases__
    assert gym.vector.VectorEnv in type(gym.make_vec(env_id)).__bases__


def test_every_render_mode(env_id, capsys):
    frames = {}
    for mode in ("ansi", "rgb_array", "human"):
        env = gym.make(env_id, render_mode=mode)
        env.reset(seed=0)
        before = env.render()
        env.action_space.seed(0)
        for _ in range(20):
            if env.step(env.action_space.sample())[2]:
                break
        frames[mode] = before, env.render()
        env.close()
    assert frames["ansi"][0] != frames["ansi"][1]
    assert frames["ansi"][1] in capsys.readouterr().out  # "human", with no display
    before, after = frames["rgb_array"]
    assert (after.dtype, after.ndim) == (np.uint8, 3)
    assert not np.array_equal(before, after)


def test_record_video(env_id, tmp_path):
    env = gym.make(env_id, render_mode="rgb_array")
    env = gym.wrappers.RecordVideo(env, str(tmp_path / "videos"), disable_logger=True)
    env.reset(seed=0)
    env.action_space.seed(0)
    env.step(env.action_space.sample())
    env.close()
    assert [file.stat().st_size > 1000 for file in tmp_path.glob("videos/*.mp4")] == [True]
