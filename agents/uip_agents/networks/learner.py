"""The network for selling while learning: options share weights, and each sees all the others."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn
from torch.nn.functional import silu

from uip_agents.networks.gaussian import Gaussian, GaussianPolicy, layers, linear
from uip_gym.envs.history import BLOCKS, EXPOSURE, SALE_PRICE, USUAL_PRICE

_OPTION_FEATURES, _SEASON_FEATURES = 7, 6
_FIRST_PRICE = -0.3  # below the middle of the range: an option that never sells teaches nothing
_UNIT = 3.0  # the utility that counts as 1, inside the network


class _Inputs(NamedTuple):
    options: Tensor  # (B, N, _OPTION_FEATURES)
    season: Tensor  # (B, _SEASON_FEATURES)
    available: Tensor  # (B, N)
    customer_type: Tensor  # (B, K) one-hot


class _Network(nn.Module):
    """A number for each option. Sold options count too, since their prices tell of the market.

    What sets an option apart before the season, for each customer type, is learned as a vector.
    """

    def __init__(self, options: int, types: int, width: int, context: int) -> None:
        super().__init__()
        self.embed = linear(_OPTION_FEATURES, width, math.sqrt(2))
        self.identity = nn.Parameter(torch.zeros(options, width))
        self.taste = nn.Parameter(torch.zeros(types, options * width))
        self.context = layers(width + _SEASON_FEATURES, [context, context], width)
        self.mix = linear(width, width, 1.0)
        self.out = linear(width, 1, 0.01)

    def forward(self, inputs: _Inputs) -> Tensor:
        own = self.embed(inputs.options) + self.identity
        if len(self.taste) > 1:
            own = own + (inputs.customer_type @ self.taste).view_as(own)
        own = silu(own)
        context = self.context(torch.cat([own.mean(1), inputs.season], 1))
        mixed = silu(self.mix(own) + context[:, None])
        return mixed @ self.out.weight[0] + self.out.bias


class LearnerPolicy(GaussianPolicy):
    """Prices for `LearnPricing-v0`, from the running summary in its observations.

    The critic gives each available option a value, and adds them up. `noise` is in utility.

    Args:
        spans: the width of each option's action range, in utility under the guess.
        value_unit: the reward that counts as 1 in the critic.
    """

    def __init__(self, *args: Any, spans: list[float], value_unit: float, **kwargs: Any) -> None:
        self._spans, self._value_unit = spans, value_unit
        super().__init__(*args, **kwargs)

    def _build_networks(self, sizes: list[int]) -> None:
        (length,), self.width = self.observation_space.shape or (), len(self._spans)
        self.types = length - (BLOCKS + 1) * self.width - 2
        self.half_spans = torch.tensor(self._spans) / 2
        shape = self.width, self.types, sizes[0], sizes[-1]
        self.actor, self.critic = _Network(*shape), _Network(*shape)

    def _inputs(self, obs: Tensor) -> _Inputs:
        parts = torch.split(obs, [self.width, 1, self.types, BLOCKS * self.width, 1], 1)
        available, left, customer_type, summary, seen = parts
        summary, sold = summary.view(-1, BLOCKS, self.width), 1.0 - available
        begun = (seen > 0).float()
        log_exposure = (2.0 * summary[:, EXPOSURE] - 1.0) * max(self._spans)
        usual, paid = (
            (2.0 * summary[:, block] - 1.0 - _FIRST_PRICE) * self.half_spans
            for block in (USUAL_PRICE, SALE_PRICE)
        )
        exposure = begun * log_exposure / _UNIT
        options = [available - 0.5, exposure * available, exposure * sold]
        options += [begun * usual / _UNIT, sold * paid / _UNIT]
        # The sales so far, set against the exposure, tell of the shift that all options share.
        total = begun * log_exposure.logsumexp(1, keepdim=True) / _UNIT
        options += [(exposure - total) * available, total.expand_as(exposure)]
        # Values change fastest at the season's end, so time comes on a log scale too.
        season = [3.0 * left - 1.5, torch.log(left + 0.02) + 1.0, begun, 2.0 * sold.mean(1, True)]
        season += [total, sold.sum(1, keepdim=True).log1p()]
        return _Inputs(torch.stack(options, 2), torch.cat(season, 1), available, customer_type)

    def _actor(self, inputs: _Inputs) -> Gaussian:
        mean = _FIRST_PRICE + _UNIT * self.actor(inputs) / self.half_spans
        return Gaussian(mean, self.noise / self.half_spans, inputs.available, self.common_noise)

    def _critic(self, inputs: _Inputs) -> Tensor:
        values: Tensor = (0.5 + self.critic(inputs)) * self._value_unit * inputs.available
        return values.sum(1, keepdim=True)
