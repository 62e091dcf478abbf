"""Every option that a market allows, as arrays, for the methods that choose among them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from uip_gym.model.market import Market, largest_size, unchecked_offer
from uip_gym.model.offer import Offer
from uip_gym.model.quality import allowed_options, option_count
from uip_gym.support.arrays import Floats, Ints, Option
from uip_gym.support.checks import InputError
from uip_gym.support.limits import MAX_CANDIDATES, check_memory


@dataclass(frozen=True, eq=False)
class Candidates:
    """A market's M allowed options: its L single items in order, then its bundles by size."""

    market: Market
    members: Ints  # (M, largest size) item numbers, padded with -1
    quality: Floats  # (M, types)
    salvage: Floats  # (M,)

    def __len__(self) -> int:
        return len(self.members)

    def option(self, row: int) -> Option:
        """The item names of one candidate."""
        return tuple(self.market.items[item] for item in self.members[row].tolist() if item >= 0)

    def partition(self, bundles: Iterable[int]) -> Ints:
        """The rows of these bundles and of every other item alone, ordered by first item."""
        chosen = np.fromiter(bundles, dtype=np.int64)
        alone = np.setdiff1d(np.arange(len(self.market.items)), self.members[chosen])
        rows = np.concatenate([chosen, alone])
        return rows[np.argsort(self.members[rows, 0])]

    def offer(self, bundles: Iterable[int] = ()) -> Offer:
        """The offer of these bundles, with every other item alone."""
        return self.market.offer([self.option(row) for row in self.partition(bundles)])

    def catalogue(self, rows: Ints | None = None) -> Offer:
        """Candidates side by side, shaped as an offer although they overlap.

        A choice model can score any partition on it: the other candidates are not available.
        """
        rows = np.arange(len(self)) if rows is None else rows
        options = tuple(self.option(row) for row in rows)
        return unchecked_offer(self.market, options, self.quality[rows], self.salvage[rows])


def candidate_count(market: Market) -> int:
    """The options that `list_candidates` would try, counted only until past the limit."""
    return option_count(market.quality, len(market.items), largest_size(market))


def list_candidates(market: Market) -> Candidates:
    """Enumerate a market's options, or refuse at once if they are too many."""
    count, largest, types = candidate_count(market), largest_size(market), len(market.type_probs)
    fix = "lower max_bundle_size, use fewer items, or list the allowed bundles in a table"
    if count > MAX_CANDIDATES:
        raise InputError(
            f"{len(market.items):,} items in bundles of up to {largest} make more than the limit "
            f"of {MAX_CANDIDATES:,} candidate bundles; {fix}"
        )
    check_memory(f"{count:,} candidate bundles", 8.0 * count * (types + largest), fix)
    members, quality = allowed_options(market.quality, len(market.items), largest, types)
    return Candidates(market, members, quality, np.append(market.salvage, 0.0)[members].sum(axis=1))


def item_sums(members: Ints, by_item: Floats) -> Floats:
    """The sum of `by_item` over each row of `members`."""
    padded = np.append(by_item, 0.0)
    total: Floats = padded[members[:, 0]]
    for column in members.T[1:]:
        total += padded[column]
    return total
