import gymnasium as gym
import pytest
import torch
from skrl.agents.torch.ppo import PPO, PPO_CFG
from skrl.envs.wrappers.torch import wrap_env
from skrl.memories.torch import RandomMemory
from skrl.trainers.torch import SequentialTrainer
from skrl.utils import set_seed
from skrl.utils.model_instantiators.torch import (
    categorical_model,
    deterministic_model,
    gaussian_model,
)

NETWORK = [{"name": "net", "input": "OBSERVATIONS", "layers": [16], "activations": "tanh"}]


@pytest.mark.parametrize("make", [gym.make, lambda name: gym.make_vec(name, 3)], ids=["one", "3"])
def test_ppo_trains(env_id, make):
    set_seed(0)
    env = wrap_env(make(env_id))
    spaces = {"observation_space": env.observation_space, "action_space": env.action_space}
    discrete = isinstance(env.action_space, gym.spaces.Discrete)
    actor = categorical_model if discrete else gaussian_model
    models = {
        "policy": actor(**spaces, network=NETWORK, output="ACTIONS"),
        "value": deterministic_model(**spaces, network=NETWORK, output="ONE"),
    }
    for role, model in models.items():
        model.init_state_dict(role=role)
    settings = PPO_CFG(rollouts=16, learning_epochs=2)
    settings.experiment.write_interval = settings.experiment.checkpoint_interval = 0
    memory = RandomMemory(memory_size=16, num_envs=env.num_envs)
    agent = PPO(models=models, memory=memory, cfg=settings, **spaces)
    before = torch.nn.utils.parameters_to_vector(models["policy"].parameters()).detach()
    quiet = {"headless": True, "disable_progressbar": True, "close_environment_at_exit": False}
    SequentialTrainer(env=env, agents=agent, cfg={"timesteps": 48, **quiet}).train()
    after = torch.nn.utils.parameters_to_vector(models["policy"].parameters())
    assert torch.isfinite(after).all()
    assert not torch.equal(after, before)


def test_a_vector_environment_renders(env_id):
    env = wrap_env(gym.make_vec(env_id, 2, render_mode="ansi"))
    env.reset()
    assert list(map(type, env.render())) == [str, str]
