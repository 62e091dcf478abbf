"""Choice models: the probability that a customer takes each option.

Utility is `quality + price_sensitivity * price`, and leaving without buying has utility 0.
Throughout, B is the number of customers in a batch and N the number of options.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from uip_gym.model.price_range import logit_price_range
from uip_gym.support.arrays import Floats, Ints, log_sum_exp
from uip_gym.support.checks import InputError, distribution, finite_array, number, show, suggest

if TYPE_CHECKING:
    from uip_gym.model.offer import Offer


class ChoiceModel(ABC):
    """Subclass this and write `probabilities` to use a choice model of your own.

    The bounds assume that options are substitutes: withdrawing one never makes another less likely.
    Its answers must depend on its arguments alone. A market refuses a model that is found to have a
    memory or to draw random numbers.
    """

    convex: ClassVar[bool] = False
    """Whether `conditional_probabilities` is convex in availability, as the DFA bound requires."""

    @abstractmethod
    def probabilities(
        self, offer: Offer, prices: Floats, available: Floats, customer_type: Ints
    ) -> Floats:
        """The (B, N) purchase probabilities. A row sums to at most 1; the rest is no purchase.

        `prices` is (B, N) money and `customer_type` is (B,). `available` is (B, N): 1 for an option
        on sale and 0 for one that is not. The DFA passes fractions too, so multiply each option's
        attraction by it.
        """

    def conditional_probabilities(
        self, offer: Offer, prices: Floats, available: Floats, customer_type: Ints
    ) -> Floats:
        """Each option's probability if it is on sale and the others are as `available` says."""
        result = np.empty(prices.shape)
        for option in range(prices.shape[1]):
            certain = np.array(available, dtype=np.float64)
            certain[:, option] = 1.0
            result[:, option] = self.probabilities(offer, prices, certain, customer_type)[:, option]
        return result

    def price_range(self, offer: Offer) -> tuple[Floats, Floats]:
        """The lowest and highest (N,) prices that an environment's actions reach.

        The default runs from salvage to the top of the logit's range. Override it if your model's
        optimal prices can be higher.
        """
        return offer.salvage.copy(), MNL().price_range(offer)[1]

    def check_items(self, items: Collection[str]) -> None:  # noqa: B027
        """Raise an error if the model cannot describe these items."""


class _Logit(ChoiceModel):
    """A model whose conditional probabilities have a closed form, convex in availability."""

    convex: ClassVar[bool] = True
    _closed_form: ClassVar[Callable[..., Floats]]

    def __init_subclass__(cls) -> None:
        """A subclass with probabilities of its own inherits no closed form, and no convexity."""
        if "conditional_probabilities" in vars(cls):
            cls._closed_form = cls.conditional_probabilities
        elif cls.probabilities is not _Logit.probabilities:
            cls.conditional_probabilities = ChoiceModel.conditional_probabilities  # type: ignore[method-assign]
            cls.convex = vars(cls).get("convex", False)

    def probabilities(
        self, offer: Offer, prices: Floats, available: Floats, customer_type: Ints
    ) -> Floats:
        weight = np.asarray(available, dtype=np.float64)
        posted = np.where(weight > 0, prices, np.inf)
        return weight * self._closed_form(offer, posted, weight, customer_type)

    def price_range(self, offer: Offer) -> tuple[Floats, Floats]:
        surplus = offer.quality + (offer.price_sensitivity * offer.salvage)[:, None]
        low, high = logit_price_range(offer.options, offer.demand, surplus, offer.type_probs)
        scale = -offer.price_sensitivity
        return offer.salvage + low / scale, offer.salvage + high / scale


def _conditional_logit(utility: Floats, available: Floats) -> Floats:
    """`e^u_i / (1 + e^u_i + sum over j != i of a_j e^u_j)`, in logs."""
    with np.errstate(divide="ignore"):
        total = np.logaddexp(0.0, log_sum_exp(utility + np.log(available)))[..., None]
        result: Floats = np.exp(utility - np.logaddexp(total, utility + np.log1p(-available)))
    return result


@dataclass(frozen=True)
class MNL(_Logit):
    """The multinomial logit: option i is chosen with probability `e^u_i / (1 + sum_j e^u_j)`."""

    def conditional_probabilities(
        self, offer: Offer, prices: Floats, available: Floats, customer_type: Ints
    ) -> Floats:
        weight = np.asarray(available, dtype=np.float64)
        return _conditional_logit(offer.utility(prices, customer_type), weight)


@dataclass(frozen=True)
class NestedLogit(_Logit):
    """A customer picks a nest, then an option in it. A bundle is in the nest of its first item.

    Args:
        nest_of: the nest of each item.
        dissimilarity: for each nest, a number in (0, 1]. At 1 the model is the multinomial logit,
            and near 0 only the nest's best option sells.
    """

    nest_of: Mapping[str, str]
    dissimilarity: Mapping[str, float]

    def __post_init__(self) -> None:
        for name in ("nest_of", "dissimilarity"):
            if not isinstance(getattr(self, name), Mapping):
                raise InputError(f"{name} is {show(getattr(self, name))}; give a dict")
        dissimilarity = {
            nest: number(f"the dissimilarity of nest {nest!r}", value, above=0, at_most=1)
            for nest, value in self.dissimilarity.items()
        }
        for item, nest in self.nest_of.items():
            if nest not in dissimilarity:
                raise InputError(
                    f"nest {nest!r}, of item {item!r}, has no dissimilarity; add it to that dict"
                )
        object.__setattr__(self, "nest_of", dict(self.nest_of))
        object.__setattr__(self, "dissimilarity", dissimilarity)

    def check_items(self, items: Collection[str]) -> None:
        for item in items:
            if item not in self.nest_of:
                raise InputError(f"item {item!r} has no nest; add it to nest_of")

    def nests(self, offer: Offer) -> tuple[Ints, Floats]:
        """The (N,) nest number of each option, and the dissimilarity of each nest in use."""
        used: dict[str, int] = {}
        nest = [used.setdefault(self.nest_of[option[0]], len(used)) for option in offer.options]
        return np.array(nest, dtype=np.int64), np.array([self.dissimilarity[name] for name in used])

    def conditional_probabilities(
        self, offer: Offer, prices: Floats, available: Floats, customer_type: Ints
    ) -> Floats:
        weight = np.asarray(available, dtype=np.float64)
        utility = offer.utility(prices, customer_type)
        nest, sigma = self.nests(offer)
        order = np.argsort(nest, kind="stable")
        starts = np.searchsorted(nest[order], np.arange(len(sigma)))
        # Utilities are divided by the dissimilarity only as gaps to their nest's best on sale.
        present = np.where(weight > 0, utility, -np.inf)
        best = np.maximum.reduceat(present[:, order], starts, axis=1)
        best = np.where(np.isfinite(best), best, 0.0)
        with np.errstate(divide="ignore", invalid="ignore"):
            gap = (utility - best[:, nest]) / sigma[nest]
            mass = weight * np.exp(np.minimum(gap, 0.0))
            log_mass = np.log(np.add.reduceat(mass[:, order], starts, axis=1))
            inclusive = best + sigma * log_mass
            total = np.logaddexp(0.0, log_sum_exp(inclusive))[:, None]
            own_mass = np.logaddexp(log_mass[:, nest], gap + np.log1p(-weight))
            own = best[:, nest] + sigma[nest] * own_mass
            added = own + np.log(-np.expm1(np.minimum(inclusive[:, nest] - own, 0.0)))
            result = np.exp(gap - own_mass) * np.exp(own - np.logaddexp(total, added))
        return np.where(utility == -np.inf, 0.0, result)


@dataclass(frozen=True)
class LatentClass(_Logit):
    """A mix of multinomial logits. The seller sees a customer's type but not her class.

    In class c, utility is `quality + quality_shift[c] + (item_shift[item][c] summed over the
    option's items) + sensitivity_scale[c] * price_sensitivity * price`.

    Args:
        weights: the probability of each class.
        sensitivity_scale: for each class, a positive multiple of the market's price sensitivity.
            The default is 1.
        quality_shift: for each class, a utility added to every option. The default is 0.
        item_shift: for any item, the utility that it adds in each class.
    """

    weights: Sequence[float]
    sensitivity_scale: Sequence[float] = ()
    quality_shift: Sequence[float] = ()
    item_shift: Mapping[str, Sequence[float]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        weights = distribution("the class weights", self.weights)

        def by_class(name: str, values: Sequence[float], default: float) -> tuple[float, ...]:
            given = values if np.size(values) else [default] * len(weights)
            return tuple(finite_array(name, given, weights.shape).tolist())

        if not isinstance(self.item_shift, Mapping):
            raise InputError(f"item_shift is {show(self.item_shift)}; give a dict by item")
        fields = {
            "weights": tuple(weights.tolist()),
            "sensitivity_scale": by_class("sensitivity_scale", self.sensitivity_scale, 1.0),
            "quality_shift": by_class("quality_shift", self.quality_shift, 0.0),
            "item_shift": {
                item: by_class(f"item_shift[{item!r}]", shift, 0.0)
                for item, shift in self.item_shift.items()
            },
        }
        for name, value in fields.items():
            object.__setattr__(self, name, value)
        for scale in self.sensitivity_scale:
            number("a sensitivity_scale", scale, above=0)

    def classes(self, offer: Offer) -> tuple[Floats, Floats, Floats]:
        """The (C,) weights, (C,) price sensitivities and (C, N) quality shifts of the classes.

        In a shop whose options each have their own sensitivity, the sensitivities are (C, N).
        """
        shift = np.tile(np.array(self.quality_shift)[:, None], len(offer.options))
        if self.item_shift:
            for column, option in enumerate(offer.options):
                for item in option:
                    shift[:, column] += self.item_shift.get(item, 0.0)
        sensitivity = np.multiply.outer(np.array(self.sensitivity_scale), offer.price_sensitivity)
        return np.array(self.weights), sensitivity, shift

    def conditional_probabilities(
        self, offer: Offer, prices: Floats, available: Floats, customer_type: Ints
    ) -> Floats:
        weights, sensitivity, shift = self.classes(offer)
        quality = offer.quality.T[customer_type] + shift[:, None, :]
        utility = quality + sensitivity.reshape(len(weights), 1, -1) * prices
        by_class = _conditional_logit(utility, np.asarray(available, dtype=np.float64))
        return np.tensordot(weights, by_class, axes=1)

    def price_range(self, offer: Offer) -> tuple[Floats, Floats]:
        # An optimal markup is an average over classes of (1 / b + the class's expected margin). So
        # it lies between 1 / b of the most sensitive class and the least sensitive one's highest.
        weights, sensitivity, shift = self.classes(offer)
        sensitivity = sensitivity.reshape(len(weights), -1)
        at_salvage = (shift + sensitivity * offer.salvage).T
        surplus = (offer.quality[:, :, None] + at_salvage[:, None, :]).reshape(len(shift.T), -1)
        probs = np.outer(offer.type_probs, weights).ravel()
        _, high = logit_price_range(
            offer.options, offer.demand, surplus, probs, with_own_markup=True
        )
        used = -sensitivity[weights > 0]
        return offer.salvage + 1 / used.max(axis=0), offer.salvage + high / used.min(axis=0)


def check_choice(choice: object, items: Collection[str]) -> ChoiceModel:
    """`choice`, if it is a choice model that describes `items`."""
    if not isinstance(choice, ChoiceModel):
        raise InputError(
            f"choice is {show(choice)}; give MNL(), NestedLogit(...), LatentClass(...) "
            "or an instance of your own ChoiceModel subclass"
        )
    choice.check_items(items)
    return choice


def check_named_items(choice: ChoiceModel, items: Collection[str]) -> None:
    """Refuse a shift for an item that the market does not have: it would be ignored in silence."""
    if isinstance(choice, LatentClass):
        for item in sorted(set(choice.item_shift) - set(items)):
            raise InputError(f"item_shift names the unknown item {item!r}; {suggest(item, items)}")
