"""What `fit_listings` gives. Its fields are the keys of its file, so none may be renamed."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

from uip_gym.files.listings.columns import note
from uip_gym.files.listings.demand import Demand
from uip_gym.files.listings.forecast import Forecast, forecast
from uip_gym.files.listings.rates import LONGEST, Rates
from uip_gym.files.listings.shop import shop_of
from uip_gym.files.listings.steps import Step
from uip_gym.files.listings.stock import read_stock
from uip_gym.files.listings.verdict import (
    CHANGES,
    TEST,
    Check,
    Counts,
    Estimate,
    effects_table,
    elasticity_table,
    pace_by_age,
)
from uip_gym.files.models.fitted import Fitted
from uip_gym.model.browsing import check_elasticity
from uip_gym.model.shop import Shop
from uip_gym.output.result import Records
from uip_gym.output.text import Block, Heading, TextTable
from uip_gym.support.checks import InputError, integer, number, one_of
from uip_gym.tables.opening import TableSource

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ListingModel(Fitted):
    """Usual prices and the time to a sale, from a listing history. `print` gives its verdict.

    `to_frame()` has a row for each estimate of the elasticity, and `plot()` draws the check on
    later listings. `intervals["elasticity"]` is the 95% interval of the best estimate, if any.

    Attributes:
        elasticity: the per cent change in the rate of sales for 1% more price. It is below -1, or
            None if the history cannot show it and none was given.
        evidence: where it comes from: "price test", "price changes", "given" or "none".
        features: the columns that it prices by.
        estimates: what the price test and the price changes each say, used or not.
        rates: the fitted effects.
        counts: how the listings ended.
        steps: how the seller rounds her prices.
        typical_days: the days on sale for each sale.
        check: how a fit to the earlier listings did on the later ones.
    """

    kind: ClassVar[str] = "listings"

    elasticity: float | None
    evidence: str
    features: tuple[str, ...]
    estimates: tuple[Estimate, ...]
    rates: Rates
    counts: Counts
    steps: tuple[Step, ...]
    typical_days: float
    check: Check | None

    def __post_init__(self) -> None:
        super().__post_init__()
        one_of("evidence", self.evidence, ("given", "none", TEST, CHANGES))
        number("typical_days", self.typical_days, above=0)
        if self.evidence != "none" or self.elasticity is not None:
            check_elasticity(self.elasticity)
        if self.features != tuple(each.feature for each in self.rates.effects):
            raise InputError("the features do not match their effects; fit the model again")
        is_estimated = self.evidence in (TEST, CHANGES)
        if (is_estimated and self.evidence not in [each.source for each in self.estimates]) or (
            self.evidence == "none" and self.elasticity is not None
        ):
            raise InputError("the elasticity does not match its evidence; fit the model again")

    def predict(self, items: TableSource, *, days: int = 30, **settings: Any) -> Forecast:
        """Each item's usual price, and its chance and time to sell when it is first listed.

        Args:
            items: a table with the model's features, such as stock or a listing history. An item
                with no price is taken to ask the usual one.
            days: within which the chance of a sale is given.
            **settings: how to read the table, as for `fit_listings`.
        """
        return forecast(
            self.rates, items, integer("days", days, at_least=1, at_most=LONGEST), settings
        )

    def shop(
        self,
        stock: TableSource,
        now: Any = None,
        *,
        elasticity: float | None = None,
        **settings: Any,
    ) -> Shop:
        """This stock as a `Shop`, for `gym.make`, `train`, `simulate` and `solve_exact`.

        It has the demand that `quote` plans on, under the choice model `Browsing`. Period 0 starts
        today, and `shop.phases` gives each period's day. An item with no deadline is on sale for
        364 days, and its salvage is what it would go on to earn. Floors, the cap on a move and
        rounding are the quote's own rules, and no part of the shop.

        Args:
            stock: a table of stock or a listing history, as for `quote`.
            now: today's date. By default the local one.
            elasticity: in place of the model's.
            **settings: `deadline`, `salvage` and `holding_cost` as for `quote`, and how to read
                the table.
        """
        elasticity = elasticity_of(self, elasticity)
        items = read_stock(stock, self.rates, now, **settings)
        return shop_of(Demand.of(items, self.rates, elasticity), items.names)

    def sections(self) -> list[TextTable]:
        return [
            elasticity_table(self.estimates, self.evidence, self.elasticity),
            effects_table(self.rates),
            *([self.check.section()] if self.check else []),
        ]

    def _blocks(self) -> list[Block]:
        notes = [pace_by_age(self.rates), *self.notes]
        if self.check is not None:
            notes.insert(
                0,
                f"On the later listings, the usual price was {self.check.price_error:.0%} from the "
                "first price at the median. One price for all items would be "
                f"{self.check.plain_price_error:.0%} off.",
            )
        title = Heading(f"{self.source} is a listing history of {self.counts}\n")
        return [title, *self.sections(), *map(note, notes)]

    def _records(self) -> Records:
        found = self.estimates
        return {
            "coefficient": ["elasticity"] * len(found),
            "source": [each.source for each in found],
            "estimate": [each.value for each in found],
            **{name: [getattr(each, name) for each in found] for name in ("error", "low", "high")},
            "used": [each.source == self.evidence for each in found],
        }

    def _draw(self, axes: Axes) -> None:
        if self.check is None:
            raise InputError(
                "this model was not checked on later listings, so it has no picture; fit it to a "
                "longer history, with held_out=True"
            )
        self.check.draw(axes)

    def __repr__(self) -> str:
        elasticity = None if self.elasticity is None else round(self.elasticity, 2)
        return f"ListingModel({self.source!r}, elasticity={elasticity}, evidence={self.evidence!r})"


def elasticity_of(model: ListingModel, given: float | None) -> float:
    """The elasticity to price by. With none, no price is advised."""
    if given is not None:
        return check_elasticity(given)
    if model.elasticity is None:
        raise InputError(
            f"{model.source} cannot show how buyers respond to price, so no price is advised; give "
            "your own elasticity, such as elasticity=-6 (--elasticity -6), or measure it with "
            "price_test='5%' (--price-test 5%)"
        )
    return model.elasticity
