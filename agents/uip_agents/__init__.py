"""Stable-Baselines3 agents that price and bundle."""

from importlib.util import find_spec

from uip_gym.support.checks import missing_extra

if not all(map(find_spec, ("torch", "stable_baselines3", "sb3_contrib"))):
    raise missing_extra("agents", "training or loading an agent")

from uip_agents.agent import Agent, load
from uip_agents.settings import agent_name, default_settings
from uip_agents.training import Progress, train
from uip_agents.vec_env import NativeVecEnv

__all__ = ["Agent", "NativeVecEnv", "Progress", "agent_name", "default_settings", "load", "train"]
