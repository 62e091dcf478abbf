"""A listing history as arrays: N items, and the S spells in which an item's price stayed the same.

An item's age is the number of days since it was listed, so its first day is day 0.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from uip_gym.model.sales_log import Column, take
from uip_gym.support.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class History:
    """What each item asked, from when, and how it left. Spells are sorted by item, then by age.

    Attributes:
        names: (N,) the items.
        listed: (N,) the day of its listing, from 1 January 1970. None if the table has no dates.
        last_age: (N,) its age on the day that it left, or on the table's last date.
        sold: (N,) whether it sold on that day.
        on_sale: (N,) whether it had not left. An item that is neither was withdrawn.
        columns: (N,) each other column, by header, as of its first row.
        item: (S,) whose spell this is.
        rows: (S,) the number of its row in the table.
        start: (S,) the age at which it began, which is 0 for an item's first.
        price: (S,) the price asked.
        test: (S,) the log of the factor that a price test put on that price, or 0.
        notes: what the reader assumed or left out.
    """

    source: str
    names: list[str]
    listed: Ints | None
    last_age: Ints
    sold: Bools
    on_sale: Bools
    columns: dict[str, Column]
    item: Ints
    rows: Ints
    start: Ints
    price: Floats
    test: Floats
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.last_age)

    @cached_property
    def first(self) -> Ints:
        """Each item's first spell."""
        return np.searchsorted(self.item, np.arange(len(self)))

    @cached_property
    def last(self) -> Ints:
        """Each item's last spell."""
        spells: Ints = np.append(self.first[1:], len(self.item)) - 1
        return spells

    @cached_property
    def first_price(self) -> Floats:
        """The (N,) price that each owner chose at first, before any price test."""
        prices: Floats = self.price[self.first] * np.exp(-self.test[self.first])
        return prices

    @cached_property
    def change(self) -> Floats:
        """The (S,) log of each price over the first price, without a price test's part in it."""
        change = np.log(self.price / self.first_price[self.item]) - self.test
        return np.where(np.abs(change) < 1e-9, 0.0, change)

    @cached_property
    def end(self) -> Floats:
        """The (S,) age at which each spell ended. An item leaves in the middle of its last day."""
        end = np.append(self.start[1:], 0).astype(np.float64)
        end[self.last] = self.last_age + np.where(self.on_sale, 1.0, 0.5)
        return end

    @cached_property
    def typical_price(self) -> Floats:
        """The (N,) geometric mean of each item's prices over its time on sale."""
        days = self.end - self.start
        logs = np.bincount(self.item, days * np.log(self.price)) / np.bincount(self.item, days)
        prices: Floats = np.exp(logs)
        return prices

    def only(self, items: Bools, spells: Bools | None = None) -> History:
        """Some of the items, with all their spells or with only these."""
        kept = items[self.item] if spells is None else items[self.item] & spells
        return replace(
            self,
            names=[self.names[k] for k in np.flatnonzero(items).tolist()],
            listed=None if self.listed is None else self.listed[items],
            last_age=self.last_age[items],
            sold=self.sold[items],
            on_sale=self.on_sale[items],
            columns={header: take(column, items) for header, column in self.columns.items()},
            item=(np.cumsum(items) - 1)[self.item[kept]],
            rows=self.rows[kept],
            start=self.start[kept],
            price=self.price[kept],
            test=self.test[kept],
        )

    def from_next_day(self) -> History:
        """The history in which each change of price counts from the day after its date.

        An item that sold in the morning never got that afternoon's cut, so on the day itself the
        new price would seem slow to sell. And a price that was agreed with the buyer, and entered
        on the day of the sale, would pass for a cut that sold the item at once.
        """
        start = self.start + (self.start > 0)
        everything = np.ones(len(self), dtype=np.bool_)
        return replace(self, start=start).only(everything, start <= self.last_age[self.item])

    def until(self, day: int) -> History:
        """The history as it stood at the end of that day."""
        assert self.listed is not None
        age = day - self.listed
        left_later = self.last_age > age
        then = replace(
            self,
            last_age=np.minimum(self.last_age, age),
            sold=self.sold & ~left_later,
            on_sale=self.on_sale | left_later,
        )
        return then.only(age >= 0, self.start <= age[self.item])
