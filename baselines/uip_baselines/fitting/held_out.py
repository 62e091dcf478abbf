"""Judging a model on customers that it was not fitted to."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from uip_baselines.fitting.choices import Choices
from uip_baselines.fitting.likelihoods import Model, logit
from uip_baselines.fitting.maximum import Peak, climb
from uip_gym.files.models.fitted import Bin, HeldOut
from uip_gym.support.arrays import Floats, Ints

_FOLDS = 5
_ENOUGH = 10_000  # customers held out, after which no further fold is run
_BINS = 10


def cross_validate(
    model: Model,
    choices: Choices,
    peak: Peak,
    simpler: Mapping[str, Sequence[str]],
    *,
    clusters: Ints | None = None,
    seed: int = 0,
    allowed: Callable[[Floats], bool] = lambda _: True,
) -> HeldOut | None:
    """Hold out each random fifth of the customers in turn, fit to the rest, and score that fifth.

    `simpler` names the plain logits to compare with, and the coefficients that each keeps. A
    cluster, or else a person, is held out whole, and each visit is scored as a stranger's. A log
    with too few for that gives None. Of a long log, only five random parts of about 10,000
    customers are used, so that the check costs little time and memory.
    """
    groups = np.cumsum(choices.is_new) - 1 if clusters is None else clusters
    if (count := int(groups.max()) + 1) < _FOLDS:
        return None
    parts = min(max(len(groups) // _ENOUGH, _FOLDS), count)
    fold = np.random.default_rng(seed).permutation(count)[groups] % parts
    totals = dict.fromkeys(["this model", *simpler], 0.0)
    starts = {title: np.zeros(len(names)) for title, names in simpler.items()}
    predicted, bought, customers = [], [], 0
    for number in range(_FOLDS):
        known = choices.of_customers((fold != number) & (fold < _FOLDS))
        unseen = choices.of_customers(fold == number)
        refit = climb(model, known, peak.parameters, allowed=allowed)
        for block in replace(unseen, is_new=np.ones_like(unseen.is_new)).blocks:
            found = model(block, refit.parameters)
            totals["this model"] += float(found.logs.sum())
            predicted.append(found.probabilities[block.shown])
            bought.append(np.bincount(block.chosen, minlength=len(block.shown))[block.shown])
        for title, names in simpler.items():
            starts[title] = climb(logit, known.of_names(names), starts[title]).parameters
            totals[title] += float(logit(unseen.of_names(names), starts[title]).logs.sum())
        if (customers := customers + len(unseen.starts)) >= _ENOUGH:
            break
    return HeldOut(customers, totals, _bins(np.concatenate(predicted), np.concatenate(bought)))


def _bins(predicted: Floats, bought: Ints) -> tuple[Bin, ...]:
    """Options in order of their predicted chance, in bins that each expect as many sales."""
    order = np.argsort(predicted)
    expected = np.cumsum(predicted[order])
    cuts = np.searchsorted(expected, expected[-1] * np.arange(1, _BINS) / _BINS)
    return tuple(
        Bin(len(rows), float(predicted[rows].mean()), float(bought[rows].mean()))
        for rows in np.split(order, cuts)
        if len(rows)
    )
