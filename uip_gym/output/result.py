"""What every result can do: print, show in a notebook, and become a DataFrame or a picture."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from uip_gym.output.text import Block, as_html, as_text
from uip_gym.support.checks import InputError, show

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

Records = Sequence[Mapping[str, Any]] | Mapping[str, Any]  # a dict for each row, or of columns


class Result(ABC):
    """An answer. `print` gives what its command prints, and a notebook shows the same tables."""

    @abstractmethod
    def _blocks(self) -> Sequence[Block]:
        """The tables and lines that are shown, in their order."""

    @abstractmethod
    def _records(self) -> Records:
        """The main table, with every row, and with numbers as numbers."""

    @abstractmethod
    def as_dict(self) -> dict[str, Any]:
        """Plain data, as the command prints it with `--json`."""

    def _on_screen(self, width: int) -> Sequence[Block]:
        """What a command prints, if that depends on the terminal."""
        return self._blocks()

    def to_frame(self) -> pd.DataFrame:
        """The main table as a pandas DataFrame, with every row."""
        import pandas as pd

        return pd.DataFrame(self._records())

    def __str__(self) -> str:
        return as_text(self._blocks())

    def _repr_html_(self) -> str:
        return as_html(self._blocks())


class PicturedResult(Result):
    """A result that also has a picture."""

    @abstractmethod
    def _draw(self, axes: Axes) -> None:
        """Draw on these axes alone, since the rest of their figure may be the user's."""

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the picture on these Matplotlib axes, or on new ones, and return the axes."""
        from matplotlib.axes import Axes

        if ax is not None:
            if not isinstance(ax, Axes):
                raise InputError(
                    f"ax is {show(ax)}; give Matplotlib axes, or nothing. To save the picture, "
                    "call plot().figure.savefig(path)"
                )
            self._draw(ax)
            return ax
        from matplotlib import pyplot

        figure, axes = pyplot.subplots(layout="constrained")
        try:
            self._draw(axes)
        except BaseException:
            pyplot.close(figure)  # or a notebook would show empty axes under the error
            raise
        return axes


def print_result(result: Result, *, as_json: bool = False) -> None:
    """Print a result as a command does: to the terminal's width, or its `as_dict()` as JSON."""
    if as_json:
        from uip_gym.output.writing import to_json

        print(to_json(result.as_dict()), end="")
    else:
        from uip_gym.output import printing

        printing.show(*result._on_screen(printing.console().width))
