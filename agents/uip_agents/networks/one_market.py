"""The network for one market: a perceptron with an output for each candidate."""

from __future__ import annotations

from statistics import NormalDist
from typing import Any

import torch
from torch import Tensor, nn

from uip_agents.networks.gaussian import Gaussian, GaussianPolicy, layers

_FIRST_PRICE = -0.5  # low in the range: an option that never sells teaches nothing
_SCORE_NOISE = 0.4


class MarketPolicy(GaussianPolicy):
    """Prices for `Pricing-v0`, and bundle scores too for `BundlePricing-v0`.

    The critic gives each available option a value, and adds them up. The first step of
    `BundlePricing-v0` always looks the same, so the scores are plain parameters. They start where
    about half the items get bundled, and `ent_coef` holds them near there while prices are learned.

    Args:
        bundles: the number of candidate bundles, or None in `Pricing-v0`.
    """

    def __init__(self, *args: Any, bundles: int | None = None, **kwargs: Any) -> None:
        self.bundles = bundles
        super().__init__(*args, **kwargs)

    def _build_networks(self, sizes: list[int]) -> None:
        (length,), (actions,) = self.observation_space.shape or (), self.action_space.shape or ()
        bundles = self.bundles or 0
        self.width = actions - bundles
        self.actor = layers(length + 1, sizes, self.width)
        self.critic = layers(length + 1, sizes, self.width)
        chance = min(0.3 * (self.width - bundles) / max(bundles, 1), 0.5)
        self.prior = _SCORE_NOISE * NormalDist().inv_cdf(chance)
        self.scores = nn.Parameter(torch.full((bundles,), self.prior))

    def _inputs(self, obs: Tensor) -> tuple[Tensor, Tensor]:
        # Values change fastest at the season's end, so time comes on a log scale too.
        urgency = torch.log(obs[:, self.width, None] + 0.03) + 1.0
        centred = obs - 0.5
        centred[:, self.width] *= 3.0
        return torch.cat([centred, urgency], 1), obs

    def _actor(self, inputs: tuple[Tensor, Tensor]) -> Gaussian:
        features, obs = inputs
        mean, read = _FIRST_PRICE + 0.3 * self.actor(features), obs[:, : self.width]
        scale = torch.full((self.width + len(self.scores),), self.noise)
        if self.bundles is not None:
            choosing = obs[:, -1:]
            mean = torch.cat([mean, self.scores.expand(len(obs), -1)], 1)
            read = torch.cat([read * (1.0 - choosing), choosing.expand(-1, self.bundles)], 1)
            scale[self.width :] = _SCORE_NOISE
        return Gaussian(mean, scale, read, self.common_noise)

    def _critic(self, inputs: tuple[Tensor, Tensor]) -> Tensor:
        features, obs = inputs
        values: Tensor = self.critic(features) * obs[:, : self.width]
        return values.sum(1, keepdim=True)

    def _bonus(self, gaussian: Gaussian) -> Tensor:
        """Minus the divergence of the scores from their start, on the steps that read them."""
        if not self.bundles:
            return super()._bonus(gaussian)
        divergence = 0.5 * (((self.scores - self.prior) / _SCORE_NOISE) ** 2).sum()
        return -divergence * gaussian.read[:, -1]
