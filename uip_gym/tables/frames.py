"""A DataFrame or a dict of columns as a sheet. Narwhals reads the frames of any library."""

from __future__ import annotations

import datetime as dt
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uip_gym.support.arrays import Ints
from uip_gym.support.checks import InputError, show
from uip_gym.tables.sheets import Cell, Row

FRAME_NAME = "the DataFrame"

_BATCH = 256  # rows that are made at a time, when they are walked
_NULLS = ("nan", "NaN", "NaT", "<NA>")


class FrameRows(Sequence[Row]):
    """A frame's rows. They stay in its columns, and are made only when they are asked for."""

    def __init__(self, arrays: list[NDArray[Any]]) -> None:
        self.arrays = arrays

    def __len__(self) -> int:
        return len(self.arrays[0])

    def __getitem__(self, row: Any) -> Any:
        if isinstance(row, slice):
            return list(map(list, zip(*(cells_of(a[row]) for a in self.arrays), strict=True)))
        place = range(len(self))[row]
        return self[place : place + 1][0]

    def __iter__(self) -> Iterator[Row]:
        starts = range(0, len(self), _BATCH)
        return itertools.chain.from_iterable(self[start : start + _BATCH] for start in starts)

    def take(self, rows: Sequence[int] | Ints) -> FrameRows:
        return FrameRows([array[np.asarray(rows, dtype=np.int64)] for array in self.arrays])

    def blank(self) -> Ints:
        """The rows in which every cell is empty."""
        rows = np.arange(len(self))
        for array in sorted(self.arrays, key=lambda each: each.dtype.kind not in "biuf"):
            if array.dtype.kind in "biuf":
                rows = rows[np.isnan(array[rows])]
            else:
                rows = rows[[not str(cell).strip() for cell in cells_of(array[rows])]]
        return rows


def cells_of(array: NDArray[Any]) -> list[Cell]:
    """A column's values as a workbook would give them: text, floats and dates."""
    values = array.astype("datetime64[s]") if array.dtype.kind == "M" else array
    return [value if type(value) is str else _cell(value) for value in values.tolist()]


def _cell(value: object) -> Cell:
    if isinstance(value, float):
        return "" if math.isnan(value) else float(value)
    if value is None or (text := str(value)) in _NULLS:
        return ""
    if isinstance(value, dt.timedelta):
        return value / dt.timedelta(days=1)
    return value if isinstance(value, dt.datetime) else text


def is_frame(source: object) -> bool:
    """Whether this is a table in memory: a DataFrame of any library, or a dict of columns."""
    return isinstance(source, Mapping) or hasattr(type(source), "columns")


def read_frame(frame: Any) -> tuple[list[str], FrameRows]:
    """The headers and rows of a frame. An index that has a name or holds text is a column too."""
    columns = list(frame.items()) if isinstance(frame, Mapping) else _columns(frame)
    arrays = [_array(key, values) for key, values in columns]
    for (key, _), array in zip(columns, arrays, strict=True):
        if len(array) != len(arrays[0]):
            raise InputError(
                f"the column {show(key)} has {len(array):,} cells, and {show(columns[0][0])} has "
                f"{len(arrays[0]):,}; give each column one cell for each row"
            )
    if not arrays or not len(arrays[0]):
        raise InputError(f"{FRAME_NAME} has no rows; give one that has")
    levels = (key if isinstance(key, tuple) else (key,) for key, _ in columns)
    return [" ".join(map(str, each)) for each in levels], FrameRows(arrays)


def _columns(frame: Any) -> list[tuple[object, Any]]:
    import narwhals as nw

    if nw.dependencies.is_pandas_like_dataframe(frame):  # Narwhals has no index or twin headers
        index = frame.index
        levels = [(name, index.get_level_values(k)) for k, name in enumerate(index.names)]
        kept = [
            ("" if name is None else name, level.to_series())
            for name, level in levels
            if (level.dtype.kind == "O" if name is None else name not in frame.columns)
        ]
        return [*kept, *frame.items()]
    known = nw.from_native(frame, pass_through=True)
    if isinstance(known, nw.LazyFrame):
        known = known.collect()
    return [(key, known[key]) for key in known.columns]


def _array(key: object, values: Any) -> NDArray[Any]:
    """A column as NumPy's numbers or dates if those lose nothing, and else as Python objects."""
    if not isinstance(values, np.ndarray | list | tuple | range):
        values = _series_values(values)
    if isinstance(values, list | tuple) and not set(map(type, values)) <= {bool, int, float}:
        return np.fromiter(values, dtype=object, count=len(values))
    array = np.asarray(values)
    if array.ndim != 1:
        raise InputError(
            f"the column {show(key)} has shape {array.shape}; give each column its own header, "
            "and one cell for each row"
        )
    if array.dtype.kind == "m":
        days: NDArray[Any] = array / np.timedelta64(1, "D")
        return days
    # 19.99 in single precision stands for 19.99, and not for 19.9899997.
    return array.astype(str).astype(np.float64) if array.dtype == np.float32 else array


def _series_values(values: Any) -> Any:
    import narwhals as nw

    series = nw.from_native(values, series_only=True, pass_through=True)
    if not isinstance(series, nw.Series):
        return values
    kind = series.dtype
    if isinstance(kind, nw.Datetime):
        is_plain = kind.time_zone is None
    else:
        is_whole = kind.is_integer() or isinstance(kind, nw.Boolean)
        is_plain = kind.is_float() or (is_whole and not series.null_count())
    return series.to_numpy() if is_plain else series.to_list()
