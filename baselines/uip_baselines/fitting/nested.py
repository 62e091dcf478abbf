"""Fitting a nested logit."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from uip_baselines.fitting.choices import Choices
from uip_baselines.fitting.faults import flat_names, listed
from uip_baselines.fitting.likelihoods import nested_logit
from uip_baselines.fitting.maximum import Estimate, Peak, climb
from uip_gym.files.models.terms import dissimilarity_name, first_level
from uip_gym.model.sales_log import Labels, SalesLog, as_labels
from uip_gym.support.arrays import Floats, Ints
from uip_gym.support.checks import InputError, show, suggest

_LOWEST = 0.01  # dissimilarity


def read_nests(log: SalesLog, nests: object) -> tuple[str | dict[str, str], Ints, list[str]]:
    """The nests as a model stores them, each row's nest or -1, and their names.

    A bundle is in the nest of its first item.
    """
    if isinstance(nests, str):
        stored: str | dict[str, str] = log.header(nests)
        column = as_labels(log.columns[log.header(nests)])
        if any(len(option) > 1 for option in log.options):
            rows = zip(column.texts(), log.option.tolist(), strict=True)
            column = Labels.of(first_level(cell, len(log.options[k])) for cell, k in rows)
    else:
        stored = of_item = _nest_of_items(log, nests)
        by_option = Labels.of(of_item.get(option[0], "") for option in log.options)
        column = Labels(by_option.codes[log.option], by_option.names)
    names = sorted(filter(None, column.names))
    number = {name: position for position, name in enumerate(names)}
    return stored, np.array([number.get(name, -1) for name in column.names])[column.codes], names


def _nest_of_items(log: SalesLog, nests: object) -> dict[str, str]:
    if not isinstance(nests, Mapping) or not all(
        isinstance(items, Sequence | set) and not isinstance(items, str) for items in nests.values()
    ):
        raise InputError(
            f"nests is {show(nests)}; name the column that holds each option's nest (--nests "
            "COLUMN), or list the items as in {'land': ['car', 'train']} (--nest car,train)"
        )
    known = {item.casefold(): item for option in log.options for item in option}
    of_item: dict[str, str] = {}
    for nest, items in nests.items():
        for given in map(str, items):
            if (item := known.get(given.casefold())) is None:
                raise InputError(
                    f"nest {nest!r} holds the unknown item {given!r}; "
                    f"{suggest(given, known.values())}"
                )
            if of_item.setdefault(item, str(nest)) != str(nest):
                raise InputError(f"item {item!r} is in two nests; keep it in one")
    return of_item


def fit_nested(choices: Choices, plain: Peak, nests: list[str], notes: list[str]) -> Estimate:
    """Climb from the plain logit. A nest whose dissimilarity would pass 1 is taken apart."""
    count = len(choices.names)
    together = (np.diff(choices.nest, prepend=-2) == 0) & (choices.nest >= 0)
    together[choices.starts] = False
    kept = np.unique(choices.nest[together])
    if not len(kept):
        raise InputError(
            "no customer saw two options of one nest, so the log says nothing about nests; "
            "put like options in one nest, or use choice='mnl'"
        )

    def allowed(parameters: Floats) -> bool:
        return bool((parameters[count:] > _LOWEST).all())

    while True:
        number = np.full(len(nests) + 1, -1)
        number[kept] = np.arange(len(kept))
        nested = replace(choices, nest=number[choices.nest])
        peak = climb(
            nested_logit, nested, np.append(plain.parameters, np.ones(len(kept))), allowed=allowed
        )
        if (peak.parameters[count:] <= 1).all():
            break
        worst = int(np.argmax(peak.parameters[count:]))
        notes.append(
            f"The options in the nest {nests[kept[worst]]!r} are no closer substitutes than any "
            f"others: its dissimilarity came out at {peak.parameters[count + worst]:.3g}, and is "
            "held at its limit of 1."
        )
        kept = np.delete(kept, worst)
    names = (*choices.names, *(dissimilarity_name(nests[nest]) for nest in kept))
    if not peak.converged:
        raise InputError(
            f"the nested logit has no clear maximum in {listed(flat_names(names, peak))}. That "
            "happens if one nest holds all that customers could do, or if the best option of a "
            "nest always wins in it; change the nests, or use choice='mnl'"
        )
    return Estimate(nested_logit, nested, peak, names, allowed)
