"""The network that pairs the items of any market, and then prices what is on sale."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import silu, softplus, softsign

from uip_agents.networks.any_market import SEASON_FEATURES, SharedPolicy
from uip_agents.networks.gaussian import layers, linear
from uip_gym.envs.pair_pricing import APPEAL, CHOOSING, ROOM
from uip_gym.envs.pairs import take_pairs

_ITEM_FEATURES, _PAIR_WIDTH = 6, 4
_FORBIDDEN = -30.0  # the log attraction that stands for a pair that is not allowed
_FIRST_SCORE = -0.5  # at first, some items are left alone
_UNIT = 3.0  # the utility that counts as 1, inside the network


class Items(NamedTuple):
    """The L slots of C first observations. Attraction is `E[e^utility]` at salvage."""

    features: Tensor  # (C, L, _ITEM_FEATURES), of which the first is the log attraction
    season: Tensor  # (C, SEASON_FEATURES + 1)
    present: Tensor  # (C, L) 1 where a slot holds an item
    pair: Tensor  # (C, L, L) each pair's log attraction
    allowed: Tensor  # (C, L, L) booleans
    room: Tensor  # (C,) how many pairs may be formed


class _ItemNetwork(nn.Module):
    """Some numbers for each item, from its features and the mean of all items' embeddings."""

    def __init__(self, width: int, context: int, outputs: int) -> None:
        super().__init__()
        self.embed = linear(_ITEM_FEATURES, width, math.sqrt(2))
        self.context = layers(width + SEASON_FEATURES + 1, [context, context], width)
        self.mix = linear(width, width, 1.0)
        self.out = linear(width, outputs, 0.01)

    def forward(self, items: Items) -> Tensor:
        present = items.present[..., None]
        own = silu(self.embed(items.features))
        pooled = (own * present).sum(1) / present.sum(1)
        context = self.context(torch.cat([pooled, items.season], 1))
        numbers: Tensor = self.out(silu(self.mix(own) + context[:, None]))
        return numbers


class _Scorer(nn.Module):
    """A (C, L, L) score for each pair. One set of weights serves all pairs.

    With `y` the pair's log attraction, `x` an item's, and `a` and `b` the numbers that the item
    network gives the first item and the second:

        score = w . (y, x_first, x_second) + a_0 + b_0 + v . silu(u y + a_rest + b_rest)
    """

    def __init__(self, width: int, context: int) -> None:
        super().__init__()
        self.items = _ItemNetwork(width, context, 2 * (1 + _PAIR_WIDTH))
        self.w = nn.Parameter(torch.zeros(3))
        self.u = nn.Parameter(torch.linspace(-0.5, 0.5, _PAIR_WIDTH)[:, None, None])
        self.v = nn.Parameter(torch.zeros(_PAIR_WIDTH, 1, 1))

    def forward(self, items: Items) -> Tensor:
        a, b = self.items(items).transpose(1, 2).chunk(2, 1)
        x, y = items.features[..., 0] * _UNIT, items.pair - _UNIT
        first, second = a[:, 0] + self.w[1] * x, b[:, 0] + self.w[2] * x
        hidden = silu(self.u * y[:, None] + a[:, 1:, :, None] + b[:, 1:, None])
        scores = self.w[0] * y + first[:, :, None] + second[:, None] + (self.v * hidden).sum(1)
        return _FIRST_SCORE + scores


class PairPolicy(SharedPolicy):
    """Pairs and prices for `PairPricing-v0`. The prices are those of `SharedPolicy`.

    It explores partitions by a race: every pair's score, and the 0 that a score must beat, gets
    Gumbel noise. Taking the pairs from the highest down is then a run of logit choices, each among
    the pairs that are still free and stopping, so a partition's likelihood has a closed form.

    Args:
        temperature: the scale of that noise, as a multiple of `noise`.
    """

    def __init__(self, *args: Any, temperature: float, **kwargs: Any) -> None:
        self.temperature = temperature
        super().__init__(*args, **kwargs)

    def _layout(self) -> tuple[int, int]:
        length, actions = super()._layout()
        width = math.isqrt(actions)  # of `width + width**2`
        return length - APPEAL - width**2, width

    def _build_networks(self, sizes: list[int]) -> None:
        super()._build_networks(sizes)
        self.scorer = _Scorer(sizes[0], sizes[-1])
        self.opening_critic = _ItemNetwork(sizes[0], sizes[-1], 1)

    def pricer(self, env: gym.Env[Any, Any]) -> SharedPolicy:
        """Its prices alone, for a `Pricing-v0` with a generator, whose observations are smaller."""
        with torch.random.fork_rng(devices=[]):
            spaces = env.observation_space, env.action_space
            pricer = SharedPolicy(*spaces, lambda _: 0.0, net_arch=self.net_arch)
        pricer.actor = self.actor
        return pricer

    def _inputs(self, obs: Tensor) -> Any:
        """What the price networks read. On a first step, nothing is on sale for them."""
        seen = obs[:, : self.length].clone()
        seen[:, : self.width] *= 1.0 - obs[:, self.length + CHOOSING, None]
        return super()._inputs(seen)

    def _items(self, obs: Tensor) -> tuple[Tensor, Items]:
        """The rows that are on their first step, and their items."""
        (rows,), width = obs[:, self.length + CHOOSING].nonzero(as_tuple=True), self.width
        seen, end = self._read(obs[rows, : self.length]), obs[rows, self.length :]
        utility, probs = seen.table.reshape(-1, width, 3 + self.types)[..., 3:], seen.type_probs
        own = torch.logsumexp(utility + probs.log()[:, None], 2)
        mean = (utility * probs[:, None]).sum(2)
        appeal = end[:, APPEAL:].reshape(-1, width, width)
        pair = (appeal + (-(-appeal).expm1()).log()).clamp(min=_FORBIDDEN)  # log(e^appeal - 1)
        # How good an item's partners are: the best that it can lead, or follow, and all of them.
        leading, following = pair - own[:, None], pair - own[:, :, None]
        best = [softplus(leading.amax(2) - own), softplus(following.amax(1) - own)]
        every = leading.clamp(max=30.0).exp().sum(2) + following.clamp(max=30.0).exp().sum(1)
        features = [
            own - 1.0,
            3.0 * (own - mean),
            *best,
            torch.maximum(*best),
            every.log1p() - own - 3.0,
        ]
        room = end[:, ROOM]
        season = torch.cat([seen.season, 2.0 * room[:, None] / seen.stock - 1.0], 1)
        stacked = torch.stack(features, 2) / _UNIT
        return rows, Items(stacked, season, seen.available, pair, appeal > 0, room)

    def _logits(self, items: Items) -> Tensor:
        logits: Tensor = self.scorer(items) / (self.temperature * self.noise)
        return logits

    def _values(self, options: Any, rows: Tensor, items: Items) -> Tensor:
        each = (1.0 + self.opening_critic(items)[..., 0]) * _UNIT * items.present
        return self._critic(options).index_add(0, rows, each.sum(1, keepdim=True))

    def _actions(self, prices: Tensor, rows: Tensor, logits: Tensor, exact: bool) -> Tensor:
        scores = logits.flatten(1)
        if not exact:
            noise = -(-torch.rand(len(scores), 1 + scores.shape[1]).clamp(min=1e-20).log()).log()
            scores = scores + noise[:, 1:] - noise[:, :1]
        actions = torch.zeros(len(prices), self.width + self.width**2)
        actions[:, : self.width], actions[rows, self.width :] = prices, softsign(scores)
        return actions

    def forward(self, obs: Tensor, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        options, (rows, items) = self._inputs(obs), self._items(obs)
        gaussian, logits = self._actor(options), self._logits(items)
        prices = gaussian.mean if deterministic else gaussian.sample()
        actions = self._actions(prices, rows, logits, deterministic)
        chosen = race_log_prob(logits, items, actions[rows, self.width :])
        log_prob = gaussian.log_prob(prices).index_add(0, rows, chosen)
        return actions, self._values(options, rows, items), log_prob

    def evaluate_actions(self, obs: Any, actions: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        options, (rows, items) = self._inputs(obs), self._items(obs)
        gaussian = self._actor(options)
        chosen = race_log_prob(self._logits(items), items, actions[rows, self.width :])
        log_prob = gaussian.log_prob(actions[:, : self.width]).index_add(0, rows, chosen)
        return self._values(options, rows, items), log_prob, self._bonus(gaussian)

    def predict_values(self, obs: Any) -> Tensor:
        return self._values(self._inputs(obs), *self._items(obs))

    def _predict(self, observation: Any, deterministic: bool = False) -> Tensor:
        return self.forward(observation.float(), deterministic)[0]


def race_log_prob(logits: Tensor, items: Items, scores: Tensor) -> Tensor:
    """The (C,) log chance that the race takes the pairs that (C, L L) scores take, in their order.

    A pair is free up to the turn that takes one of its items. With `Z_t` 1 plus the sum of
    `e^logit` over the pairs that are free at turn t, the chance is the product of `e^logit / Z_t`
    over the turns that took a pair, times `1 / Z_t` for the turn that stopped, if one had to.
    """
    count, width, _ = logits.shape
    turns = width // 2 + 1
    free_until = np.full((count, width), turns - 1)
    taken, played = np.zeros((count, width, width), np.float32), np.zeros((count, turns))
    offered = (scores.view_as(logits) * items.allowed).double().numpy()
    for row, room in enumerate(items.room.long().tolist()):
        first, second = take_pairs(offered[row], room)
        free_until[row, first] = free_until[row, second] = np.arange(len(first))
        taken[row, first, second], played[row, : min(len(first) + 1, room)] = 1.0, 1.0
    until = torch.from_numpy(free_until)
    last = torch.minimum(until[:, :, None], until[:, None]).flatten(1)
    logits = logits.clamp(-600.0, 600.0)
    weights = (logits.double().exp() * items.allowed).flatten(1)
    leaving = weights.new_zeros(count, turns).scatter_add(1, last, weights)
    log_z = leaving.flip(1).cumsum(1).flip(1).log1p()
    chosen = (logits * torch.from_numpy(taken)).sum((1, 2), dtype=torch.float64)
    return (chosen - (log_z * torch.from_numpy(played)).sum(1)).float()
