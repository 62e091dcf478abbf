"""Where a market's qualities come from: a table, or a rule."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from uip_gym.model.offer import as_options
from uip_gym.support.arrays import Floats, Ints
from uip_gym.support.checks import InputError, finite_array, show, suggest
from uip_gym.support.limits import MAX_CANDIDATES

_RULE_BATCH = 100_000

QualityRule = Callable[[Ints], Floats]
"""Maps the (n, size) item numbers of n options of one size to their (n, types) qualities.

A row of `-inf` forbids that bundle.
"""


@dataclass(frozen=True)
class QualityTable:
    """The rule of a market whose options are listed: every other bundle is forbidden."""

    rows: dict[tuple[int, ...], tuple[float, ...]]

    def __call__(self, members: Ints) -> Floats:
        forbidden = (-np.inf,) * len(next(iter(self.rows.values())))
        return np.array([self.rows.get(tuple(row), forbidden) for row in members.tolist()])


def read_table(table: Mapping[Sequence[str], ArrayLike]) -> tuple[list[str], QualityTable]:
    """The items of a user's table, in its order, and its rule."""
    if not isinstance(table, Mapping) or not table:
        raise InputError(f"the table is {show(table)}; give a dict such as {{('a',): [1.0]}}")
    options = as_options(table)
    items = list(dict.fromkeys(option[0] for option in options if len(option) == 1))
    index = {item: position for position, item in enumerate(items)}
    rows: dict[tuple[int, ...], tuple[float, ...]] = {}
    types = None
    for option, values in zip(options, table.values(), strict=True):
        for item in option:
            if item not in index:
                raise InputError(
                    f"bundle {option} holds {item!r}, which has no row of its own; "
                    f"add ({item!r},) to the table, or {suggest(item, items)}"
                )
        key = tuple(index[item] for item in option)
        if key in rows:
            raise InputError(f"option {option} is in the table twice; keep one row")
        listed = [values] if np.isscalar(values) else values
        rows[key] = tuple(finite_array(f"the quality of {option}", listed, (types,)).tolist())
        types = len(rows[key])
    return items, QualityTable(rows)


def apply_rule(rule: QualityRule, members: Ints, types: int | None) -> Floats:
    """Call a rule on options of one size, and check what it returns."""
    quality = np.array(rule(members), dtype=np.float64, order="C")
    if quality.ndim != 2 or quality.shape != (len(members), types or quality.shape[1]):
        raise InputError(
            f"the quality rule returned shape {quality.shape} for {len(members)} options; "
            f"return ({len(members)}, {types or 'types'})"
        )
    finite = np.isfinite(quality)
    if np.count_nonzero(finite) == finite.size:
        return quality
    valid = finite.all(axis=1)
    if members.shape[1] > 1:
        valid |= (quality == -np.inf).all(axis=1)
    if not valid.all():
        row = int(np.argmin(valid))
        raise InputError(
            f"the quality rule returned {show(quality[row])} for items {show(members[row])}; "
            "return finite numbers, or a row of -inf to forbid a bundle"
        )
    return quality


def option_count(rule: QualityRule, items: int, largest: int) -> int:
    """The options of up to `largest` items that there are to try, counted until past the limit."""
    if isinstance(rule, QualityTable):
        return sum(len(key) <= largest for key in rule.rows)
    count = 0
    for size in range(1, largest + 1):
        count += math.perm(items, size)
        if count > MAX_CANDIDATES:
            break
    return count


def allowed_options(rule: QualityRule, items: int, largest: int, types: int) -> tuple[Ints, Floats]:
    """The (M, largest) item numbers, padded with -1, and (M, types) qualities of those allowed."""
    members, quality = [], []
    for batch in _batches(rule, items, largest):
        values = apply_rule(rule, batch, types)
        allowed = values[:, 0] > -np.inf
        padded = np.full((allowed.sum(), largest), -1)
        padded[:, : batch.shape[1]] = batch[allowed]
        members.append(padded)
        quality.append(values[allowed])
    return np.concatenate(members), np.concatenate(quality)


def _batches(rule: QualityRule, count: int, largest: int) -> Iterator[Ints]:
    """The options to try, in arrays of one size each."""
    items = np.arange(count)
    options = items[:, None]
    yield options
    for size in range(2, largest + 1):
        if isinstance(rule, QualityTable):
            options = np.array([key for key in rule.rows if len(key) == size])
        else:
            prefix, item = np.nonzero((options[:, :, None] != items).all(axis=1))
            options = np.column_stack([options[prefix], item])
        for start in range(0, len(options), _RULE_BATCH):
            yield options[start : start + _RULE_BATCH]
