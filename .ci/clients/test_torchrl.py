import gymnasium as gym
import numpy as np
import torch
from tensordict.nn import TensorDictModule
from torchrl.collectors import Collector
from torchrl.envs import GymEnv, GymWrapper
from torchrl.envs.utils import check_env_specs
from torchrl.modules import MLP


def test_the_specs_hold(env_id):
    check_env_specs(GymEnv(env_id))


def test_a_rollout_is_the_episode_that_gymnasium_plays(env_id):
    env, plain = GymEnv(env_id, categorical_action_encoding=True), gym.make(env_id)
    env.set_seed(3)
    plain.reset(seed=3)  # TorchRL resets once to seed, and again to begin
    observation, _ = plain.reset()
    for step in env.rollout(30):
        np.testing.assert_array_equal(step["observation"], observation)
        observation, reward, terminated, _, _ = plain.step(step["action"].numpy())
        np.testing.assert_allclose(step["next", "reward"].item(), reward, rtol=1e-6)
        assert step["next", "terminated"].item() == terminated


def test_a_network_collects_batches(env_id):
    env = GymEnv(env_id)
    network = MLP(env.observation_spec["observation"].shape[-1], env.action_spec.shape[-1], 1, 16)
    discrete = isinstance(gym.make(env_id).action_space, gym.spaces.Discrete)

    def act(observation):
        out = network(observation)
        return (out == out.max()).long() if discrete else out.tanh()

    policy = TensorDictModule(act, ["observation"], ["action"])
    batches = list(Collector(env, policy, frames_per_batch=40, total_frames=80))
    assert [len(batch) for batch in batches] == [40, 40]
    assert all(torch.isfinite(batch["next", "reward"]).all() for batch in batches)


def test_a_vector_environment(env_id):
    mode = {"autoreset_mode": gym.vector.AutoresetMode.SAME_STEP}
    native = gym.spec(env_id).vector_entry_point is not None
    envs = gym.make_vec(
        env_id, 3, max_episode_steps=4, **mode if native else {"vector_kwargs": mode}
    )
    rollout = GymWrapper(envs).rollout(12, break_when_any_done=False)
    assert rollout.shape == (3, 12)
    assert (rollout["next", "done"].sum(dim=1) >= 3).all()
