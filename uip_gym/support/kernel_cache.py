"""Where compiled kernels are kept, so that stale code is never run.

Numba notices only changes to a kernel's own file, but a kernel also holds the functions and the
constants of other files. So each module's kernels get a folder named after a digest of all that
they can read: the module, and every module of its own project that it imports, directly or not.
Changed code finds no folder, and compiles. The folders that were used longest ago are deleted.
"""

from __future__ import annotations

import functools
import hashlib
import os
import pickle
import re
import shutil
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.serialize import dumps
from platformdirs import user_cache_dir

from uip_gym.support import IMPORTED_AT
from uip_gym.support.atomic import atomic_path
from uip_gym.support.checks import InputError

MAX_BYTES = 200_000_000
_CHECKSUM_BYTES = 32
_FOLDER = re.compile(r"[\w.]+-[0-9a-f]{16}")
# Imports inside a function, or for type checking only, are indented and give a kernel nothing.
_IMPORT = re.compile(rb"^(?:import (uip_[\w.]+)|from (uip_[\w.]+) import (\([^)]*\)|.*))", re.M)


def cache_root() -> Path:
    """Our own folder within the user's `NUMBA_CACHE_DIR`, or else within their cache folder."""
    given = numba.config.CACHE_DIR or os.environ.get("NUMBA_CACHE_DIR")
    return Path(given, "uip-gym") if given else Path(user_cache_dir("uip-gym", appauthor=False))


def cache_folder(module: str) -> Path | None:
    """The folder for a module's kernels, or None if they must be compiled in memory."""
    try:
        digest = _digest(module)
        if digest is None:
            return None
        folder = cache_root().absolute() / f"{module}-{digest}"
        if not folder.exists():
            _prune(folder.parent)
            folder.mkdir(parents=True, exist_ok=True)
        # Numba falls back on the package's own folder unless it can write here.
        with tempfile.TemporaryDirectory(dir=folder):  # this also dates the folder's last use
            return folder
    except OSError:
        return None


class CheckedFiles:
    """The files of one kernel, in place of Numba's own index and data files.

    Numba runs whatever machine code a file holds, so one damaged block would crash every later
    run. Here each signature has one file that opens with a checksum of the rest. A file that fails
    it is passed over, and is written again once the kernel has been compiled.
    """

    def __init__(self, folder: Path, function: Callable[..., Any]) -> None:
        self._folder = folder
        self._name = f"{function.__name__}-{function.__code__.co_firstlineno}"

    def load(self, key: object) -> Any:
        """What `save` stored under this key, or None."""
        with suppress(OSError):
            stored = self._path(key).read_bytes()
            checksum, body = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
            if checksum == hashlib.sha256(body).digest():
                stored_key, code = pickle.loads(body)
                return code if stored_key == key else None
        return None

    def save(self, key: object, code: Any) -> None:
        """Store compiled code, unless the disk refuses it."""
        body = dumps((key, code))
        with suppress(OSError, InputError), atomic_path(self._path(key), overwrite=True) as draft:
            draft.write_bytes(hashlib.sha256(body).digest() + body)

    def _path(self, key: object) -> Path:
        digest = hashlib.sha256(repr(key).encode()).hexdigest()[:16]
        return self._folder / f"{self._name}-{digest}.kernel"


def _digest(module: str) -> str | None:
    """None if a source has changed under this process, which may be running the old code."""
    digest = hashlib.sha256(f"{sys.version} {numba.__version__}".encode())
    for path in sorted(map(_path, _dependencies(module))):
        status = path.stat()
        if IMPORTED_AT < max(status.st_mtime, status.st_ctime) <= time.time():
            return None
        digest.update(os.fsencode(path) + b"\0" + _source(path))
    return digest.hexdigest()[:16]


def _dependencies(module: str) -> set[str]:
    found, waiting = set(), [module]
    while waiting:
        name = waiting.pop()
        if name in sys.modules and name not in found:
            found.add(name)
            waiting += _imports(_path(name))
    return found


@functools.cache
def _imports(path: Path) -> list[str]:
    """The names that a file imports from our packages, of which some are modules."""
    names = []
    for whole, package, members in _IMPORT.findall(_source(path)):
        names += [
            whole or package,
            *(package + b"." + each for each in re.findall(rb"\w+", members)),
        ]
    return [name.decode() for name in names]


def _path(module: str) -> Path:
    return Path(str(getattr(sys.modules[module], "__file__", None)))


@functools.cache
def _source(path: Path) -> bytes:
    return path.read_bytes()


def _prune(root: Path) -> None:
    """Keep the most recently used folders, as many as fit in `MAX_BYTES`."""
    with suppress(OSError):  # there is no cache yet, or another process is pruning it
        folders = [each for each in root.iterdir() if _FOLDER.fullmatch(each.name)]
        kept = 0
        for folder in sorted(folders, key=os.path.getmtime, reverse=True):
            kept += sum(each.stat().st_size for each in (folder, *folder.rglob("*")))
            if kept > MAX_BYTES:
                shutil.rmtree(folder, ignore_errors=True)
