"""A Gaussian actor-critic that explores, and learns from, only the entries that a step reads."""

from __future__ import annotations

import math
from abc import abstractmethod
from typing import Any, NamedTuple

import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn


class Gaussian(NamedTuple):
    """Actions `mean + scale * (own + common * shared)`, for standard normal `own` and `shared`.

    `shared` is one draw for a whole row. Under a logit it costs no more revenue than each option's
    own noise, and it shows the effect of moving all N prices together N times as clearly.
    """

    mean: Tensor  # (B, A)
    scale: Tensor  # (A,) or (B, A)
    read: Tensor  # (B, A) 1 where the environment reads the entry, else 0
    common: float

    def sample(self) -> Tensor:
        noise = torch.randn_like(self.mean) + self.common * torch.randn(len(self.mean), 1)
        return self.mean + self.scale * self.read * noise

    def log_prob(self, actions: Tensor) -> Tensor:
        """The log density of the entries that are read, by the Sherman-Morrison formula."""
        z = (actions - self.mean) * (self.read / self.scale)
        stretch = 1.0 + self.read.sum(1) * self.common**2
        distance = (z * z).sum(1) - z.sum(1) ** 2 * (self.common**2 / stretch)
        volume = (self.read * (self.scale * math.sqrt(2 * math.pi)).log()).sum(1)
        return -0.5 * distance - (volume + 0.5 * stretch.log())


class GaussianPolicy(ActorCriticPolicy):
    """The base of the price networks. `noise` is not learned: training lowers it on a schedule."""

    def __init__(self, *args: Any, common_noise: float = 0.0, **kwargs: Any) -> None:
        self.noise, self.common_noise = 0.1, common_noise
        super().__init__(*args, **kwargs)

    @abstractmethod
    def _build_networks(self, sizes: list[int]) -> None: ...

    @abstractmethod
    def _inputs(self, obs: Tensor) -> Any:
        """What actor and critic both need from a batch of observations."""

    @abstractmethod
    def _actor(self, inputs: Any) -> Gaussian: ...

    @abstractmethod
    def _critic(self, inputs: Any) -> Tensor: ...

    def _bonus(self, gaussian: Gaussian) -> Tensor:
        """What `ent_coef` rewards."""
        return torch.zeros(())

    def _build(self, lr_schedule: Schedule) -> None:
        self._build_networks(list(map(int, self.net_arch)))
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), eps=1e-5, fused=True)

    def forward(self, obs: Tensor, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        inputs = self._inputs(obs)
        gaussian = self._actor(inputs)
        actions = gaussian.mean if deterministic else gaussian.sample()
        return actions, self._critic(inputs), gaussian.log_prob(actions)

    def evaluate_actions(self, obs: Any, actions: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        inputs = self._inputs(obs)
        gaussian = self._actor(inputs)
        return self._critic(inputs), gaussian.log_prob(actions), self._bonus(gaussian)

    def predict_values(self, obs: Any) -> Tensor:
        return self._critic(self._inputs(obs))

    def _predict(self, observation: Any, deterministic: bool = False) -> Tensor:
        gaussian = self._actor(self._inputs(observation.float()))
        return gaussian.mean if deterministic else gaussian.sample()


def layers(inputs: int, sizes: list[int], outputs: int) -> nn.Sequential:
    """A perceptron whose outputs start near 0."""
    stack: list[nn.Module] = []
    for size in sizes:
        stack += [linear(inputs, size, math.sqrt(2)), nn.SiLU()]
        inputs = size
    return nn.Sequential(*stack, linear(inputs, outputs, 0.01))


def linear(inputs: int, outputs: int, gain: float) -> nn.Linear:
    """A layer with orthogonal weights and no bias to start with."""
    layer = nn.Linear(inputs, outputs)
    ActorCriticPolicy.init_weights(layer, gain)
    return layer
