"""The plain data of a finished benchmark, which its tables, pictures and report are made from."""

from __future__ import annotations

from uip_bench.suite.defining.records import Failure, Record, Run, TaskRecord
from uip_bench.suite.reporting.standings import Leaderboard, Standing, leaderboards
from uip_bench.suite.reporting.standings import standings as task_standings
from uip_gym.support.checks import one_of


class Finished(Record):
    """The fields of `Results`, which describes them."""

    suite: str
    changed: list[str]
    fingerprint: str
    versions: dict[str, str]
    tasks: list[TaskRecord]
    runs: list[Run]
    failures: list[Failure]
    notes: list[str]

    def standings(self, task: str) -> dict[str, Standing]:
        """Each method's standing on a task, best first."""
        tasks = {each.name: each for each in self.tasks}
        found = task_standings(self.runs, tasks[one_of("task", task, tasks)])
        return {each.method: each for each in found}

    def leaderboards(self) -> list[Leaderboard]:
        """Interquartile means over like tasks, with bootstrap intervals."""
        return leaderboards(self.runs, self.tasks)
