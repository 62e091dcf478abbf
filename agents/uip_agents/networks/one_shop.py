"""The network for one shop: its layers serve every item and every option alike."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn
from torch.nn.functional import silu

from uip_agents.networks.gaussian import Gaussian, GaussianPolicy, layers, linear

_FIRST_PRICE = -0.6  # low in the range: an option that never sells teaches nothing
_ITEM_FEATURES, _SEASON_FEATURES = 6, 3


class Layout(NamedTuple):
    """All that the network is told of a shop with N options and L items. It holds no quality."""

    holds: Any  # (N, L) 1 where the option holds the item
    units: Any  # (L,)
    opens: Any  # (L,) the share of the season that is left as the item goes on sale
    width: Any  # (N,) of each option's price range


class Observed(NamedTuple):
    """The parts of B observations."""

    available: Tensor  # (B, N)
    customer_type: Tensor  # (B, K) one-hot
    stocked: Tensor  # (B, L)
    items: Tensor  # (B, L, _ITEM_FEATURES)
    season: Tensor  # (B, _SEASON_FEATURES)


class ItemNetwork(nn.Module):
    """A (B, L, width) encoding of each item, from its own features and the mean of all items'."""

    def __init__(self, items: int, width: int, context: int) -> None:
        super().__init__()
        self.own = nn.Parameter(0.5 * torch.randn(items, width))
        self.embed = linear(_ITEM_FEATURES, width, math.sqrt(2))
        self.context = layers(width + _SEASON_FEATURES, [context], width)
        self.mix = linear(width, width, 1.0)

    def forward(self, seen: Observed) -> Tensor:
        own = silu(self.embed(seen.items) + self.own)
        context = self.context(torch.cat([own.mean(1), seen.season], 1))
        return silu(self.mix(own) + context[:, None])


class ShopPolicy(GaussianPolicy):
    """Prices for `Shop-v0` on one shop.

    The actor gives each item a marginal value, and prices an option at the sum of its items' plus a
    markup. The critic gives each item in stock a value, and adds them up. Each item, and each
    option for each customer type, has a short vector of its own, which learns what its qualities
    would have told. All other weights are shared.
    """

    def __init__(self, *args: Any, layout: Layout, **kwargs: Any) -> None:
        self.layout = Layout(*(torch.tensor(each, dtype=torch.float32) for each in layout))
        super().__init__(*args, **kwargs)

    def _build_networks(self, sizes: list[int]) -> None:
        holds, width = self.layout.holds, self.layout.width[:, None]
        (length,), (options, items) = self.observation_space.shape or (), holds.shape
        self.parts = [options, 1, length - options - 1 - 2 * items, items, items]
        # An item's value is measured in the narrowest range among its options.
        self.to_action = holds * torch.where(holds > 0, width, torch.inf).amin(0) / width
        self.to_mean = holds / holds.sum(1, keepdim=True)
        self.actor, self.critic = (ItemNetwork(items, sizes[0], sizes[-1]) for _ in range(2))
        self.marginal, self.markup, self.value = (linear(sizes[0], 1, 0.01) for _ in range(3))
        self.taste = nn.Parameter(torch.zeros(self.parts[2], options * sizes[0]))
        self.level = nn.Parameter(torch.zeros(self.parts[2], options))

    def _inputs(self, obs: Tensor) -> Observed:
        available, left, customer_type, share, item_left = torch.split(obs, self.parts, 1)
        units, stocked = share * self.layout.units, (share > 0).float()
        waiting = (left - self.layout.opens).clamp(min=0.0)
        # Values change fastest as an item's dates run out, so time comes on a log scale too.
        features = (
            *(2.0 * stocked - 1.0, 2.0 * share - 1.0, units.log1p() - 0.5),
            *(3.0 * (item_left - waiting) - 1.0, torch.log(item_left + 0.03) + 1.0, 3.0 * waiting),
        )
        shown = 2.0 * available.mean(1, keepdim=True) - 1.0
        season = torch.cat([3.0 * left - 1.5, torch.log(left + 0.03) + 1.0, shown], 1)
        return Observed(available, customer_type, stocked, torch.stack(features, 2), season)

    def _actor(self, inputs: Observed) -> Gaussian:
        items, kind = self.actor(inputs), inputs.customer_type
        options = self.to_mean @ items
        options = silu(options + (kind @ self.taste).view_as(options))
        change = self.marginal(items)[..., 0] @ self.to_action.T + self.markup(options)[..., 0]
        mean = _FIRST_PRICE + 0.3 * (change + kind @ self.level)
        scale = torch.full((mean.shape[1],), self.noise)
        return Gaussian(mean, scale, inputs.available, self.common_noise)

    def _critic(self, inputs: Observed) -> Tensor:
        values: Tensor = self.value(self.critic(inputs))[..., 0] * inputs.stocked
        return values.sum(1, keepdim=True)
