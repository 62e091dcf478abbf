"""The network that pairs the items of any market, and then prices what is on sale."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.buffers import RolloutBuffer
from torch import Tensor
from torch.nn.functional import softsign

from uip_agents.networks.any_market import CrowdPolicy, Options
from uip_agents.networks.gaussian import Gaussian
from uip_agents.networks.pair_scores import ItemNetwork, Items, Scorer, explored, items_of, taken
from uip_gym.envs.pair_pricing import APPEAL, CHOOSING

_VALUE_UNIT = 3.0  # the utility that counts as 1 in the critic: a pair is worth several


class Steps(NamedTuple):
    """B observations, with the long ends of only the C that are on a first step."""

    seen: Tensor  # (B, D) the entries that `Pricing-v0` has too
    rows: Tensor  # (C,)
    ends: Tensor  # (C, APPEAL + L L)


def _layout(observation_space: Any, action_space: Any) -> tuple[int, int]:
    """D and L: how many entries of an observation and of an action are those of `Pricing-v0`."""
    width = math.isqrt(action_space.shape[0])  # of `L + L L`
    return observation_space.shape[0] - APPEAL - width**2, width


class PairRollouts(RolloutBuffer):
    """Keeps the L L entries of first steps only. Copying the rest would take a third of training.

    Each stored observation ends in its place among the first steps, or -1. A sample has `Steps` as
    its observations, and the (B, L) prices and (C, L L) scores as its actions.
    """

    def __init__(self, size: int, observation_space: Any, action_space: Any, **keywords: Any):
        self._length, self._width = _layout(observation_space, action_space)
        narrow = (spaces.Box(-np.inf, np.inf, (each,)) for each in (self._length + 1, self._width))
        super().__init__(size, next(narrow), next(narrow), **keywords)

    def reset(self) -> None:
        self._firsts: list[Any] = []
        super().reset()

    def add(self, obs: Any, action: Any, *rest: Any) -> None:
        rows = np.flatnonzero(obs[:, self._length + CHOOSING])
        places = np.full(len(obs), -1, np.float32)
        places[rows] = len(self._firsts) + np.arange(len(rows))
        self._firsts.extend(np.hstack([obs[rows, self._length :], action[rows, self._width :]]))
        seen = np.column_stack([obs[:, : self._length], places])
        super().add(seen, action[:, : self._width], *rest)

    def _get_samples(self, batch_inds: Any, env: Any = None) -> Any:
        samples: Any = super()._get_samples(batch_inds)
        places, cells = samples.observations[:, -1].long(), self._width**2
        (rows,) = (places >= 0).nonzero(as_tuple=True)
        firsts = np.array([self._firsts[place] for place in places[rows].tolist()], np.float32)
        both = torch.from_numpy(firsts).view(-1, APPEAL + 2 * cells)
        ends, scores = both[:, :-cells], both[:, -cells:]
        steps = Steps(samples.observations[:, :-1], rows, ends)
        return samples._replace(observations=steps, actions=(samples.actions, scores))


class PairPolicy(CrowdPolicy):
    """Pairs and prices for `PairPricing-v0`. The prices are those of `CrowdPolicy`.

    A pair's score is what it is thought to add to the season's revenue, in utility. So the scores
    are part of the critic, and PPO's value loss teaches them. The value of a first step is

        the critic's value of the items alone + a correction + the scores of the pairs formed

    The scores' gradient is that of the partition played, less that of another which exploration
    might have played. They thus learn what a change of partition brings, and not how rich the
    market is.

    Args:
        pair_noise: the noise on the scores in training, as a multiple of `noise`.
    """

    rollouts = PairRollouts

    def __init__(self, *args: Any, pair_noise: float, **kwargs: Any) -> None:
        self.pair_noise = pair_noise
        super().__init__(*args, **kwargs)

    def _layout(self) -> tuple[int, int]:
        return _layout(self.observation_space, self.action_space)

    def _build_networks(self, sizes: list[int]) -> None:
        super()._build_networks(sizes)
        self.scorer = Scorer(sizes[0], sizes[-1])
        self.correction = ItemNetwork(sizes[0], sizes[-1], 1)

    def pricer(self, env: gym.Env[Any, Any]) -> CrowdPolicy:
        """Its prices alone, for a `Pricing-v0` with a generator, whose observations are smaller."""
        with torch.random.fork_rng(devices=[]):
            both = env.observation_space, env.action_space
            pricer = CrowdPolicy(*both, lambda _: 0.0, net_arch=self.net_arch)
        pricer.actor = self.actor
        return pricer

    def _opened(self, steps: Steps) -> tuple[Options, Gaussian, Items, Tensor]:
        """The options and their prices, and on first steps the items and their pairs' scores."""
        firsts = self._read(steps.seen[steps.rows])
        seen, start = steps.seen.clone(), self.width + 1
        seen[steps.rows, start : start + self.types] = firsts.type_probs  # an average customer
        options, items = self._inputs(seen), items_of(firsts, steps.ends)
        gaussian = self._actor(options)
        read = gaussian.read.index_fill(0, steps.rows, 0.0)  # a first step reads no price
        return options, gaussian._replace(read=read), items, self.scorer(items)

    def _values(self, options: Options, rows: Tensor, items: Items, gain: Tensor) -> Tensor:
        values = _VALUE_UNIT * self._critic(options)
        correction = (self.correction(items)[..., 0] * items.present).sum(1)
        return values.index_copy(0, rows, values[rows].detach() + (correction + gain)[:, None])

    def forward(self, obs: Tensor, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        (rows,) = obs[:, self.length + CHOOSING].nonzero(as_tuple=True)
        steps = Steps(obs[:, : self.length], rows, obs[rows, self.length :])
        options, gaussian, items, scores = self._opened(steps)
        prices, posted = gaussian.mean, scores
        if not deterministic:
            prices, posted = (
                gaussian.sample(),
                explored(items, scores, self.pair_noise * self.noise),
            )
        actions = torch.zeros(len(prices), self.width + self.width**2)
        actions[:, : self.width], actions[rows, self.width :] = prices, softsign(posted).flatten(1)
        gain = (scores * taken(items, posted)).sum((1, 2))
        return actions, self._values(options, rows, items, gain), gaussian.log_prob(prices)

    def evaluate_actions(self, obs: Any, actions: Any) -> tuple[Tensor, Tensor, Tensor]:
        """For a sample of `PairRollouts`."""
        (options, gaussian, items, scores), (prices, posted) = self._opened(obs), actions
        played, other = (
            (scores * taken(items, each)).sum((1, 2))
            for each in (posted, explored(items, scores, self.pair_noise * self.noise))
        )
        values = self._values(options, obs.rows, items, played - other + other.detach())
        return values, gaussian.log_prob(prices), self._bonus(gaussian)

    def predict_values(self, obs: Any) -> Tensor:
        return self.forward(obs, deterministic=True)[1]

    def _predict(self, observation: Any, deterministic: bool = False) -> Tensor:
        return self.forward(observation.float(), deterministic)[0]
