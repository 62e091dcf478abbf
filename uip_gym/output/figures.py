"""Saving a picture. Matplotlib is imported only when one is drawn."""

from __future__ import annotations

import io
import os
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from uip_gym.support.atomic import atomic_path, check_free
from uip_gym.support.checks import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMS = ("png", "svg", "pdf", "jpg", "jpeg", "eps", "ps", "svgz", "tif", "tiff", "webp")
_DOTS_PER_INCH = 120
# The same picture gives the same bytes, and the text of an SVG file can be searched.
_REPEATABLE: Any = {"svg.hashsalt": "uip", "svg.fonttype": "none"}
_UNDATED: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


def check_picture(path: str | os.PathLike[str], *, overwrite: bool) -> None:
    """Refuse a path at which no picture can be saved. Call it before long work."""
    if _form(path) not in _FORMS:
        raise InputError(f"cannot save a plot as {str(path)!r}; end it with .png, .svg or .pdf")
    check_free(path, overwrite=overwrite)


def save_figure(
    path: str | os.PathLike[str],
    draw: Callable[[Figure], object],
    *,
    overwrite: bool,
    size: tuple[float, float] | None = None,
) -> None:
    """Save what `draw` puts on an empty figure of `size` inches, whole or not at all."""
    check_picture(path, overwrite=overwrite)
    data = figure_bytes(draw, _form(path), size=size)
    with atomic_path(path, overwrite=overwrite) as draft:
        draft.write_bytes(data)


def figure_bytes(
    draw: Callable[[Figure], object], form: str, *, size: tuple[float, float] | None = None
) -> bytes:
    """The same as the contents of a file of this `form`, such as "png" or "svg"."""
    import matplotlib as mpl
    from matplotlib.figure import Figure

    with mpl.rc_context(_REPEATABLE), warnings.catch_warnings():
        # A name in a script that the font lacks is drawn as boxes, which says as much.
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        figure, data = Figure(figsize=size, layout="constrained"), io.BytesIO()
        draw(figure)
        dated = {"metadata": _UNDATED[form]} if form in _UNDATED else {}
        figure.savefig(data, format=form, dpi=_DOTS_PER_INCH, **dated)
    return data.getvalue()


def _form(path: str | os.PathLike[str]) -> str:
    return Path(path).suffix.lower().removeprefix(".")
