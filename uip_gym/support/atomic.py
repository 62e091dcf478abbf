"""Writing a file whole or not at all, and never over an earlier one unasked."""

from __future__ import annotations

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from uip_gym.support.checks import InputError


def check_free(path: str | os.PathLike[str], *, overwrite: bool) -> Path:
    """Refuse a path that cannot be written or holds an earlier file. Call it before long work."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"{target} is a folder; give a file name")
    if target.exists() and not overwrite:
        raise InputError(
            f"{target} exists; choose another path, or pass overwrite=True (--overwrite)"
        )
    folder = next(parent for parent in target.absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"cannot write {target}: {folder} is no writable folder; choose another")
    return target


@contextmanager
def atomic_path(path: str | os.PathLike[str], *, overwrite: bool) -> Iterator[Path]:
    """A hidden path to write to, with the same suffix. It becomes `path` if the block succeeds."""
    target = check_free(path, overwrite=overwrite)
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{uuid.uuid4().hex}{target.suffix}")
    try:
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        draft.replace(check_free(target, overwrite=overwrite))
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: str | os.PathLike[str], text: str, *, overwrite: bool) -> None:
    """Write UTF-8 text atomically."""
    with atomic_path(path, overwrite=overwrite) as draft:
        draft.write_bytes(text.encode())
