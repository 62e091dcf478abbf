"""What `solve` returns."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from uip_baselines.advice.solving import plots, report, schedule
from uip_baselines.advice.solving.guarded import as_seen
from uip_baselines.advice.solving.loads import freight_notes, load_facts
from uip_baselines.advice.solving.plan import Plan
from uip_baselines.advice.solving.rules import option_salvage
from uip_baselines.bundling.best_possible import Ceiling
from uip_baselines.one_period.solver import solver_of
from uip_gym.model.policy import Policy
from uip_gym.model.shop import Shop, shop_arrays
from uip_gym.output.figures import save_figure
from uip_gym.output.result import PicturedResult, Records
from uip_gym.output.text import Block
from uip_gym.support.arrays import Floats, read_only
from uip_gym.trucking.loads import paid_per_mile
from uip_gym.trucking.static import FreightQuality

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from uip_baselines.advice.solving.cautions import Cautions
    from uip_baselines.advice.solving.doubt import Doubt

FORMAT_VERSION = 1

_Path = str | os.PathLike[str]


class Solution(PicturedResult):
    """The bundles and prices that `solve` chose.

    `to_frame()` has a row for each option. Its `price` is the opening price: the mean over customer
    types, or for freight the pay in the nearest region. Each of several types also has a column.
    `plot()` draws the prices over the season.

    Attributes keep the library's sign, so a freight market's are negative. All else gives freight
    in positive dollars.

    Attributes:
        offer: the options to sell, as an `Offer` or a `Shop`. If visitors see only some of them,
            its choice model says so.
        revenue: their expected revenue under `policy`, salvage included.
        error: half the width of its 95% interval, and 0 if it is exact.
        episodes: the seasons simulated for it, and 0 if it is exact.
        ceiling: what no bundles and prices can exceed.
        revenue_without_bundles: with every item alone, or None if bundling was not tried.
        bundling_method: "exact", "best_bundling", "lagrangian_bound" or "upper_bound" (the
            partition with the highest such bound), "greedy", "none", or "given" for an offer or a
            shop.
        pricing_method: "exact" or "best_policy".
        revenue_range: with a fitted model, the middle 95% of what `policy` earns in expectation
            over the fit's uncertainty. Otherwise None.
    """

    revenue_range: tuple[float, float] | None = None  # defaults, for solutions pickled without them
    _doubt: Doubt | None = None
    _cautions: Cautions | None = None
    _dates: schedule.Dates | None = None

    def __init__(
        self,
        plan: Plan,
        ceiling: Ceiling,
        bundling_method: str,
        unbundled: Plan | None,
        geometry: FreightQuality | None,
        doubt: Doubt | None,
        cautions: Cautions | None,
        dates: schedule.Dates | None,
    ) -> None:
        self.offer = as_seen(plan.offer, plan.guard)
        self.revenue = plan.revenue
        self.error = plan.error
        self.episodes = plan.episodes
        self.ceiling = ceiling
        self.revenue_without_bundles = None if unbundled is None else unbundled.revenue
        self.bundling_method = bundling_method
        self.pricing_method = plan.method
        self.revenue_range = None if doubt is None else doubt.revenue_range
        self._plan, self._geometry, self._doubt = plan, geometry, doubt
        self._error_without_bundles = None if unbundled is None else unbundled.error
        self._sign, self._cautions, self._dates = plan.sign, cautions, dates

    @property
    def policy(self) -> Policy:
        """The prices for any time, any options left and any customer type."""
        return self._plan.policy

    @property
    def gap(self) -> float:
        """The most that `revenue` is short of the best possible, as a share of the ceiling.

        A simulated revenue counts at the low end of its interval.
        """
        gap = self.ceiling.gap(self.revenue - self.error)
        return gap if gap > 1e-12 else 0.0

    @cached_property
    def opening_prices(self) -> Floats:
        """The (N, K) price of each option for each customer type, as it first goes on sale.

        In a shop that takes it that nothing has sold by then. An option that never does has NaN.
        """
        return read_only(schedule.opening_prices(self._plan.offer, self.policy))

    @property
    def notes(self) -> list[str]:
        """What the figures rest on."""
        notes = [self.ceiling.caveat] if self.ceiling.caveat else []
        if self.pricing_method == "exact" and not solver_of(self._plan.offer).is_global:
            notes.append(
                f"under {type(self.offer.choice).__name__} each customer's prices come from a "
                "search: the revenue is exactly what they earn, and the optimum may be higher"
            )
        if solver_of(self._plan.offer).hides_segments and self.ceiling.is_bound and self.gap:
            notes.append(
                "the bound is looser under latent classes, so much of the gap may be the bound's "
                "own slack"
            )
        excess = self.revenue - self.error - self.ceiling.value
        if self.episodes and excess > 1e-9 * abs(self.ceiling.value):
            notes.append(
                f"the whole interval beats the bound, so these {self.episodes:,} seasons were "
                "lucky and the gap is understated; raise episodes (--episodes)"
            )
        if self._geometry is not None:
            notes += freight_notes(self.offer, self._geometry, self.opening_prices)
        return notes + [n for each in (self._cautions, self._doubt) if each for n in each.notes]

    def as_dict(self) -> dict[str, Any]:
        """Plain data, as `uip solve --json` prints it."""
        offer, without = self.offer, self.revenue_without_bundles
        opening = (self._sign * self.opening_prices + 0.0).tolist()
        options: list[dict[str, Any]] = [
            {
                "items": list(option),
                "salvage": self._sign * salvage,
                "opening_prices": dict(zip(offer.type_names, prices, strict=True)),
            }
            for option, salvage, prices in zip(
                offer.options,
                option_salvage(offer).tolist(),
                [[None if math.isnan(price) else price for price in row] for row in opening],
                strict=True,
            )
        ]
        extra: dict[str, Any] = {}
        if self._geometry is not None:
            extra["rate_per_mile"] = paid_per_mile(self._geometry.loads)
            for option, facts in zip(options, load_facts(offer, self._geometry), strict=True):
                option.update(facts)
        if isinstance(offer, Shop):
            extra["units"] = dict(zip(offer.items, offer.units.tolist(), strict=True))
            for option, facts in zip(options, _shop_facts(offer, self._dates), strict=True):
                option.update(facts)
        if self._plan.guard and self._plan.guard.seen:
            extra["seen"] = self._plan.guard.seen
        for option, facts in zip(
            options, self._cautions.options if self._cautions else [], strict=False
        ):
            option.update(facts)
        if self.revenue_range is not None:
            extra["expected_range"] = sorted(self._sign * end for end in self.revenue_range)
        if self._doubt is not None and self._doubt.tried is not None:
            for option, ends in zip(options, self._sign * self._doubt.tried, strict=True):
                option["tried_prices"] = None if np.isnan(ends).any() else sorted(ends.tolist())
        return {
            "format_version": FORMAT_VERSION,
            "objective": "revenue" if self._geometry is None else "cost",
            "expected": self._sign * self.revenue,
            "error": self.error,
            "episodes": self.episodes,
            "best_possible": self._sign * self.ceiling.value + 0.0,
            "best_possible_is_proved": self.ceiling.is_bound,
            "gap": self.gap,
            "without_bundles": None if without is None else self._sign * without,
            "without_bundles_error": self._error_without_bundles,
            "methods": {
                "bundling": self.bundling_method,
                "pricing": self.pricing_method,
                "bound": self.ceiling.method,
            },
            "demand": offer.demand,
            "periods": offer.periods,
            "type_probs": dict(zip(offer.type_names, offer.type_probs.tolist(), strict=True)),
            **extra,
            "options": options,
            "notes": self.notes,
        }

    def save_schedule(self, path: _Path, *, overwrite: bool = False) -> None:
        """Write a CSV file with a row for each time, option and customer type."""
        schedule.save(self._plan, self._dates, path, overwrite=overwrite)

    def plot_prices(self, path: _Path, *, overwrite: bool = False) -> None:
        """Draw the prices over the season, to a PNG, SVG or PDF file."""
        draw = partial(plots.draw_prices, plan=self._plan, dates=self._dates)
        save_figure(path, draw, overwrite=overwrite, size=plots.SIZE)

    def plot_bounds(self, path: _Path, *, overwrite: bool = False) -> None:
        """Draw the bounds on this offer's revenue against demand, to a PNG, SVG or PDF file.

        They are for customers who see every option, and for prices with no limits.
        """
        draw = partial(plots.draw_bounds, offer=self._plan.offer, sign=self._sign)
        save_figure(path, draw, overwrite=overwrite, size=plots.SIZE)

    def _blocks(self) -> list[Block]:
        return report.blocks(self.as_dict())

    def _records(self) -> Records:
        return report.records(self.as_dict())

    def _draw(self, axes: Axes) -> None:
        plots.draw_full_stock(axes, self._plan, self._dates)

    def __repr__(self) -> str:
        bundles = sum(len(option) > 1 for option in self.offer.options)
        return (
            f"Solution(options={len(self.offer.options)}, bundles={bundles}, "
            f"revenue={self.revenue:g}, gap={self.gap:.2%}, pricing_method={self.pricing_method!r})"
        )


def _shop_facts(shop: Shop, dates: schedule.Dates | None) -> Iterator[dict[str, Any]]:
    """How many of each option could be sold, and its first and last period or day on sale."""
    arrays = shop_arrays(shop)
    units = np.minimum.reduceat(arrays.units[arrays.members], arrays.member_start[:-1])
    ends = np.column_stack([arrays.option_start, arrays.option_stop - 1]).tolist()
    for count, (first, last) in zip(units.tolist(), ends, strict=True):
        facts = {"units": count, "first_period": first, "last_period": last}
        if dates is not None:
            days = np.datetime_as_string(dates[[first, last]], "D") if first <= last else [None] * 2
            facts["first_day"], facts["last_day"] = np.asarray(days).tolist()
        yield facts
