"""A trained agent."""

from __future__ import annotations

import dataclasses
import os
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import gymnasium as gym
import torch
from numpy.typing import NDArray
from stable_baselines3.common.policies import BasePolicy

from uip_agents import storage
from uip_agents.algorithms import Falling, isolated
from uip_agents.settings import Settings, agent_name
from uip_agents.tasks.catalogue import TASKS
from uip_agents.tasks.task import Task
from uip_gym.model.choice import ChoiceModel
from uip_gym.model.offer import Offer
from uip_gym.model.shop import Shop
from uip_gym.support.checks import InputError, one_of

_RECORD = ("algo", "informed", "seed", "steps", "seconds", "environment_share", "settings")


@dataclass(frozen=True, eq=False, repr=False)
class Agent:
    """What `train` and `load` return. It acts without exploration noise.

    Attributes:
        algo: the algorithm that trained it.
        informed: whether its rewards came from the choice model.
        seed: the seed of its training.
        steps: the steps that it has been trained for.
        seconds: the time that they took.
        environment_share: the share of that time that the environments took.
        settings: the algorithm's settings.
    """

    algo: str
    informed: bool
    seed: int
    steps: int
    seconds: float
    environment_share: float
    settings: Settings
    _task: Task
    _weights: dict[str, NDArray[Any]] = field(repr=False)

    @property
    def task(self) -> str:
        """What it does, such as "pricing", "shop", "generalist" or "learning"."""
        return self._task.name

    @property
    def name(self) -> str:
        """Its name in tables, which says whether it had the help of a model or a baseline."""
        return agent_name(self.task, self.algo, self.informed)

    @property
    def market(self) -> Any:
        """What it was trained on. A generalist that was loaded has only a description."""
        return self._task.market

    @property
    def offer(self) -> Any:
        """What it sells: an `Offer`, or the `Shop` that it was trained on."""
        offer = self._solution[0]
        if offer is None:
            raise InputError(
                "a freight agent has no fixed offer; pass its .policy to uip_gym.freight.simulate"
            )
        return offer

    @property
    def policy(self) -> Any:
        """Its prices for `offer` as a `uip_gym.Policy`, or a freight agent's freight policy."""
        return self._solution[1]

    def for_market(self, market: Any) -> Agent:
        """The same agent, with `offer` and `policy` for this market or offer.

        A generalist takes any. Another agent raises an error that names how the market differs
        from the one that it was trained on.
        """
        task = self._task.moved_to(market, lambda: self.offer)
        return self if task is self._task else dataclasses.replace(self, _task=task)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the agent, with its market and normalisation, to a zip file that holds no code."""
        storage.write(path, manifest_of(self), self._weights, overwrite=overwrite)

    @cached_property
    def _solution(self) -> tuple[Offer | Shop | None, Any]:
        return self._task.solution(self._restore)

    def _restore(self, env: gym.Env[Any, Any]) -> BasePolicy:
        policy_class, keywords = self._task.network(self.algo, self.settings)
        with isolated():
            spaces = env.observation_space, env.action_space
            network = policy_class(*spaces, Falling(0.0, 0.0), **keywords)
        weights = {name: torch.tensor(array) for name, array in self._weights.items()}
        try:
            network.load_state_dict(weights)
        except RuntimeError:
            raise InputError(
                "the agent's weights do not fit its market and settings, so its file was changed; "
                "restore the file, or train again"
            ) from None
        return network

    def __repr__(self) -> str:
        return f"Agent({self.name!r}, task={self.task!r}, steps={self.steps:,}, seed={self.seed})"


def manifest_of(agent: Agent) -> dict[str, Any]:
    """Everything about an agent but its weights, as plain data."""
    record = {name: getattr(agent, name) for name in _RECORD}
    return {"name": agent.name, "task": agent.task, **record, "world": agent._task.to_data()}


def load(path: str | os.PathLike[str], *, choice: ChoiceModel | None = None) -> Agent:
    """The agent that `Agent.save` wrote, or the one in a checkpoint. Reading runs no code.

    Args:
        path: the file, or the folder of a training run.
        choice: the choice model, if the agent was trained on one of your own.
    """
    file = storage.agent_file(path)
    with storage.reading(file):
        manifest, weights = storage.read(file)
        task = TASKS[one_of("task", manifest["task"], TASKS)].from_data(manifest["world"], choice)
        # Both fail now, under the file's name, on what would otherwise fail at first use.
        agent_name(task.name, manifest["algo"], manifest["informed"])
        task.network(manifest["algo"], manifest["settings"])
        return Agent(**{name: manifest[name] for name in _RECORD}, _task=task, _weights=weights)
