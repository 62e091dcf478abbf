"""What a result is shown as: tables of text and plain lines, for a terminal or a notebook."""

from __future__ import annotations

import html
import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from rich.console import Console

PAGE_WIDTH = 200  # of a pipe or a string, which has no width of its own
_MANY_ROWS = 200


@dataclass(frozen=True)
class TextTable:
    """A table as it is printed. Columns after the first `text_columns` align right."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1

    def __str__(self) -> str:
        return as_text([self])

    def _repr_html_(self) -> str:
        def row(tag: str, cells: Sequence[str]) -> str:
            return "".join(
                f'<{tag} style="text-align: {self._side(k)}">{html.escape(cell)}</{tag}>'
                for k, cell in enumerate(cells)
            )

        head = f"<thead><tr>{row('th', self.header)}</tr></thead>"
        body = "".join(f"<tr>{row('td', cells)}</tr>" for cells in self.rows)
        return f"{_html(Heading(self.title))}<table>{head}<tbody>{body}</tbody></table>"

    def _side(self, column: int) -> Literal["left", "right"]:
        return "left" if column < self.text_columns else "right"


class Heading(str):
    """A line that is shown in bold."""

    __slots__ = ()


Block = TextTable | str  # a string is one or more lines, which are never folded


def print_blocks(console: Console, blocks: Iterable[Block]) -> None:
    """Print tables and lines on a console."""
    from rich import box
    from rich.table import Table

    for block in blocks:
        if isinstance(block, str):
            style = "bold" if isinstance(block, Heading) else None
            console.print(str(block), style=style, soft_wrap=True)
            continue
        if len(block.rows) > _MANY_ROWS:
            _print_long(console, block)
            continue
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
        for position, name in enumerate(block.header):
            table.add_column(name, justify=block._side(position), overflow="fold")
        for row in block.rows:
            table.add_row(*row)
        if block.title:
            console.print(block.title, style="bold")
        console.print(table)


def _print_long(console: Console, table: TextTable) -> None:
    """The same layout, unfolded. Rich would take seconds over a thousand rows."""
    from rich.cells import cell_len

    columns = []
    for position, cells in enumerate(zip(table.header, *table.rows, strict=True)):
        lengths = list(map(cell_len, cells))
        width, is_left = max(lengths), table._side(position) == "left"
        gaps = zip(cells, (" " * (width - length) for length in lengths), strict=True)
        columns.append([cell + gap if is_left else gap + cell for cell, gap in gaps])
    header, *rows = (f" {'   '.join(row)}" for row in zip(*columns, strict=True))
    if table.title:
        console.print(table.title, style="bold")
    rule = " " + ("-" if console.options.ascii_only else "─") * (cell_len(header) - 1)
    console.out("\n".join(["", header, rule, *rows, ""]), highlight=False)


def as_text(blocks: Iterable[Block]) -> str:
    """What a command prints of these into a pipe, less the spaces that end its lines."""
    from rich.console import Console

    page = io.StringIO()
    console = Console(
        file=page,
        width=PAGE_WIDTH,
        force_terminal=False,
        force_jupyter=False,
        legacy_windows=False,
        markup=False,
        highlight=False,
        emoji=False,
    )
    print_blocks(console, blocks)
    return "\n".join(line.rstrip() for line in page.getvalue().splitlines()).rstrip()


def as_html(blocks: Iterable[Block]) -> str:
    """The same for a notebook. All text is escaped, so no name can become markup."""
    # The classes keep MathJax from reading what lies between two dollar signs as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(map(_html, blocks))}</div>'


def _html(block: Block) -> str:
    if isinstance(block, TextTable):
        return block._repr_html_()
    if not block.strip():
        return ""
    weight = "; font-weight: bold" * isinstance(block, Heading)
    return f'<p style="white-space: pre-wrap{weight}">{html.escape(block.strip(chr(10)))}</p>'


def duration(seconds: float, *, rough: bool = False) -> str:
    """A time in the unit that suits it: to three digits, or `rough` for someone who waits."""
    if seconds >= 6000:
        return f"{seconds / 3600:.1f} h"
    if seconds >= (100 if rough else 999.5):
        return f"{seconds / 60:.0f} min"
    if rough or not seconds:
        return f"{seconds:.0f} s"
    for unit, size in (("s", 1.0), ("ms", 1e-3), ("µs", 1e-6)):
        if seconds >= 0.9995 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds / 1e-9:.3g} ns"
