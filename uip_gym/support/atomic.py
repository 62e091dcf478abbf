"""Writing a file whole or not at all, never over an earlier one unasked, and one run at a time."""

from __future__ import annotations

import os
import uuid
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path

from uip_gym.support.checks import InputError


class BusyError(InputError):
    """Another run is writing to the same place."""


def check_free(path: str | os.PathLike[str], *, overwrite: bool) -> Path:
    """Refuse a path that cannot be written or holds an earlier file. Call it before long work."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"{target} is a folder; give a file name")
    if target.exists() and not overwrite:
        raise InputError(
            f"{target} exists; choose another path, or pass overwrite=True (--overwrite)"
        )
    _check_writable(target.parent, target)
    return target


@contextmanager
def atomic_path(path: str | os.PathLike[str], *, overwrite: bool) -> Iterator[Path]:
    """A hidden path to write to, with the same suffix. It becomes `path` if the block succeeds."""
    target = check_free(path, overwrite=overwrite)
    draft = target.with_name(f".{uuid.uuid4().hex}{target.suffix}")
    try:
        with writing(target):
            target.parent.mkdir(parents=True, exist_ok=True)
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


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Put the path and a fix on an error of the disk, which names no file if the disk is full."""
    try:
        yield
    except OSError as error:
        if error.errno is None:
            raise
        fix = "make room or allow writing there, or choose another place"
        raise OSError(error.errno, f"cannot write {path}: {error.strerror}; {fix}") from None


def locked_folder(folder: str | os.PathLike[str] | None) -> AbstractContextManager[None]:
    """Keep other runs out of an output folder, or raise `BusyError` at once if one is in it.

    Enter it before looking at what the folder holds, and before any work. None locks nothing.
    """
    return nullcontext() if folder is None else _locked(Path(folder), Path(folder, ".uip.lock"))


def locked_file(path: str | os.PathLike[str] | None) -> AbstractContextManager[None]:
    """`locked_folder` for a run that writes one file, in a folder that it shares with others."""
    if path is None:
        return nullcontext()
    return _locked(Path(path), Path(path).parent / f".{Path(path).name}.lock")


@contextmanager
def _locked(output: Path, marker: Path) -> Iterator[None]:
    """The system holds the lock, and drops it when the process dies: a leftover marker is harmless.

    A run that writes nothing leaves nothing, not even the folders that the marker needed.
    """
    from filelock import FileLock, Timeout

    _check_writable(marker.parent, output)
    new_folders = [folder for folder in marker.parents if not folder.exists()]
    lock = FileLock(marker, timeout=0)
    try:
        with writing(output):
            marker.parent.mkdir(parents=True, exist_ok=True)
            lock.acquire()
    except Timeout:
        raise BusyError(
            f"another run is writing to {output}; wait for it to end, or choose another place"
        ) from None
    try:
        yield
    finally:
        with suppress(OSError):  # while it is still held, so that nobody locks a deleted file
            marker.unlink()
        lock.release()
        with suppress(OSError):
            for folder in new_folders:
                folder.rmdir()


def _check_writable(folder: Path, output: Path) -> None:
    nearest = next(each for each in (folder, *folder.absolute().parents) if each.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"cannot write {output}: {nearest} is no writable folder; choose another")
