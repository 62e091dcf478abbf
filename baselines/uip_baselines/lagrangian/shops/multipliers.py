"""What each group is told of the others in a step, given how likely each of their states is.

The mean field tells it their expected attractions. The bound splits each link by Hölder's
inequality. For any centres `n_r`, and any weights `w_r > 0` that sum to 1,

    product of exp(a_r)  <=  sum of w_r * exp(N + (a_r - n_r) / w_r)        N = sum of n_r

The mean of the right side is lowest, at `exp(N)`, when `n_r = w_r log E[exp(a_r / w_r)]`. That
makes the groups agree on how often the link sells. `N` is lowest when each group's buyers are
equally far from its usual states, in Kullback-Leibler divergence.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from uip_baselines.common import simd
from uip_baselines.lagrangian.shops.customers import Logits
from uip_baselines.lagrangian.shops.gain import (
    Group,
    Multipliers,
    factors_at,
)
from uip_baselines.lagrangian.shops.layout import NEVER, Layout
from uip_baselines.lagrangian.shops.steps import Step
from uip_baselines.one_period.gain import plain_gain
from uip_gym.support.arrays import Floats
from uip_gym.support.compiled import kernel, kernel_with

_RAREST = 1e-9  # the least chance of a state
_LEAST_WEIGHT = 0.2  # of an even share. A lower one makes the group's program stiff


class Picture(NamedTuple):
    """The groups in the middle of a step, as far as is known before it is taken."""

    period: float
    values: Floats  # (states,)
    chances: Floats  # (states,)
    tilts: Floats  # (J, S) for each group in turn, from the step after this one


def blank_multipliers(layout: Layout, logits: Logits, *, upper: bool) -> Multipliers:
    """Multipliers that leave each group by itself, which are exact if there is only one."""
    segments, groups = len(logits.share), len(layout.state_start) - 1
    factors = (segments, len(layout.factor_link))
    return Multipliers(
        upper=upper,
        slope=np.ones(factors),
        shift=np.zeros(factors),
        rivals=np.full((segments, len(layout.slot_nest)), -np.inf if upper else NEVER),
        outside=np.full((segments, groups), NEVER),
        outside_scale=np.outer(logits.factor, np.full(groups, logits.scale[0])),
        level=np.zeros(segments),
        constant=np.zeros(segments),
    )


@kernel_with(fastmath={"contract", "reassoc"})
def _log_mean(log_weight: Floats, rows: Floats, row: int, j: int, w: float) -> tuple[float, float]:
    """`n = w log(sum of weight * exp(a / w))` over segment j's states, and the divergence."""
    states, inverse = log_weight.shape[1], 1.0 / w
    own, weights = rows[row, j * states : (j + 1) * states], log_weight[j]
    top, total, mean = 2.0 * NEVER * inverse, 0.0, 0.0
    for s in range(states):
        top = max(top, weights[s] + own[s] * inverse)
    if top < 1e-12 * NEVER:
        return NEVER, 0.0
    for s in range(states):
        term = simd.exp(weights[s] + own[s] * inverse - top)
        total += term
        mean += term * own[s]
    centre = w * (top + math.log(total))
    return centre, max((mean / total - centre) * inverse, 0.0)


@kernel
def fill_centres(
    layout: Layout,
    logits: Logits,
    step: Step,
    picture: Picture,
    weight: Floats,
    upper: bool,
    found: tuple[Floats, Floats],
    lo: int,
    hi: int,
) -> None:
    """Fill in the (J, factors) centres and divergences of groups `lo` to `hi`.

    A state counts by its chance times its tilt, since an attraction adds less where the group has
    plenty already.
    """
    (period, values, chances, tilts), (centre, divergence) = picture, found
    segments = len(logits.share)
    for number in range(lo, hi):
        low, high = layout.state_start[number], layout.state_start[number + 1]
        first = layout.factor_start[layout.slot_start[number]]
        last = layout.factor_start[layout.slot_start[number + 1]]
        for j in range(segments):
            for factor in range(first, last):
                centre[j, factor], divergence[j, factor] = NEVER, 0.0
        if not step.active[number]:
            continue
        group = Group(layout, logits, step.surplus, number)
        factors = factors_at(group, values[low:high], values[low:high], period)[0]
        log_weight, zero = np.empty((segments, high - low)), np.zeros((segments, factors.shape[1]))
        for j in range(segments):
            for s in range(high - low):
                tilt = tilts[low * segments + j * (high - low) + s]
                log_weight[j, s] = simd.log(chances[low + s] + _RAREST) + tilt
            whole = 0.0 if upper else _log_mean(log_weight, zero, j, j, 1.0)[0]
            for factor in range(first, last):
                w = weight[j, factor] if upper else 1.0
                mean, divergence[j, factor] = _log_mean(log_weight, factors, factor - first, j, w)
                centre[j, factor] = mean - whole


@kernel
def _totals(layout: Layout, logits: Logits, centre: Floats, j: int) -> tuple[Floats, Floats, float]:
    """Segment j's usual log attraction of each link and of each nest, and its usual margin."""
    links, sigma = np.zeros(len(layout.link_nest)), logits.dissimilarity
    for factor, link in enumerate(layout.factor_link):
        links[link] = max(links[link] + centre[j, factor], NEVER)
    nests, total = np.full(len(sigma), NEVER), np.zeros(len(sigma))
    for link, nest in enumerate(layout.link_nest):
        links[link] = NEVER if links[link] < 0.5 * NEVER else links[link]
        nests[nest] = max(nests[nest], links[link])
    for link, nest in enumerate(layout.link_nest):
        total[nest] += simd.exp((links[link] - nests[nest]) / sigma[nest])
    surplus, scale = np.empty(len(sigma)), np.empty(len(sigma))
    for nest in range(len(sigma)):
        nests[nest] += sigma[nest] * math.log(max(total[nest], 1.0))
        surplus[nest], scale[nest] = nests[nest] + 1.0, logits.factor[j] * logits.scale[nest]
    return links, nests, plain_gain(surplus, scale)


@kernel
def tell_mean_field(layout: Layout, logits: Logits, centre: Floats, told: Multipliers) -> None:
    """Fill in `told`, so that each group sees the usual attractions of all the others."""
    sigma = logits.dissimilarity
    for j in range(len(centre)):
        links, nests, level = _totals(layout, logits, centre, j)
        told.level[j] = level
        pull, whole_pull, whole_margin = np.empty(len(nests)), 0.0, 0.0
        for nest in range(len(nests)):
            scale = logits.factor[j] * logits.scale[nest]
            pull[nest] = math.exp(nests[nest] - scale * level)
            whole_pull, whole_margin = whole_pull + pull[nest], whole_margin + pull[nest] / scale
        for number in range(len(layout.slot_start) - 1):
            rest_pull, rest_margin = whole_pull, whole_margin
            for slot in range(layout.slot_start[number], layout.slot_start[number + 1]):
                nest, share = layout.slot_nest[slot], 0.0
                for factor in range(layout.factor_start[slot], layout.factor_start[slot + 1]):
                    link = links[layout.factor_link[factor]]
                    told.shift[j, factor] = link - centre[j, factor] if link > NEVER else NEVER
                    share += simd.exp((link - nests[nest]) / sigma[nest])
                if sigma[nest] < 1.0:  # the rest of the nest is in the slot, and not outside it
                    others = sigma[nest] * math.log1p(-share) if share < 1.0 - 1e-12 else NEVER
                    told.rivals[j, slot], share = nests[nest] + others, 1.0
                rest_pull -= share * pull[nest]
                rest_margin -= share * pull[nest] / (logits.factor[j] * logits.scale[nest])
            told.outside[j, number] = NEVER
            if rest_pull > 1e-9 * whole_pull and rest_margin > 1e-9 * whole_margin:
                scale = rest_pull / rest_margin
                told.outside[j, number] = math.log(rest_pull) + scale * level
                told.outside_scale[j, number] = scale


@kernel
def split_links(
    layout: Layout, logits: Logits, found: tuple[Floats, Floats], weight: Floats, told: Multipliers
) -> None:
    """Fill in the bound's slopes and shifts, and move the (J, factors) `weight` for the next step.

    In a nest the inequality is applied to `a / sigma`. A weight moves by the root of its factor's
    divergence, which would settle it at once if the factors were lognormal.
    """
    centre, divergence = found
    for j in range(len(centre)):
        links, nests, level = _totals(layout, logits, centre, j)
        pull = margin = 1e-300
        for nest in range(len(nests)):
            scale = logits.factor[j] * logits.scale[nest]
            term = math.exp(nests[nest] - scale * level) + 1e-200
            pull, margin = pull + term, margin + term / scale
        told.level[j] = level
        for number in range(told.outside.shape[1]):
            told.outside[j, number], told.outside_scale[j, number] = NEVER, pull / margin
        total, floored = np.zeros(len(links)), np.zeros(len(links))
        for factor, link in enumerate(layout.factor_link):
            w, sigma = weight[j, factor], logits.dissimilarity[layout.link_nest[link]]
            shift = sigma * math.log(w) + links[link] - centre[j, factor] / w
            told.slope[j, factor] = 1.0 / w
            told.shift[j, factor] = shift if links[link] > NEVER else NEVER
            weight[j, factor] *= math.sqrt(divergence[j, factor] + 1e-6)
            total[link] += weight[j, factor]
        for factor, link in enumerate(layout.factor_link):
            least = _LEAST_WEIGHT / layout.link_size[link]
            weight[j, factor] = max(weight[j, factor] / total[link], least)
            floored[link] += weight[j, factor]
        for factor, link in enumerate(layout.factor_link):
            weight[j, factor] /= floored[link]
