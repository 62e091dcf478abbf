"""Today's stock under a fitted model: its market, at the estimates or at other coefficients.

L is the number of items, K of customer types, P of terms and Q of coefficients.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from uip_gym.files.models.terms import dissimilarity_name
from uip_gym.model.choice import MNL, ChoiceModel, LatentClass, NestedLogit
from uip_gym.model.market import Market
from uip_gym.model.offer import Offer
from uip_gym.model.prior import Prior, correlated_prior
from uip_gym.model.quality import QualityRule, QualityTable
from uip_gym.model.shop import Shop
from uip_gym.support.arrays import Floats, Ints, Option, same_fields

if TYPE_CHECKING:
    from uip_gym.files.models.sales import SalesModel

_Sold = TypeVar("_Sold", Market, Shop)


@dataclass(frozen=True, eq=False)
class Stock:
    """Items as a model sees them.

    Attributes:
        salvage: (L,) money.
        per_item: (L, K, P) the terms that add up over an option's items.
        per_option: (K, P) those that an option has once.
        nests: each item's nest, under a nested logit.
        bundles: the item numbers of the bundles allowed. None allows any, in the items' order.
        market_share: the share of customers who bought, if the log held only those.
    """

    model: SalesModel
    items: tuple[str, ...]
    salvage: Floats
    per_item: Floats
    per_option: Floats
    nests: tuple[str, ...]
    bundles: tuple[tuple[int, ...], ...] | None
    market_share: float | None = None

    def arguments(self, estimates: Floats) -> dict[str, Any]:
        """The arguments of `Market` that follow from (Q,) coefficients."""
        by_class = estimates[self.model.places()]
        own = np.moveaxis(self.per_item @ by_class.T, -1, 0)  # (classes, L, K)
        once = by_class @ self.per_option.T + self._shifts(estimates)[:, None]  # (classes, K)
        sums = _Sums(own[0], once[0], float(self._per_extra @ by_class[0]), self)
        rule: QualityRule = sums
        if self.bundles is not None:
            options = [*((item,) for item in range(len(self.items))), *self.bundles]
            rows = {each: tuple(sums.unordered(np.array([each]))[0].tolist()) for each in options}
            rule = _Listed(rows, self)
        choice: ChoiceModel = MNL()
        if self.model.choice == "nested":
            found = dict(
                zip(self.model.coefficients, estimates.clip(0.01, 1).tolist(), strict=True)
            )
            choice = NestedLogit(
                dict(zip(self.items, self.nests, strict=True)),
                {nest: found.get(dissimilarity_name(nest), 1.0) for nest in self.nests},
            )
        elif self.model.choice == "latent":  # what differs by class is the same for all types
            shifts = zip(self.items, (own - own[0])[:, :, 0].T.tolist(), strict=True)
            choice = LatentClass(
                self.model.class_shares(estimates).tolist(),
                (by_class[:, 0] / by_class[0, 0]).tolist(),
                (once - once[0])[:, 0].tolist(),
                {item: shift for item, shift in shifts if any(shift)},
            )
        return {"quality": rule, "price_sensitivity": float(by_class[0, 0]), "choice": choice}

    def draws(self, market: _Sold, count: int, seed: int) -> list[_Sold]:
        """A market or a shop of this stock, at coefficients drawn from the fit's uncertainty.

        A draw in which customers like a higher price has no best price, and is drawn again.
        """
        estimates, prices = self.model._drawn_estimates(seed), self.model.places()[:, 0]
        markets: list[Any] = []
        while len(markets) < count:
            drawn = next(estimates)
            if (drawn[prices] < 0).all():
                changes = self.arguments(drawn)
                if isinstance(market, Shop):
                    first = drawn[self.model.places()[0]]
                    changes["quality"] = (
                        self._terms(market.options) @ first + self._shifts(drawn)[0]
                    )
                markets.append(market.replace(**changes))
        return markets

    def like_prices(self, options: Sequence[Option]) -> Floats:
        """(N, 2) the least and most that the log usually asked for options like these, or NaN.

        An item that the log had again and again has its own range.
        """
        tried = self.model.tried
        found = np.array([self.model.tried_prices(each) or (np.nan,) * 2 for each in options])
        if (like := tried.like) is not None:
            slopes = np.array([like.slopes.get(term.name, 0.0) for term in self.model.terms])
            usual = like.level + self._terms(options)[:, 0] @ slopes
            usual = np.exp(usual.clip(max=700)) if like.in_logs else usual
            is_new = np.array(
                [len(each) > 1 or each[0] not in tried.item_prices for each in options]
            )
            rows = is_new & (usual > 0)
            found[rows] = np.outer(usual[rows], like.ratios)
        return found

    def _terms(self, options: Sequence[Option]) -> Floats:
        """(N, K, P) the terms of these options, but for the price."""
        number = {item: position for position, item in enumerate(self.items)}
        extra = self._per_extra
        sums = [
            self.per_item[[number[item] for item in option]].sum(axis=0) + (len(option) - 1) * extra
            for option in options
        ]
        terms: Floats = np.array(sums) + self.per_option
        return terms

    def prior(self, offer: Offer, own: float) -> Prior:
        """The fit's uncertainty about an offer of this stock, and `own` more for each option.

        The coefficients are `estimates + root @ z`, for standard normal `z`. Quality is linear in
        them. A prior moves all types and classes together, so it takes their mean movement. The
        price coefficient's relative error becomes the deviation of its logarithm.
        """
        model, count = self.model, len(offer.options)
        terms = offer.type_probs @ self._terms(offer.options)  # (N, P)
        shares = model.class_shares()
        mean = np.tensordot(shares, np.eye(len(model.estimates))[model.places()], axes=1)  # (P, Q)
        slopes = terms @ mean + (shares @ model.anchor.slopes if model.anchor else 0.0)
        root = model.covariance_root()
        return correlated_prior(
            offer,
            np.hstack([slopes @ root, own * np.eye(count)]),
            np.append(mean[0] @ root / (mean[0] @ model.estimates), np.zeros(count)),
        )

    @property
    def _per_extra(self) -> Floats:
        """(P,) the terms that a bundle has for each item past its first."""
        return np.array([float(term.kind == "bundle") for term in self.model.terms])

    def _shifts(self, estimates: Floats) -> Floats:
        """The utility to add in each class, by the formula of `Anchor`."""
        anchor, share = self.model.anchor, self.market_share
        if anchor is None or share is None:
            return np.zeros(self.model.classes)
        levels: Floats = anchor.levels + anchor.slopes @ (estimates - self.model.estimates)
        return levels + math.log(share / (1 - share))


@dataclass(frozen=True, eq=False)
class _Sums:
    """A quality rule that sums over an option's items. It allows each set of them in one order."""

    own: Floats  # (L, K)
    once: Floats  # (K,)
    extra: float
    stock: Stock

    def unordered(self, members: Ints) -> Floats:
        total: Floats = self.own[members].sum(axis=1) + self.once
        return total + float(members.shape[1] - 1) * self.extra

    def __call__(self, members: Ints) -> Floats:
        in_order = (np.diff(members, axis=1) > 0).all(axis=1, keepdims=True)
        return np.where(in_order, self.unordered(members), -np.inf)

    def __eq__(self, other: object) -> bool:
        fields = {name: getattr(self, name) for name in ("own", "once", "extra")}
        return isinstance(other, _Sums) and same_fields(fields, vars(other))


@dataclass(frozen=True, eq=False)
class _Listed(QualityTable):
    """A table of qualities that remembers where they came from."""

    stock: Stock = field(repr=False)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, QualityTable) and self.rows == other.rows


def stock_of(market: object) -> Stock | None:
    """The stock and the model that a market was made from, if it was."""
    rule = market.quality if isinstance(market, Market) else None
    return rule.stock if isinstance(rule, _Sums | _Listed) else None
