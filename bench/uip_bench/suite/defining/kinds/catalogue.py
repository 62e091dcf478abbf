"""The kinds of task by name."""

from uip_bench.suite.defining.kinds.bundling import Bundling
from uip_bench.suite.defining.kinds.freight import Freight
from uip_bench.suite.defining.kinds.learning import Learning
from uip_bench.suite.defining.kinds.pricing import Pricing, Unseen
from uip_bench.suite.defining.kinds.unseen_bundling import UnseenBundling
from uip_bench.suite.defining.task import Task

KINDS: dict[str, type[Task]] = {
    task.kind: task for task in (Pricing, Bundling, Learning, Unseen, UnseenBundling, Freight)
}
