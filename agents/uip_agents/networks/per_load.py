"""The network that sets every load's terms, and the rollouts that it learns from.

Stable-Baselines3 steps whole boards, but here a sample is one load in one step. Empty slots are
dropped before the network, and each load has two returns, with a value and a likelihood for each:

- its marginal cost is judged by all that it is credited with until it leaves the board;
- its markup and premium are judged by this step's surplus on the options that it was shown in.
"""

from __future__ import annotations

import math
from collections.abc import Generator
from typing import Any, NamedTuple

import numpy as np
import torch
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import RolloutBufferSamples, Schedule
from torch import Tensor, nn

from uip_agents.networks.gaussian import layers
from uip_gym.freight.env.features import FEATURES
from uip_gym.freight.env.per_load import ACTIONS, REACH
from uip_gym.support.arrays import Floats, Floats32, Ints

# The training rewards are (boards, slots, 3): a slot's two credits, and its load's next slot.
CREDIT, SURPLUS, NEXT_SLOT = range(3)
GONE, CUT_SHORT = -1, -2  # in place of a next slot: it left the board, or was lost to sight


class _Loads(NamedTuple):
    """The n loads of one step, on all boards."""

    slots: Ints  # (n,) places among all boards' slots, rising
    features: Floats32  # (n, FEATURES)
    actions: Floats32  # (n, ACTIONS)
    rewards: Floats32  # (n, 3)
    values: Floats32  # (n, 2)
    log_probs: Floats32  # (n, 2)


class LoadRollouts(RolloutBuffer):
    """Follows each load from slot to slot, and hands PPO minibatches of loads."""

    def reset(self) -> None:
        self._steps: list[_Loads] = []

    def add(
        self, obs: Any, action: Any, reward: Any, episode_start: Any, value: Any, log_prob: Any
    ) -> None:
        rows = obs.reshape(-1, FEATURES)
        slots = np.flatnonzero(rows[:, 0])
        own = rows[slots], action.reshape(-1, ACTIONS)[slots], reward.reshape(-1, 3)[slots]
        self._steps.append(_Loads(slots, *own, value.numpy()[slots], log_prob.numpy()))

    def compute_returns_and_advantage(self, last_values: Tensor, dones: Any) -> None:
        """Generalised advantages along each load's stay. One that is cut short has none."""
        capacity = self.action_dim // ACTIONS
        ahead, advantages = last_values.numpy()[:, CREDIT].copy(), []  # `ahead` is by slot
        for step in reversed(self._steps):
            next_slot = step.rewards[:, NEXT_SLOT].astype(np.int64)
            later = ahead[step.slots - step.slots % capacity + next_slot.clip(0)]
            advantage = step.rewards[:, :NEXT_SLOT] - step.values
            advantage[:, CREDIT] += np.where(next_slot >= 0, later, 0.0)
            advantage[next_slot == CUT_SHORT] = 0.0
            ahead[step.slots] = step.values[:, CREDIT] + self.gae_lambda * advantage[:, CREDIT]
            advantages.append(advantage)
        loads = _Loads(*map(np.concatenate, zip(*self._steps, strict=True)))
        if not len(loads.slots):  # PPO needs a sample, so empty boards give one that says nothing
            blank: list[Any] = [np.zeros((1, *each.shape[1:]), each.dtype) for each in loads]
            loads = _Loads(*blank)
            advantages = [loads.values.copy()]
        self.observations, self.actions = loads.features, loads.actions
        self.values, self.log_probs = loads.values, loads.log_probs
        self.advantages = np.concatenate(advantages[::-1])
        self.returns = self.values + self.advantages
        self.advantages /= np.sqrt(np.square(self.advantages).mean(axis=0)) + 1e-8

    def get(self, batch_size: int | None = None) -> Generator[RolloutBufferSamples, None, None]:
        """As many minibatches as `batch_size` makes of the boards' steps, but of loads."""
        parts = self.buffer_size * self.n_envs // batch_size if batch_size else 1
        first = np.random.randint(parts)  # noqa: NPY002 (seeded by the model)
        for part in range(min(parts, len(self.values))):
            rows = slice((first + part) % min(parts, len(self.values)), None, parts)
            pairs = self.values, self.log_probs, self.advantages, self.returns
            arrays = self.observations[rows], self.actions[rows], *(a[rows].ravel() for a in pairs)
            yield RolloutBufferSamples(*map(self.to_torch, arrays))


class LoadPolicy(ActorCriticPolicy):
    """One perceptron turns each load's row of features into its terms, whatever the board's size.

    Its outputs, and the `noise` that training lowers on a schedule, are in units of utility.
    """

    rollouts = LoadRollouts
    noise = 0.1

    def _build(self, lr_schedule: Schedule) -> None:
        sizes = list(map(int, self.net_arch))
        self.actor, self.critic = layers(FEATURES, sizes, ACTIONS), layers(FEATURES, sizes, 2)
        self._reach = torch.tensor(REACH, dtype=torch.float32)
        self._judged_by = torch.tensor([[1.0, 0.0], [0.0, 1.0], [0.0, 1.0]])  # (ACTIONS, 2)
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), eps=1e-5, fused=True)

    def forward(self, obs: Tensor, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        """Actions by board, (all slots, 2) values, and (n, 2) log likelihoods."""
        slots, rows = _filled(obs)
        noise = torch.randn(len(rows), ACTIONS) * (not deterministic)
        actions = (self.actor(rows) + self.noise * noise) / self._reach
        values = _by_slot(self.critic(rows), slots, obs)
        return _by_slot(actions, slots, obs).view(len(obs), -1), values, self._log_prob(noise)

    def evaluate_actions(self, obs: Any, actions: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """For rows of loads from `LoadRollouts`, with the two returns of each side by side."""
        noise = (actions * self._reach - self.actor(obs)) / self.noise
        return self.critic(obs), self._log_prob(noise).flatten(), torch.zeros(())

    def predict_values(self, obs: Any) -> Tensor:
        slots, rows = _filled(obs)
        return _by_slot(self.critic(rows), slots, obs)

    def _predict(self, observation: Any, deterministic: bool = False) -> Tensor:
        return self.forward(observation.float(), deterministic)[0]

    def _log_prob(self, noise: Tensor) -> Tensor:
        return (-0.5 * noise * noise - math.log(self.noise)) @ self._judged_by


class Actor:
    """A trained `LoadPolicy`'s actions without exploration, in NumPy: faster for one board."""

    def __init__(self, network: LoadPolicy) -> None:
        self._layers = [
            (layer.weight.detach().numpy().T.copy(), layer.bias.detach().numpy())
            for layer in network.actor
            if isinstance(layer, nn.Linear)
        ]

    def __call__(self, rows: Floats32) -> Floats:
        """The (n, ACTIONS) actions of (n, FEATURES) rows."""
        *hidden, (last_weights, last_bias) = self._layers
        for weights, bias in hidden:
            half = 0.5 * (rows @ weights + bias)
            rows = half + half * np.tanh(half)  # SiLU
        actions: Floats = (rows @ last_weights + last_bias) / REACH
        return actions


def _filled(obs: Tensor) -> tuple[Tensor, Tensor]:
    """The slots that hold a load, counted through all boards, and their rows."""
    rows = obs.reshape(-1, FEATURES)
    slots = rows[:, 0].nonzero()[:, 0]
    return slots, rows.index_select(0, slots)


def _by_slot(values: Tensor, slots: Tensor, obs: Tensor) -> Tensor:
    return values.new_zeros(obs.numel() // FEATURES, values.shape[1]).index_copy_(0, slots, values)
