"""Running the parts of a reproduction, and keeping their results."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import asdict
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from uip_bench.paper.parts import Part, Run
from uip_gym.output.figures import save_figure
from uip_gym.output.progress import showing_progress
from uip_gym.output.text import TextTable
from uip_gym.output.writing import to_json
from uip_gym.support.atomic import check_free, locked_folder, write_text
from uip_gym.support.checks import InputError, integer, one_of, strict_keywords

FORMAT_VERSION = 1

# Each is imported when it is run. The paper's own parts are the default.
PAPER_PARTS = {
    "bounds": "uip_bench.paper.static:bounds",
    "bundling": "uip_bench.paper.static:bundling",
    "dynamic": "uip_bench.paper.dynamic:dynamic",
    "sequential": "uip_bench.paper.dynamic:sequential",
    "example": "uip_bench.paper.figures:example",
    "condition": "uip_bench.paper.figures:condition",
    "demand": "uip_bench.paper.figures:demand",
    "regions": "uip_bench.paper.dynamic:regions",
}
FURTHER_PARTS = {
    "gaps": "uip_bench.paper.gaps:gaps",
    "families": "uip_bench.paper.gaps:families",
    "models": "uip_bench.paper.gaps:models",
    "shops": "uip_bench.paper.shop_gaps:shops",
    "shop-models": "uip_bench.paper.shop_gaps:shop_models",
    "large-shops": "uip_bench.paper.shop_gaps:large_shops",
    "history": "uip_bench.paper.fitting:history",
    "coverage": "uip_bench.paper.fitting:coverage",
    "elasticity": "uip_bench.paper.listings:elasticity",
    "markdowns": "uip_bench.paper.listings:markdowns",
    "carrier-coverage": "uip_bench.paper.carriers:coverage",
    "calibration": "uip_bench.paper.carriers:calibration",
    "partitions": "uip_bench.paper.beyond:partitions",
    "overshoot": "uip_bench.paper.beyond:overshoot",
    "policies": "uip_bench.paper.dynamic_policies:policies",
    "frontier": "uip_bench.paper.dynamic_policies:frontier",
    "bundles": "uip_bench.paper.dynamic_policies:bundles",
    "boards": "uip_bench.paper.dynamic_policies:boards",
    "sensitivity": "uip_bench.paper.dynamic:sensitivity",
    "fit": "uip_bench.paper.dynamic_tuning:fit",
    "tuning": "uip_bench.paper.dynamic_tuning:tuning",
    "board-tuning": "uip_bench.paper.dynamic_tuning:board_tuning",
}
_PARTS = PAPER_PARTS | FURTHER_PARTS


@strict_keywords
def reproduce(
    parts: str | Iterable[str] | None = None,
    *,
    quick: bool = False,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    show_progress: bool = False,
    table: Any = None,
) -> dict[str, Part]:
    """Recompute the paper's tables and figures, on synthetic data.

    Args:
        parts: the names to run, as `uip reproduce --help` lists them. By default, the paper's.
        quick: use a few small samples, to try things out. The figures then prove nothing.
        seed: the first seed.
        out: a folder that gets each part's JSON and PNG files as soon as the part is done.
        overwrite: replace earlier files there.
        show_progress: show progress bars on standard error.
        table: a table of loads or a `DynamicMarket`, for the parts `boards` and `calibration` to
            use in place of synthetic ones.

    Returns:
        For each part, its `.tables`, `.targets`, unrounded `.data` and `.figures`.
    """
    return dict(run_parts(parts, quick, seed, out, overwrite, show_progress, table))


def run_parts(
    parts: str | Iterable[str] | None,
    quick: bool,
    seed: int,
    out: str | os.PathLike[str] | None,
    overwrite: bool,
    show_progress: bool,
    table: Any = None,
) -> Iterator[tuple[str, Part]]:
    """`reproduce`, one part at a time. Names and paths are checked before any work."""
    wanted = parts or PAPER_PARTS
    if isinstance(wanted, str) or not isinstance(wanted, Iterable):
        wanted = [wanted]
    names = list(dict.fromkeys(one_of("part", name, _PARTS) for name in wanted))
    integer("seed", seed)
    if table is not None:
        from uip_gym.freight.dynamic import open_for_command

        if not {"boards", "calibration"} & set(names):
            raise InputError("only the parts 'boards' and 'calibration' take a table; name one")
        table = open_for_command(table, {})
    with locked_folder(out):
        if out is not None:
            for name in names:
                check_free(Path(out) / f"{name}.json", overwrite=overwrite)
        for name in names:
            with showing_progress(show_progress, keep=True):
                part = _function(name)(Run(quick, seed, table))
            if out is not None:
                # The numbers go first: a figure that cannot be written must not lose them.
                text = to_json(record({name: part}, quick=quick, seed=seed))
                write_text(Path(out) / f"{name}.json", text, overwrite=overwrite)
                for stem, draw in part.figures.items():
                    save_figure(Path(out) / f"{stem}.png", draw, overwrite=overwrite)
            yield name, part


def record(results: Mapping[str, Part], *, quick: bool, seed: int) -> dict[str, Any]:
    """Results as they are stored in JSON."""
    parts = {
        name: {
            "tables": [asdict(table) for table in part.tables],
            "targets": [asdict(target) for target in part.targets],
            "data": part.data,
            "figures": [f"{stem}.png" for stem in part.figures],
        }
        for name, part in results.items()
    }
    return {"format_version": FORMAT_VERSION, "quick": quick, "seed": seed, "parts": parts}


def part_tables(name: str, part: Part, *, quick: bool) -> list[TextTable]:
    """A part's tables and claims. A quick run is too small to judge a claim."""
    verdicts = ("not judged",) * 2 if quick else ("does not hold", "holds")
    rows = [(each.claim, each.measured, verdicts[bool(each.met)]) for each in part.targets]
    claims = TextTable(f"Claims: {name}", ("claim", "measured", "result"), rows, text_columns=3)
    return [*part.tables, claims] if rows else list(part.tables)


def _function(name: str) -> Callable[[Run], Part]:
    function: Callable[[Run], Part] = resolve_name(_PARTS[name])
    return function
