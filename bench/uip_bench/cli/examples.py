"""`uip examples`"""

from pathlib import Path
from typing import Annotated

import typer

import uip_bench
from uip_gym.support.atomic import atomic_path, check_free


def examples(
    folder: Annotated[
        Path, typer.Argument(help="Where to put them. The manual looks in examples.")
    ] = Path("examples"),
) -> None:
    """Copy out the example tables and scripts that the manual uses. No file is ever replaced."""
    source = _shipped()
    files = [path.relative_to(source) for path in sorted(source.rglob("*")) if path.is_file()]
    files = [name for name in files if "__pycache__" not in name.parts]
    new = [name for name in files if not (folder / name).exists()]
    for name in new:
        check_free(folder / name, overwrite=False)
    for name in new:
        with atomic_path(folder / name, overwrite=False) as draft:
            draft.write_bytes((source / name).read_bytes())
    for name in files:
        print(f"{'wrote' if name in new else 'kept your'} {folder / name}")


def _shipped() -> Path:
    """A wheel holds the examples inside this package, and a checkout holds them at its top."""
    package = Path(uip_bench.__file__).parent
    return (
        package / "examples" if (package / "examples").is_dir() else package.parents[1] / "examples"
    )
