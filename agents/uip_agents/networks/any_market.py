"""The network for all markets: one set of weights serves every option, however many there are."""

from __future__ import annotations

import math
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn.functional import silu

from uip_agents.networks.gaussian import Gaussian, GaussianPolicy, layers, linear

SEASON_FEATURES = 4


class Observed(NamedTuple):
    """The parts of B observations, with N slots and K customer types."""

    available: Tensor  # (B, N)
    stock: Tensor  # (B, 1) how many are available, or 1 if none
    season: Tensor  # (B, SEASON_FEATURES)
    customer_type: Tensor  # (B, K) one-hot
    type_probs: Tensor  # (B, K)
    table: Tensor  # (B, N (3 + K)) each slot's salvage, price range and K utilities at salvage


class Options(NamedTuple):
    """The n available options of B observations, in one list. Money is in utility above salvage."""

    row: Tensor  # (n,) the observation that each comes from
    slot: Tensor  # (n,) its place in the (B, N) actions, flattened
    features: Tensor  # (n, features), of which the first two add up to the present utility less 0.7
    season: Tensor  # (B, SEASON_FEATURES)
    available: Tensor  # (B, N)
    stock: Tensor  # (B, 1) how many are available, or 1 if none
    low: Tensor  # (n,) the price range
    high: Tensor


class SetNetwork(nn.Module):
    """A number for each option, from its own features and the mean of all options' embeddings."""

    def __init__(self, features: int, width: int, context: int) -> None:
        super().__init__()
        self.embed = linear(features, width, math.sqrt(2))
        self.context = layers(width + SEASON_FEATURES, [context, context], width)
        self.mix = linear(width, width, 1.0)
        self.out = linear(width, 1, 0.01)

    def forward(self, options: Options) -> Tensor:
        own = silu(self.embed(options.features))
        pooled = own.new_zeros(len(options.stock), own.shape[1]).index_add(0, options.row, own)
        context = self.context(torch.cat([pooled / options.stock, options.season], 1))
        mixed = silu(self.mix(own) + context.index_select(0, options.row))
        return torch.mv(mixed, self.out.weight[0]) + self.out.bias


class SharedPolicy(GaussianPolicy):
    """Prices for `Pricing-v0` with a market generator, from the features in its observations.

    No weight depends on the number of options or of customer types, or on their order. The actor
    gives each option's price above salvage, in utility, which is the unit of `noise` too. The
    critic gives each option a value, and adds them up.
    """

    option_features = 7

    def _build_networks(self, sizes: list[int]) -> None:
        self.length, self.width = self._layout()
        self.types = (self.length - 4 * self.width - 4) // (self.width + 2)
        shape = self.option_features, sizes[0], sizes[-1]
        self.actor, self.critic = SetNetwork(*shape), SetNetwork(*shape)

    def _layout(self) -> tuple[int, int]:
        """How many entries of an observation, and of an action, are those of `Pricing-v0`."""
        (length,), (width,) = self.observation_space.shape or (), self.action_space.shape or ()
        return length, width

    def _read(self, obs: Tensor) -> Observed:
        width, types = self.width, self.types
        available, left, kind, market, type_probs, table = torch.split(
            obs, [width, 1, types, 3, types, width * (3 + types)], 1
        )
        count = available.sum(1, keepdim=True).clamp(min=1.0)
        customers = left * market[:, :1].expm1()
        season = [customers.log1p() - 2.5, count.log() - 2.5, (customers / count).log1p() - 0.8]
        return Observed(
            available, count, torch.cat([*season, market[:, 1:2]], 1), kind, type_probs, table
        )

    def _inputs(self, obs: Tensor) -> Options:
        width, types = self.width, self.types
        available, count, season, kind, type_probs, table = self._read(obs)
        row, column = available.nonzero(as_tuple=True)
        slot = row * width + column
        # Transposed, so that each operation below runs along all n options at once.
        own = table.reshape(-1, 3 + types).index_select(0, slot).T.contiguous()
        shared = torch.cat([season[:, :3], kind, type_probs], 1).index_select(0, row).T
        shared = shared.contiguous()
        utility, weights = own[3:], shared[3 + types :]
        mean = (utility * weights).sum(0)
        spread = ((utility - mean) ** 2 * weights).sum(0).sqrt()
        present = (utility * shared[3 : 3 + types]).sum(0)
        features = [mean - 0.7, present - mean, 2.0 * spread - 1.0, 0.5 * own[2] - 4.0, *shared[:3]]
        return Options(row, slot, torch.stack(features).T, season, available, count, own[1], own[2])

    def _actor(self, inputs: Options) -> Gaussian:
        half = (inputs.high - inputs.low).clamp(min=1e-3) / 2
        actions = (self.actor(inputs) + 1.5) / half - 1.0  # it starts 1.5 above the lowest price
        blank = torch.zeros(inputs.available.numel())
        mean = blank.index_copy(0, inputs.slot, actions).view_as(inputs.available)
        scale = (blank + 1.0).index_copy(0, inputs.slot, self.noise / half).view_as(mean)
        return Gaussian(mean, scale, inputs.available, self.common_noise)

    def _critic(self, inputs: Options) -> Tensor:
        values = torch.zeros(len(inputs.stock)).index_add(0, inputs.row, self.critic(inputs))
        return values[:, None]


class CrowdPolicy(SharedPolicy):
    """`SharedPolicy`, which is also told how attractive all the options on sale are together.

    Where customers are few and bundles far better than leaving, that sum sets every price, and a
    mean of embeddings gives it only roughly.
    """

    option_features = 10

    def _inputs(self, obs: Tensor) -> Options:
        options = super()._inputs(obs)
        utility = options.features[:, :2].sum(1).clamp(-30.0, 60.0)
        total = torch.zeros(len(obs)).index_add(0, options.row, utility.exp()).log1p()[options.row]
        more = [0.5 * total - 2.0, 0.5 * (utility - total) + 2.0, options.low - 2.0]
        return options._replace(features=torch.cat([options.features, torch.stack(more, 1)], 1))
