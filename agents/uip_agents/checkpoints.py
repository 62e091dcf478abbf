"""The folder of a training run: its checkpoint, its TensorBoard logs and the finished agent."""

from __future__ import annotations

import json
import os
import time
from pathlib import Path
from typing import Any

import torch
from stable_baselines3.common.logger import KVWriter
from tensorboard.compat.proto.event_pb2 import Event  # type: ignore[import-untyped]
from tensorboard.summary.writer.record_writer import RecordWriter  # type: ignore[import-untyped]

from uip_agents import storage
from uip_agents.agent import Agent, manifest_of
from uip_gym.support.atomic import check_free, writing
from uip_gym.support.checks import InputError, show

_BUFFER = ("observations", "next_observations", "actions", "rewards", "dones")


class RunFolder:
    """Checks, before any training, that the folder can take this run. Lock the folder first.

    Attributes:
        earlier: the file of the run to be resumed, if there is one: its agent, or its checkpoint.
    """

    def __init__(self, path: str | os.PathLike[str], *, resume: bool, overwrite: bool) -> None:
        if resume and overwrite:
            raise InputError("resume and overwrite are both set; choose one")
        folder = Path(path)
        self.agent, self.checkpoint = folder / storage.AGENT, folder / storage.CHECKPOINT
        self.logs = folder / storage.LOGS
        found = [file for file in (self.checkpoint, self.agent) if file.exists()]
        if found and not (resume or overwrite):
            raise InputError(
                f"{folder} holds an earlier run; pass resume=True (--resume) to go on with it, "
                "overwrite=True (--overwrite) to replace it, or choose another folder"
            )
        for file in (self.agent, self.checkpoint):
            check_free(file, overwrite=True)
        self.earlier = found[0] if found and resume else None

    def start_afresh(self) -> None:
        """Remove an earlier run's curves. Its agent stays until the new one is ready."""
        for file in (self.checkpoint, *self.logs.glob("events.out.tfevents.*")):
            file.unlink(missing_ok=True)

    def save_checkpoint(self, agent: Agent, model: Any) -> None:
        """Store the agent, and what its training needs in order to go on."""
        state = {"parameters": model.get_parameters()}
        if (buffer := getattr(model, "replay_buffer", None)) is not None:
            arrays = {name: getattr(buffer, name)[: buffer.size()] for name in _BUFFER}
            state["buffer"] = {name: torch.from_numpy(array) for name, array in arrays.items()}
            state["position"] = buffer.pos, buffer.full
        storage.write(self.checkpoint, manifest_of(agent), agent._weights, state, overwrite=True)

    def finish(self, agent: Agent) -> None:
        """Store the finished agent, and drop the checkpoint."""
        agent.save(self.agent, overwrite=True)
        self.checkpoint.unlink(missing_ok=True)


class Curves(KVWriter):
    """Appends numbers to a new TensorBoard log in a folder.

    TensorBoard's own writer works in a thread, where a full disk can only print a traceback.
    """

    def __init__(self, folder: Path) -> None:
        self._path = folder / f"events.out.tfevents.{time.time():.6f}"
        self._append(Event(wall_time=time.time(), file_version="brain.Event:2"))

    def write(self, key_values: dict[str, Any], key_excluded: Any, step: int = 0) -> None:
        values = [{"tag": tag, "simple_value": float(value)} for tag, value in key_values.items()]
        self._append(Event(wall_time=time.time(), step=step, summary={"value": values}))

    def close(self) -> None:
        """No file stays open."""

    def _append(self, event: Any) -> None:
        with writing(self._path):
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._path.open("ab") as file:
                RecordWriter(file).write(event.SerializeToString())


def read_same_run(file: Path, untrained: Agent) -> dict[str, Any]:
    """The record and the weights in a file, if it belongs to the run that is asked for."""
    with storage.reading(file):
        stored, weights = storage.read(file)
        wanted = json.loads(json.dumps(manifest_of(untrained)))
        pairs = {
            name: (wanted[name], stored[name]) for name in ("task", "algo", "informed", "seed")
        }
        for name, value in wanted["settings"].items():
            pairs[name] = value, stored["settings"].get(name)
        fix = "repeat the first run's arguments, or choose another folder"
        for name, (here, was) in pairs.items():
            if here != was:
                raise InputError(f"{name} is {show(here)} and was {show(was)} in this run; {fix}")
        if wanted["world"] != stored["world"]:
            raise InputError(f"this run was on another market; {fix}")
        record = {name: stored[name] for name in ("steps", "seconds", "environment_share")}
        return {**record, "_weights": weights}


def restore_training(file: Path, model: Any) -> None:
    """Give a new model the weights, optimisers and replay buffer of a checkpoint."""
    with storage.reading(file):
        state = storage.read_training(file)
        model.set_parameters(state["parameters"])
        if "buffer" in state:
            buffer = model.replay_buffer
            buffer.pos, buffer.full = state["position"]
            for name in _BUFFER:
                getattr(buffer, name)[: buffer.size()] = state["buffer"][name].numpy()
