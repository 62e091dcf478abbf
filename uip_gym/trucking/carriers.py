"""How carriers value a load or a bundle."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

from uip_gym.support.checks import InputError, finite_array, number, show, strict_keywords

UNFITTED = (
    "using the default carrier model, which is not fitted to your market: it was fitted to a "
    "synthetic Texas one. Treat prices and costs as illustrations, or give your own coefficients "
    "with carriers=freight.Carriers(...)"
)


class UnfittedCarriersWarning(UserWarning):
    """A user's own loads are being priced with the default carrier model."""


@dataclass(frozen=True)
class Carriers:
    """A carrier's utility for an option that pays `price` dollars:

        constant + price_sensitivity * (price - cost_per_mile * loaded miles)
        + empty_mile * empty miles + bundle * (loads - 1)
        + origin_preference[first pick-up's region] + destination_preference[last drop-off's region]

    Leaving has utility 0. The defaults are fitted to the paper's two static tables on the synthetic
    Texas Triangle, except `cost_per_mile` and the lack of preferences, which are assumed.
    """

    price_sensitivity: float = 0.0078
    cost_per_mile: float = 2.0
    empty_mile: float = -0.0098
    constant: float = -2.85
    bundle: float = -1.5
    origin_preference: Sequence[float] | None = None
    destination_preference: Sequence[float] | None = None

    def __post_init__(self) -> None:
        fields: dict[str, object] = {
            "price_sensitivity": number(
                "a carrier's price_sensitivity", self.price_sensitivity, above=0
            ),
            "cost_per_mile": number("cost_per_mile", self.cost_per_mile, at_least=0),
            "empty_mile": number("empty_mile", self.empty_mile, at_most=0),
            "constant": number("constant", self.constant),
            "bundle": number("bundle", self.bundle),
        }
        for name in ("origin_preference", "destination_preference"):
            if (values := getattr(self, name)) is not None:
                fields[name] = tuple(finite_array(name, values, (None,)).tolist())
        vars(self).update(fields)

    @property
    def loaded_mile(self) -> float:
        """The utility of one loaded mile."""
        return -self.price_sensitivity * self.cost_per_mile


Carriers.__init__ = strict_keywords(Carriers.__init__)  # type: ignore[method-assign]


def carriers_or_default(carriers: object, *, warn: bool) -> Carriers:
    """`carriers`, or the default model for None, with a warning if the loads are a user's own."""
    if carriers is None:
        if warn:
            warnings.warn(UNFITTED, UnfittedCarriersWarning, stacklevel=4)
        return Carriers()
    if not isinstance(carriers, Carriers):
        raise InputError(f"carriers is {show(carriers)}; give a freight.Carriers")
    return carriers
