"""A mix of logits as a sum of random effects, so that what options share is learned from them all.

In class c, a customer of type k at time t, which runs from -1 to 1, has for option n the utility

    quality[n, k] + drift[n] t + shift[c, n] - exp(log_sensitivity[n] + log_scale[c]) price

Each term is a sum of effects: one that is common, one for each item of the option, and one of its
own if it has several items. The effects of a group are independent and normal around 0.
"""

from __future__ import annotations

from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from uip_baselines.fitting.choices import Choices
from uip_baselines.fitting.likelihoods import LatentLogit, Likelihood, logit
from uip_baselines.learners.experience import Visits, membership
from uip_gym.model.choice import MNL, LatentClass
from uip_gym.model.shop import Shop
from uip_gym.support.arrays import Floats

_RANGE_UTILITY = 10.0  # the first guess at how much utility the range of prices spans


class Group(NamedTuple):
    """E effects, what each adds to each coefficient, and a first guess at their deviation."""

    name: str
    loads: Floats  # (classes, P, E)
    deviation: float
    is_learned: bool  # or else the deviation stays at the guess


class Terms:
    """The P coefficients of one class: K N qualities, N drifts if any, and N sensitivities.

    Qualities drift only if the seller's shop has days, or phases, for them to change between.
    """

    def __init__(self, known: Shop, width: Floats) -> None:
        self.known, self.holds = known, membership(known).astype(np.float64)
        self.options, self.types = len(known.options), len(known.type_probs)
        self.drifts = known.quality.ndim == 3
        days = len(known.quality) if self.drifts else 1
        self.day = np.arange(known.periods) % days if known.phases is None else known.phases
        self.time = (2 * np.arange(days) + 1) / days - 1
        self.size = self.options * (self.types + self.drifts + 1)
        self.first_sensitivity = np.log(_RANGE_UTILITY / width)

    def choices(self, visits: Visits) -> Choices:
        """Each customer's rows: one for leaving, then one for each option that she was shown."""
        rows = np.column_stack([np.ones(len(visits.sold), np.bool_), visits.shown])
        customer, option = rows.nonzero()
        option = option - 1
        shown = option >= 0
        row, who, what = np.flatnonzero(shown), customer[shown], option[shown]
        design = np.zeros((self.size, len(option)))
        design[visits.customer_type[who] * self.options + what, row] = 1.0
        if self.drifts:
            design[self.types * self.options + what, row] = self.time[self.day[visits.period[who]]]
        design[self.size - self.options + what, row] = visits.prices[who, what]
        starts, chosen = np.flatnonzero(~shown), np.flatnonzero(option == visits.sold[customer])
        names, alone = tuple(map(str, range(self.size))), np.full(len(option), -1)
        return Choices(names, design, starts, chosen, shown, alone, rows[:, 0])

    def groups(self, classes: int) -> list[Group]:
        """The effects. Those that all classes share come first."""
        holds, sizes = self.holds, self.holds.sum(axis=1, keepdims=True)
        sets, one = np.eye(self.options)[:, sizes[:, 0] > 1], np.ones((self.options, 1))
        lines = np.eye(self.size // self.options)
        by_type, drift, price = lines[:, : self.types], lines[:, self.types : -1], lines[:, -1:]
        all_types = by_type.sum(axis=1, keepdims=True)
        # A name, the lines of N coefficients that it enters, what it adds to each option, a prior.
        shared = [
            ("level", all_types, sizes, 20.0, False),
            ("item", all_types, holds, 3.0, True),
            ("type", by_type, sizes, 1.0, True),
            ("item and type", by_type, holds, 1.0, True),
            ("set", all_types, sets, 1.0, True),
            ("set and type", by_type, sets, 0.3, True),
            ("item's drift", drift, holds, 0.3, True),
            ("set's drift", drift, sets, 0.3, True),
            ("sensitivity", price, one, 2.0, False),
            ("item's sensitivity", price, holds / sizes, 0.1, True),
            ("set's sensitivity", price, sets, 0.1, True),
        ]
        own = [
            ("class", all_types, one, 1.0, True),
            ("class and item", all_types, holds, 1.0, True),
            ("class's sensitivity", price, one, 0.5, False),
        ]
        groups = []
        for who, rows in (np.ones((classes, 1)), shared), (np.eye(classes), own * (classes > 1)):
            for name, line, by_option, deviation, is_learned in rows:
                loads = np.kron(who, np.kron(line, by_option)).astype(np.float64)
                if loads.size:
                    by_class = loads.reshape(classes, self.size, -1)
                    groups.append(Group(name, by_class, deviation, is_learned))
        return groups


class Mixture:
    """The likelihood of some classes. Its Q parameters are the effects, then the classes' odds.

    `places` says where each group's effects are among them.
    """

    def __init__(self, terms: Terms, classes: int) -> None:
        self.terms, self.classes, self.groups = terms, classes, terms.groups(classes)
        self._count = count = classes * terms.size
        self._latent = LatentLogit(np.arange(count).reshape(classes, -1))
        loads = np.concatenate([each.loads for each in self.groups], axis=2).reshape(count, -1)
        self._loads = np.zeros(np.add(loads.shape, classes - 1))
        self._loads[:count, : loads.shape[1]] = loads
        self._loads[count:, loads.shape[1] :] = np.eye(classes - 1)
        self._prices = self._latent.place[:, -terms.options :].ravel()
        self.size = len(self._loads.T)
        ends = pairwise(accumulate((each.loads.shape[2] for each in self.groups), initial=0))
        self.places = {each.name: slice(*end) for each, end in zip(self.groups, ends, strict=True)}

    def coefficients(self, parameters: Floats) -> Floats:
        """(..., Q) parameters as those of `LatentLogit`: P for each class, then the log-odds."""
        found = parameters @ self._loads.T
        logs = found[..., self._prices] + np.tile(self.terms.first_sensitivity, self.classes)
        found[..., self._prices] = -np.exp(logs.clip(-50.0, 50.0))
        return found

    def __call__(self, choices: Choices, parameters: Floats) -> Likelihood:
        """By the chain rule. The logs and scores are summed, as if they were one customer's."""
        coefficients, prices = self.coefficients(parameters), self._prices
        found = (self._latent if self.classes > 1 else logit)(choices, coefficients)
        gradient, slopes = found.scores.sum(axis=1), self._loads.copy()
        slopes[prices] *= coefficients[prices, None]
        hessian = slopes.T @ found.hessian @ slopes
        hessian += (slopes[prices].T * gradient[prices]) @ self._loads[prices]
        scores = (gradient @ slopes)[:, None]
        return found._replace(logs=found.logs.sum(keepdims=True), scores=scores, hessian=hessian)

    def by_class(self, parameters: Floats) -> tuple[Floats, Floats, Floats]:
        """(..., classes, K, N) qualities, and (..., classes, N) drifts and sensitivities."""
        terms, flat = self.terms, self.coefficients(parameters)[..., : self._count]
        lines = flat.reshape(*flat.shape[:-1], self.classes, -1, terms.options)
        drift = lines[..., terms.types : -1, :].sum(axis=-2)
        return lines[..., : terms.types, :], drift, lines[..., -1, :]

    def shop(self, parameters: Floats, arrival_prob: Floats, type_probs: Floats) -> Shop:
        """The seller's shop, with these customers."""
        terms, (quality, drift, sensitivity) = self.terms, self.by_class(parameters)
        choice: MNL | LatentClass = MNL()
        if self.classes > 1:
            common = parameters[self.places["class"]]
            by_item = parameters[self.places["class and item"]].reshape(self.classes, -1)
            choice = LatentClass(
                self._latent.shares(parameters).tolist(),
                (sensitivity[:, 0] / sensitivity[0, 0]).tolist(),
                (common - common[0]).tolist(),
                dict(zip(terms.known.items, (by_item - by_item[0]).T.tolist(), strict=True)),
            )
        return terms.known.replace(
            quality=quality[0].T + np.multiply.outer(terms.time, drift[0])[..., None],
            phases=terms.day,
            price_sensitivity=sensitivity[0],
            arrival_prob=arrival_prob,
            type_probs=type_probs,
            choice=choice,
        )
