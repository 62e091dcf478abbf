"""Scoring one policy and its yardsticks on the same customers, under progress bars."""

from __future__ import annotations

import threading
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace
from functools import partial
from statistics import fmean

from uip_bench.suite.defining.records import Run, Score
from uip_bench.suite.defining.task import Task
from uip_bench.suite.running.runners import run_baseline
from uip_gym.output.progress import hearing_progress, step


def compare(
    task: Task, baseline: str | None, own_run: Callable[[], Run]
) -> tuple[Run, list[Run], Task]:
    """The policy's run; the runs of its yardsticks and itself; and the task as they all ran it.

    `baseline` is the policy's name if it is one. The load board's floor takes longer than all the
    rest, in a kernel, so it is worked out beside them.
    """
    methods = dict.fromkeys([*task.references(), task.strong, task.rival])
    parts = dict.fromkeys([baseline or "own", *methods], 0.0)

    def watched(method: str, work: Callable[[], Run]) -> Run:
        def advance(done: float) -> None:
            parts[method] = done
            whole.update(sum(parts.values()))

        with hearing_progress(advance):
            run = work()
        advance(1.0)
        return run

    with step("scoring", len(parts), uneven="floor" not in methods) as whole:
        floor = None
        if "floor" in methods:
            floor = _in_background(partial(watched, "floor", partial(run_baseline, task, "floor")))
        own = watched(baseline or "own", own_run)
        task, runs = task.matching(own.scores[0]), {own.method: own}
        for method in (each for each in methods if each not in (own.method, "floor")):
            # The optimum stays exact. The others meet the customers that the policy met.
            setting = replace(task, always_simulate=False) if method == "exact" else task
            runs[method] = watched(method, partial(run_baseline, setting, method))
        if floor is not None:
            runs["floor"] = _first_samples(floor.result(), len(own.scores[0].samples))
    return own, [runs[method] for method in dict.fromkeys([*methods, own.method])], task


def _in_background(work: Callable[[], Run]) -> Future[Run]:
    """Unlike an executor's thread, this one does not hold up Ctrl-C or an error."""
    future: Future[Run] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future


def _first_samples(run: Run, count: int) -> Run:
    samples = run.scores[0].samples[:count]
    return run.model_copy(update={"scores": [Score(value=fmean(samples), samples=samples)]})
