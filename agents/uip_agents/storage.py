"""The agent file: a zip of `agent.json` and one NumPy array for each weight. It holds no code.

A checkpoint is an agent file with one more member, for the optimisers and the replay buffer.
"""

from __future__ import annotations

import io
import json
import os
import pickle
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from uip_gym.support.atomic import atomic_path
from uip_gym.support.checks import InputError, integer, show
from uip_gym.support.limits import check_memory

FORMAT, VERSION = "uip-gym agent", 1
AGENT, CHECKPOINT, LOGS = "agent.zip", "checkpoint.zip", "tensorboard"
_MANIFEST, _WEIGHTS, _TRAINING = "agent.json", "weights/", "training.pt"


def write(
    path: str | os.PathLike[str],
    manifest: Mapping[str, Any],
    weights: Mapping[str, NDArray[Any]],
    training: Mapping[str, Any] | None = None,
    *,
    overwrite: bool,
) -> None:
    """Write an agent file atomically. With `training`, it is a checkpoint."""
    text = json.dumps({"format": FORMAT, "version": VERSION, **manifest}, indent=1)
    with atomic_path(path, overwrite=overwrite) as draft, zipfile.ZipFile(draft, "w") as archive:
        archive.writestr(_MANIFEST, text, zipfile.ZIP_DEFLATED)
        for name, array in weights.items():
            with archive.open(f"{_WEIGHTS}{name}.npy", "w") as member:
                np.save(member, array, allow_pickle=False)
        if training is not None:
            packed = io.BytesIO()  # torch would report a full disk as an error of its own
            torch.save(training, packed)
            archive.writestr(_TRAINING, packed.getbuffer())


def agent_file(path: str | os.PathLike[str]) -> Path:
    """The file itself, or a run's finished agent, or else its checkpoint."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path is {show(path)}; give a file that Agent.save or uip train wrote")
    given = Path(path)
    for file in (given, given / AGENT, given / CHECKPOINT):
        if file.is_file():
            return file
    raise InputError(
        f"there is no agent at {given}; give a file that Agent.save or uip train wrote"
    )


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Put the file's name on any error in reading it."""
    try:
        yield
    except (InputError, PermissionError) as error:
        raise InputError(f"{path}: {error}") from None
    except (
        *(zipfile.BadZipFile, zlib.error, pickle.UnpicklingError),
        *(AttributeError, EOFError, KeyError, OSError, RuntimeError, TypeError, ValueError),
    ) as error:
        raise InputError(
            f"{path} is damaged or is no agent file ({type(error).__name__}: {error}); "
            "give a file that Agent.save or uip train wrote"
        ) from None


def read(path: Path) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
    """An agent file's manifest and weights."""
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
        if "policy.pth" in names:
            raise InputError(
                "this is a Stable-Baselines3 file, which can run code when it is loaded; if you "
                "trust it, load it in a file of your own and run `uip evaluate mine.py:model --env "
                "mine.py:env`, or wrap it in uip_gym.ModelPolicy"
            )
        unpacked = sum(member.file_size for member in archive.infolist())
        check_memory("unpacking it", unpacked, "give a file that Agent.save wrote")
        manifest = json.loads(archive.read(_MANIFEST))
        if manifest["format"] != FORMAT:
            raise ValueError(f"its format is {manifest['format']!r}")
        if integer("its version", manifest["version"], at_least=1) > VERSION:
            raise InputError(
                f"its format version is {manifest['version']}, and this uip-gym reads up to "
                f"{VERSION}; upgrade uip-gym"
            )
        weights = {
            name.removeprefix(_WEIGHTS).removesuffix(".npy"): np.load(
                io.BytesIO(archive.read(name)), allow_pickle=False
            )
            for name in names
            if name.startswith(_WEIGHTS) and name.endswith(".npy")
        }
    return manifest, weights


def read_training(path: Path) -> dict[str, Any]:
    """A checkpoint's training state. Only tensors and plain data are let through."""
    with zipfile.ZipFile(path) as archive:
        state: dict[str, Any] = torch.load(io.BytesIO(archive.read(_TRAINING)), weights_only=True)
    return state
