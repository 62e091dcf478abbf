"""Judging a model on customers that it was not fitted to."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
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
    totals = dict.fromkeys(["this model", *simpler], 0.0)
    starts = {title: np.zeros(len(names)) for title, names in simpler.items()}
    predicted, bought, shown, customers = [], [], [], 0.0
    for known, unseen in _folds(choices, clusters, np.random.default_rng(seed)):
        refit = climb(model, known, peak.parameters, allowed=allowed)
        for block in replace(unseen, is_new=np.ones_like(unseen.is_new)).blocks:
            found = model(block, refit.parameters)
            totals["this model"] += float(found.logs.sum())
            predicted.append(found.probabilities[block.shown])
            bought.append(np.bincount(block.chosen, minlength=len(block.shown))[block.shown])
            shown.append(block.customers.spread(block.weights)[block.shown])
        for title, names in simpler.items():
            starts[title] = climb(logit, known.of_names(names), starts[title]).parameters
            totals[title] += float(logit(unseen.of_names(names), starts[title]).logs.sum())
        if (customers := customers + unseen.total) >= _ENOUGH:
            break
    if not predicted:
        return None
    bins = _bins(np.concatenate(predicted), np.concatenate(bought), np.concatenate(shown))
    return HeldOut(round(customers), totals, bins)


def _folds(
    choices: Choices, clusters: Ints | None, rng: np.random.Generator
) -> Iterator[tuple[Choices, Choices]]:
    """The customers to fit to and those held out, in turn. A counted group is dealt among all."""
    if choices.is_counted and clusters is None:
        counts = choices.weights.astype(np.int64)
        for held in rng.multinomial(counts, [1 / _FOLDS] * _FOLDS).T:
            if held.any() and (counts > held).any():
                known, unseen = (
                    replace(choices, weight=1.0 * n).of_customers(n > 0)
                    for n in (counts - held, held)
                )
                yield known, unseen
        return
    groups = np.cumsum(choices.is_new) - 1 if clusters is None else clusters
    if (count := int(groups.max()) + 1) < _FOLDS:
        return
    parts = min(max(len(groups) // _ENOUGH, _FOLDS), count)
    fold = rng.permutation(count)[groups] % parts
    for number in range(_FOLDS):
        known = choices.of_customers((fold != number) & (fold < _FOLDS))
        yield known, choices.of_customers(fold == number)


def _bins(predicted: Floats, bought: Floats, shown: Floats) -> tuple[Bin, ...]:
    """Options in order of their predicted chance, in bins that each expect as many sales."""
    order = np.argsort(predicted)
    expected = np.cumsum((predicted * shown)[order])
    cuts = np.searchsorted(expected, expected[-1] * np.arange(1, _BINS) / _BINS)
    ranked = predicted[order].round(12)  # equal chances share a bin, or a group's sales would not
    cuts = np.searchsorted(ranked, ranked[cuts])
    return tuple(
        Bin(
            max(round(shown[rows].sum()), 1),
            *(float(np.average(each[rows], weights=shown[rows])) for each in (predicted, bought)),
        )
        for rows in np.split(order, cuts)
        if len(rows)
    )
