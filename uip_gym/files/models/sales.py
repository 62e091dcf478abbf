"""A model of a seller's customers, as `fit` estimates it from a sales log."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar, Literal, cast

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt

from uip_gym.files.models.fitted import Z_95, Fitted, Matrix
from uip_gym.files.models.sales_checks import first_fault
from uip_gym.files.models.stock import Stock, stock_of
from uip_gym.files.models.stock_market import stock_selling
from uip_gym.files.models.terms import Term, in_class
from uip_gym.model.market import Market
from uip_gym.model.prior import Prior
from uip_gym.model.shop import Shop
from uip_gym.output.text import TextTable
from uip_gym.support.arrays import Floats, Ints, Option, log_sum_exp
from uip_gym.support.checks import InputError, integer, number
from uip_gym.tables.opening import TableSource

_CHOICES = {"mnl": "multinomial logit", "nested": "nested logit", "latent": "latent-class logit"}


@dataclass(frozen=True)
class Asked:
    """What the log asked for an option, by a regression of the price on the model's terms.

    Attributes:
        level, slopes: the usual price is `level` plus each term times its slope, by name.
        in_logs: whether that sum is the usual price's logarithm.
        ratios: 95% of the log's prices lay between these multiples of the usual one.
    """

    level: float
    slopes: dict[str, float]
    in_logs: bool
    ratios: tuple[float, float]


@dataclass(frozen=True)
class Tried:
    """What the log tried. Past these, the model is a guess.

    Attributes:
        prices: the lowest and highest price of an option, by its number of items.
        item_prices: the same for each item sold alone, if it was offered to many customers.
        ranges: the lowest and highest value of each numeric feature, in items sold alone.
        levels: the values of each text feature. The others are measured against the first.
        items: the items, if they have constants. The others are measured against the first.
        like: what was asked for like options.
    """

    prices: dict[PositiveInt, tuple[float, float]]
    item_prices: dict[str, tuple[float, float]]
    ranges: dict[str, tuple[float, float]]
    levels: dict[str, tuple[str, ...]]
    items: tuple[str, ...]
    like: Asked | None = None


@dataclass(frozen=True, eq=False)
class Anchor:
    """What sets the level of utility for a log of buyers only, once a market share `s` is given.

    A customer whose options have `A = log sum e^utility` buys with probability `1 / (1 + e^-(A +
    shift))`. So `1 / s` is the mean over buyers of `1 + e^-(A + shift)`, and

        shift = log(s / (1 - s)) + log(mean over buyers of e^-A).

    Attributes:
        levels: that last term, for each latent class.
        slopes: (classes, coefficients) its gradient.
    """

    levels: tuple[float, ...]
    slopes: Matrix


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SalesModel(Fitted):
    """How customers weigh price and features. `market` applies it to today's stock.

    Attributes, beside those of every fitted model:
        choice: "mnl", "nested" or "latent".
        terms: what each coefficient of utility multiplies. The first is the price.
        classes: the number of latent classes, in order from the most sensitive to price.
        nests: the column that gives an option's nest, or the nest of each item that is in one.
        customers, sales: how many the log held.
        type_shares: the share of the customers that each type had, the commonest first.
        customers_per_day: their rate, if the log had dates.
        seen, most_seen: the mean and the greatest number of options that a customer saw.
        saw_all: whether customers saw all that was on sale, so far as the log shows.
        tried: the prices and features that the log tried.
        anchor: present only if nobody left without buying.
    """

    kind: ClassVar[str] = "sales"
    newest_version: ClassVar[int] = 2  # which added `seen` and `tried.like`

    choice: Literal["mnl", "nested", "latent"]
    terms: tuple[Term, ...]
    classes: int = 1
    nests: str | dict[str, str] | None = None
    customers: PositiveInt
    sales: PositiveInt
    type_shares: dict[str, PositiveFloat] = field(default_factory=dict)
    customers_per_day: PositiveFloat | None = None
    seen: Annotated[float, Field(ge=1)] | None = None
    most_seen: PositiveInt | None = None
    saw_all: bool = False
    tried: Tried
    anchor: Anchor | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        integer("classes", self.classes, at_least=1, at_most=len(self.coefficients))
        ranked = sorted(self.type_shares.items(), key=lambda pair: (-pair[1], pair[0]))
        object.__setattr__(self, "type_shares", dict(ranked))
        if fault := first_fault(self):
            raise InputError(f"{fault}; undo the change, or fit the model again")

    def market(self, stock: TableSource, **settings: Any) -> Market:
        """The market of today's items.

        Args:
            stock: a table, as a file or a DataFrame, with a row for each item: its name, the
                model's features, and perhaps its salvage. Rows such as `desk + chair` list the
                bundles allowed. With none, any items may be bundled, if the log had bundles.
            **settings: `demand`, the customers expected, or `days`, if the log had dates.
                `market_share`, the share of customers who bought, if the log held only those.
                Also `arrival_prob`, `max_bundle_size`, `max_bundles`, `salvage` and `type_probs`
                as for `Market`, and the keywords that say how to read a table.
        """
        return cast(Market, stock_selling(self, stock, settings | {"shop": False}, None).alone())

    def shop(self, stock: TableSource, **settings: Any) -> Shop:
        """The shop of today's items, with their units, dates and holding costs.

        Args:
            stock: as for `market`, with any of the columns `quantity`, `available from`,
                `deadline`, `holding cost` and `status`.
            **settings: as for `market`, and `now`, `days`, `sets_beside` and a `demand` by day, as
                for `load_market`. If the log had dates, its rate of customers serves until the last
                deadline.
        """
        return cast(Shop, stock_selling(self, stock, settings | {"shop": True}, None).alone())

    def seen_of(self, options: int) -> int | None:
        """How many of so many options a visitor sees, going by the log. None stands for all."""
        if self.seen is None:
            return None
        seen = self.most_seen if self.saw_all else round(self.seen)
        return seen if seen and seen < options else None

    def prior(
        self, stock: TableSource, *, partition: Any = None, own: float = 0.0, **settings: Any
    ) -> Prior:
        """What the log leaves unknown about today's items, for selling while learning.

        The qualities and the price sensitivity vary together, as the coefficients' errors do.

        Args:
            stock: as for `market`.
            partition: the options on sale, as for `Market.offer`. By default, each item alone.
            own: the deviation of each option's quality that its features do not explain.
            **settings: as for `market`.
        """
        own = number("own", own, at_least=0, at_most=50)
        market = self.market(stock, **settings)
        return cast(Stock, stock_of(market)).prior(market.offer(partition), own)

    def as_dict(self) -> dict[str, Any]:
        """What the model file holds. A model that needs only version 1 is written as that."""
        data = super().as_dict()
        if self.seen is not None or self.tried.like is not None:
            return data | {"version": 2}
        del data["tried"]["like"], data["seen"], data["most_seen"], data["saw_all"]
        return data

    def tried_prices(self, option: Option) -> tuple[float, float] | None:
        """The lowest and highest price that the log tried for such an option, if it had any."""
        own = self.tried.item_prices.get(option[0]) if len(option) == 1 else None
        return own or self.tried.prices.get(len(option))

    @property
    def estimates(self) -> Floats:
        """The coefficients as an array, in the order of `covariance`."""
        return np.array(list(self.coefficients.values()))

    def places(self) -> Ints:
        """(classes, terms): where in `estimates` each class has the coefficient of each term."""
        place = {name: position for position, name in enumerate(self.coefficients)}
        return np.array(
            [
                [place.get(in_class(term.name, k), place.get(term.name, -1)) for term in self.terms]
                for k in range(self.classes)
            ]
        )

    def class_shares(self, estimates: Floats | None = None) -> Floats:
        """The share of the customers in each latent class."""
        values = self.estimates if estimates is None else estimates
        odds = np.append(0.0, values[len(values) - self.classes + 1 :])
        shares: Floats = np.exp(odds - log_sum_exp(odds))
        return shares

    def sections(self) -> list[TextTable]:
        header = ("", "estimate", "error", "95% interval", "worth in money", "95% interval")
        title = (
            f"A {_CHOICES[self.choice]} of {self.customers:,} customers, of whom {self.sales:,} "
            f"bought. Log-likelihood {self.log_likelihood:,.3f}; errors: {self.error_kind}"
        )
        names, places = list(self.coefficients), self.places()
        rows = []
        for k, place in enumerate(places):
            if self.classes > 1:
                rows.append((f"class {k + 1}: share", *self._share(k), "", ""))
            for term, position in zip(self.terms, place.tolist(), strict=True):
                worth = ("", "") if term.kind == "price" else self._worth(position, place[0])
                name = f"  {term.name}" if self.classes > 1 else term.name
                rows.append((name, *self._estimate(names[position]), *worth))
        if self.choice == "nested":
            rows += [(name, *self._estimate(name), "", "") for name in names[len(self.terms) :]]
        return [TextTable(title, header, rows), *self._customers()]

    def _estimate(self, name: str) -> tuple[str, str, str]:
        value, error = self.coefficients[name], self.errors[name]
        interval = _with_interval(value, value - Z_95 * error, value + Z_95 * error)[1]
        return _figures(value), _figures(error), interval

    def _worth(self, position: int, price: int) -> tuple[str, str]:
        """The rise in price `w` that one more unit of a term makes up for, and Fieller's interval.

        That holds every `w` for which `coefficient + w * price coefficient` could be 0.
        """
        pair = [position, price]
        values, spread = self.estimates[pair], np.asarray(self.covariance)[np.ix_(pair, pair)]
        (constant, linear), (_, square) = np.outer(values, values) - Z_95**2 * spread
        worth = -values[0] / values[1]
        if square <= 0:
            return _figures(worth), "unbounded"
        half = np.sqrt(linear**2 - square * constant) / square
        return _with_interval(worth, -linear / square - half, -linear / square + half)

    def _share(self, k: int) -> tuple[str, str, str]:
        """A class's share, with an interval that is symmetric in its log-odds."""
        shares, gradient = self.class_shares(), np.zeros(len(self.coefficients))
        gradient[1 - self.classes :] = ((np.arange(self.classes) == k) - shares)[1:]
        error = np.sqrt(gradient @ np.asarray(self.covariance) @ gradient) / (1 - shares[k])
        factor = np.exp(Z_95 * error * np.array([1, -1]))
        low, high = 1 / (1 + factor * (1 - shares[k]) / shares[k])
        return f"{shares[k]:.1%}", "", f"{low:.1%} to {high:.1%}"

    def _customers(self) -> list[TextTable]:
        rate = self.customers_per_day
        shares = {"all": 1.0} if rate is not None else {}
        rows = [
            (name, f"{share:.1%}", *([] if rate is None else [f"{share * rate:,.1f}"]))
            for name, share in [*self.type_shares.items(), *shares.items()]
        ]
        header = ("type", "share", *([] if rate is None else ["a day"]))
        return [TextTable("Buyers" if self.anchor else "Customers", header, rows)] if rows else []


def _figures(value: float) -> str:
    return np.format_float_positional(value, 4, unique=False, fractional=False, trim="k").rstrip(
        "."
    )


def _with_interval(value: float, low: float, high: float) -> tuple[str, str]:
    """A number and its interval, rounded to the second digit of half the interval."""
    digits = int(np.clip(1 - np.floor(np.log10(max((high - low) / 2, 1e-12))), 0, 12))
    return f"{value:z,.{digits}f}", f"{low:z,.{digits}f} to {high:z,.{digits}f}"
