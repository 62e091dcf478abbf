"""Training an agent."""

from __future__ import annotations

import dataclasses
import math
import os
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import KVWriter, Logger
from stable_baselines3.common.vec_env import VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvObs, VecEnvStepReturn

from uip_agents.agent import Agent
from uip_agents.algorithms import anneal, build_model, env_count, isolated
from uip_agents.checkpoints import Curves, RunFolder, read_same_run, restore_training
from uip_agents.settings import case_settings, default_settings, override
from uip_agents.tasks.catalogue import task_for
from uip_gym.support.atomic import locked_folder
from uip_gym.support.checks import InputError, integer, show, strict_keywords

_REPORTS = 250  # at most, in a run
_CHECKPOINT_SECONDS = 15.0
_DIVERGED = 1e5  # a weight this large, or NaN


@dataclass(frozen=True)
class Progress:
    """How far training has come.

    Attributes:
        steps: steps so far. The last rollout may take them a little past `total`.
        total: the budget.
        seconds: time so far, without that spent on reports and checkpoints.
        reward: mean real revenue of the last 1,000 episodes, with their exploration. NaN at first.
    """

    steps: int
    total: int
    seconds: float
    reward: float
    _agent: Agent = field(repr=False)

    def snapshot(self) -> Agent:
        """The agent as it is at this point. Further training does not change it."""
        return self._agent


@strict_keywords
def train(
    market: Any,
    algo: str = "ppo",
    seed: int = 0,
    steps: int | None = None,
    informed: bool = False,
    *,
    settings: Mapping[str, Any] | None = None,
    progress: Callable[[Progress], object] | None = None,
    folder: str | os.PathLike[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    bundles: bool | None = None,
    control: str | None = None,
) -> Agent:
    """Train an agent with Stable-Baselines3, on one thread. One seed gives one agent.

    Args:
        market: an `Offer` or a `Shop`, to learn its prices; a `Market`, to learn bundles too; a
            `MarketGenerator` or another function from a NumPy generator to a market, to learn to
            price any market; a `Prior`, to sell while learning; or a `freight.DynamicMarket`, to
            run a load board.
        algo: "ppo" for any of them, "a2c" for an offer or a market, "sac" or "td3" for an offer,
            or "maskable-ppo" for a market's bundles alone, which `best_policy` then prices.
        seed: the seed of the network, the exploration and the seasons.
        steps: the budget. The default is the tuned one.
        informed: let the rewards use the choice model. The agent's name then says so.
        settings: changes to `default_settings`.
        progress: called with a `Progress` at the start, between updates and at the end.
        folder: where to keep a checkpoint, TensorBoard logs and the finished agent. A checkpoint
            is written every 15 seconds, and on Ctrl-C.
        resume: go on with the run in `folder`, if there is one. Give the same arguments.
        overwrite: replace the run in `folder`.
        bundles: whether it chooses the bundles too. By default it does on a `Market`, and does not
            on a generator's markets, where its bundles are pairs.
        control: on a load board, "loads" sets the terms of every load, and "compact", the default,
            steers the closed-form price curve.
    """
    task = task_for(market, algo, bundles, control)
    tuned = default_settings(task.name, algo, informed)
    if case := task.case():
        tuned |= case_settings(task.name, algo, case)
    chosen = override(tuned, settings)
    chosen = override(chosen, None if steps is None else {"steps": steps})
    if progress is not None and not callable(progress):
        raise InputError(f"progress is {show(progress)}; give a function that takes a Progress")
    if resume and folder is None:
        raise InputError("resume is set without a folder; pass folder= with the run's folder")
    agent = Agent(algo, informed, integer("seed", seed), 0, 0.0, 0.0, chosen, task, {})
    with locked_folder(folder):
        run = None if folder is None else RunFolder(folder, resume=resume, overwrite=overwrite)
        if run:
            task.to_data()  # a market that cannot be saved is refused before the work, not after
        if run and run.earlier:
            agent = dataclasses.replace(agent, **read_same_run(run.earlier, agent))
            if run.earlier == run.agent:
                return agent
        with isolated():
            return _learn(agent, run, progress)


def _learn(
    start: Agent, run: RunFolder | None, progress: Callable[[Progress], object] | None
) -> Agent:
    settings, task = start.settings, start._task
    env = _Timed(task.training_env(env_count(settings), settings, start.informed))
    # Environment i is seeded with `seed + i`, so neighbouring seeds are first spread apart.
    seed = int(np.random.SeedSequence([start.seed, start.steps]).generate_state(1)[0] >> 1)
    model = build_model(start.algo, task.network(start.algo, settings), env, settings, seed)
    model.num_timesteps = start.steps
    writers: list[KVWriter] = []
    if run:
        restore_training(run.earlier, model) if run.earlier else run.start_afresh()
        writers.append(Curves(run.logs))
    model.set_logger(Logger(None, writers))
    watcher = _Watcher(start, model, env, run, progress)
    try:
        remaining = settings["steps"] - start.steps
        model.learn(remaining, watcher, log_interval=None, reset_num_timesteps=False)  # type: ignore[arg-type]
        agent = watcher.report()
        if run:
            run.finish(agent)
    except KeyboardInterrupt:
        if run:
            run.save_checkpoint(watcher.agent(), model)
        raise
    except ValueError:  # how the environments and torch refuse an action of NaN
        _check_weights(watcher.agent())
        raise
    finally:
        model.logger.close()
    return agent


def _check_weights(agent: Agent) -> None:
    if not all((np.abs(array) < _DIVERGED).all() for array in agent._weights.values()):
        raise InputError(
            f"training diverged by step {agent.steps:,}, with learning_rate "
            f"{show(agent.settings['learning_rate'])}; lower it, or undo other changed settings"
        ) from None


class _Timed(VecEnvWrapper):
    """Adds up the time that the environments take."""

    seconds = 0.0

    def reset(self) -> VecEnvObs:
        started = time.perf_counter()
        observations = self.venv.reset()
        self.seconds += time.perf_counter() - started
        return observations

    def step_async(self, actions: Any) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        started = time.perf_counter()
        result = self.venv.step(self._actions)
        self.seconds += time.perf_counter() - started
        return result


class _Watcher(BaseCallback):
    """Between updates: moves the schedules on, reports, logs and writes checkpoints."""

    def __init__(
        self,
        start: Agent,
        model: BaseAlgorithm,
        env: _Timed,
        run: RunFolder | None,
        progress: Callable[[Progress], object] | None,
    ) -> None:
        super().__init__()
        self.model, self._env, self._start = model, env, start
        self._run, self._progress = run, progress
        self._total: int = start.settings["steps"]
        self._next_report = 0.0
        self._origin = self._saved = time.perf_counter()

    def agent(self) -> Agent:
        """The agent as it stands."""
        start = self._start
        seconds = start.seconds + time.perf_counter() - self._origin
        simulated = start.seconds * start.environment_share + self._env.seconds
        weights = self.model.policy.state_dict()
        return dataclasses.replace(
            start,
            steps=self.model.num_timesteps,
            seconds=seconds,
            environment_share=simulated / max(seconds, 1e-9),
            _weights={name: tensor.numpy().copy() for name, tensor in weights.items()},
        )

    def report(self) -> Agent:
        """Tell the caller and TensorBoard how training stands."""
        agent, paused = self.agent(), time.perf_counter()
        _check_weights(agent)
        revenues = [episode["r"] for episode in self.model.ep_info_buffer or ()]
        reward = sum(revenues) / len(revenues) if revenues else math.nan
        if self._run and revenues:
            self.logger.record("rollout/ep_rew_mean", reward)
            self.logger.record("time/fps", agent.steps / agent.seconds)
            self.logger.dump(agent.steps)
        if self._run and paused - self._saved >= _CHECKPOINT_SECONDS:
            self._run.save_checkpoint(agent, self.model)
            self._saved = time.perf_counter()
        if self._progress:
            self._progress(Progress(agent.steps, self._total, agent.seconds, reward, agent))
        self._origin += time.perf_counter() - paused
        return agent

    def _on_rollout_start(self) -> None:
        steps = self.model.num_timesteps
        anneal(self.model, self._start.settings, 1.0 - steps / self._total)
        if steps >= self._next_report:
            self._next_report = steps + self._total / _REPORTS
            self.report()

    def _on_step(self) -> bool:
        return True
