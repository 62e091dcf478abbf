"""Scoring every pair of a market's items, and exploring the partitions near those scores' own."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import silu, softplus

from uip_agents.networks.any_market import SEASON_FEATURES, Observed
from uip_agents.networks.gaussian import layers, linear
from uip_gym.envs.pair_pricing import APPEAL, ROOM
from uip_gym.envs.pairs import take_pairs

_ITEM_FEATURES, _PAIR_WIDTH = 6, 4
_FAR = 30.0  # no log attraction is below minus this, not even that of a forbidden pair
_UNIT = 3.0  # the utility that counts as 1, inside the network


class Items(NamedTuple):
    """The L slots of C first observations. Attraction is `E[e^utility]` at salvage."""

    features: Tensor  # (C, L, _ITEM_FEATURES), of which the first is the log attraction
    season: Tensor  # (C, SEASON_FEATURES + 1)
    present: Tensor  # (C, L) 1 where a slot holds an item
    pair: Tensor  # (C, L, L) each pair's log attraction
    allowed: Tensor  # (C, L, L) booleans
    room: Tensor  # (C,) how many pairs may be formed


def items_of(seen: Observed, ends: Tensor) -> Items:
    """The items of C first observations, which have these (C, APPEAL + L L) ends."""
    width, probs = seen.available.shape[1], seen.type_probs[:, None]
    utility = seen.table.reshape(-1, width, 3 + probs.shape[2])[..., 3:]
    own, mean = torch.logsumexp(utility + probs.log(), 2), (utility * probs).sum(2)
    appeal = ends[:, APPEAL:].reshape(-1, width, width)
    pair = (appeal + (-(-appeal).expm1()).log()).clamp(min=-_FAR)  # log(e^appeal - 1)
    # How good an item's partners are: the best that it can lead, or follow, and all of them.
    leading, following = pair - own[:, None], pair - own[:, :, None]
    best = [softplus(leading.amax(2) - own), softplus(following.amax(1) - own)]
    every = leading.clamp(max=_FAR).exp().sum(2) + following.clamp(max=_FAR).exp().sum(1)
    features = [own - 1.0, 3.0 * (own - mean), *best, torch.maximum(*best)]
    features.append(every.log1p() - own - 3.0)
    room = ends[:, ROOM]
    season = torch.cat([seen.season, 2.0 * room[:, None] / seen.stock - 1.0], 1)
    return Items(torch.stack(features, 2) / _UNIT, season, seen.available, pair, appeal > 0, room)


class ItemNetwork(nn.Module):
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


class Scorer(nn.Module):
    """A (C, L, L) score for each pair. One set of weights serves all pairs.

    With `y` the pair's log attraction, `x` an item's, and `a` and `b` the numbers that the item
    network gives the first item and the second:

        score = w . (y, x_first, x_second) + a_0 + b_0 + v . silu(u y + a_rest + b_rest)
    """

    def __init__(self, width: int, context: int) -> None:
        super().__init__()
        self.items = ItemNetwork(width, context, 2 * (1 + _PAIR_WIDTH))
        self.w = nn.Parameter(torch.zeros(3))
        self.u = nn.Parameter(torch.linspace(-0.5, 0.5, _PAIR_WIDTH)[:, None, None])
        self.v = nn.Parameter(torch.zeros(_PAIR_WIDTH, 1, 1))

    def forward(self, items: Items) -> Tensor:
        a, b = self.items(items).transpose(1, 2).chunk(2, 1)
        x, y = items.features[..., 0] * _UNIT, items.pair - _UNIT
        first, second = a[:, 0] + self.w[1] * x, b[:, 0] + self.w[2] * x
        hidden = silu(self.u * y[:, None] + a[:, 1:, :, None] + b[:, 1:, None])
        scores: Tensor = (
            self.w[0] * y + first[:, :, None] + second[:, None] + (self.v * hidden).sum(1)
        )
        return scores


def taken(items: Items, scores: Tensor) -> Tensor:
    """(C, L, L): 1 for each pair that the environment would form from these scores."""
    offered = (scores.detach().view_as(items.pair) * items.allowed).double().numpy()
    formed = np.zeros(offered.shape, np.float32)
    for row, room in enumerate(items.room.long().tolist()):
        formed[row][tuple(take_pairs(offered[row], room))] = 1.0
    return torch.from_numpy(formed)


def explored(items: Items, scores: Tensor, noise: float) -> Tensor:
    """Scores with noise for each pair and item, shifted to form a few more or fewer pairs.

    The number of pairs changes by a deviation of `5 noise sqrt(L)`. So however low the scores have
    fallen, some pairs are tried, and they can rise again. Each market draws a size for its noise,
    from `noise / 2` to ten times `noise`, so that pairs which are far underrated get tried too.
    """
    (count, width, _), scores = scores.shape, scores.detach()
    item = torch.randn(count, width)
    size = 0.5 * noise * 20.0 ** torch.rand(count, 1, 1).square()
    noisy = scores + size * (torch.randn_like(scores) + item[:, :, None] + item[:, None])
    change = 5.0 * noise * items.present.sum(1).sqrt() * torch.randn(count)
    wanted = (taken(items, scores).sum((1, 2)) + change).round().clamp(0, width // 2).long()
    lifted = noisy - noisy.amin((1, 2), keepdim=True) + 1.0
    ranked = (lifted * taken(items, lifted)).flatten(1).topk(width // 2 + 1).values
    return lifted - ranked.gather(1, wanted[:, None])[..., None]
