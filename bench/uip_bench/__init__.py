"""The benchmark, the reports and the `uip` command."""

from typing import TYPE_CHECKING

from uip_gym.support.lazy import lazy_exports

if TYPE_CHECKING:
    from uip_baselines.advice.solving import Solution, solve
    from uip_bench.paper.run import reproduce
    from uip_bench.speed.run import measure_speed
    from uip_bench.suite.reporting.results import Results, load_results
    from uip_bench.suite.running.entering import task
    from uip_bench.suite.running.evaluation import Evaluation, evaluate
    from uip_bench.suite.running.run import benchmark

__all__ = [
    "Evaluation",
    "Results",
    "Solution",
    "benchmark",
    "evaluate",
    "load_results",
    "measure_speed",
    "reproduce",
    "solve",
    "task",
]

# Each is imported when it is first used, so that `uip --help` loads none of them.
_LAZY = {
    "Evaluation": "uip_bench.suite.running.evaluation",
    "Results": "uip_bench.suite.reporting.results",
    "Solution": "uip_baselines.advice.solving",
    "benchmark": "uip_bench.suite.running.run",
    "evaluate": "uip_bench.suite.running.evaluation",
    "load_results": "uip_bench.suite.reporting.results",
    "measure_speed": "uip_bench.speed.run",
    "reproduce": "uip_bench.paper.run",
    "solve": "uip_baselines.advice.solving",
    "task": "uip_bench.suite.running.entering",
}

if not TYPE_CHECKING:
    __getattr__, __dir__ = lazy_exports(__name__, _LAZY)
