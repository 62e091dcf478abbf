"""Bundling and pricing several markets, by one agent that trained on none of them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import ClassVar

import uip_baselines as ub
from uip_bench.suite.defining.kinds.bundling import Bundling
from uip_bench.suite.defining.kinds.pricing import best
from uip_bench.suite.defining.task import Baseline, Learner, ppo


class UnseenBundling(Bundling):
    """Agents train on the task's generator, in `PairPricing-v0`."""

    kind, title, policy_method = "unseen-bundling", "Bundling unseen markets", ""
    rival, gain_name = "best-policy", "over best_bundling"
    env_id = "uip_gym/PairPricing-v0"
    train_keywords: ClassVar = {"bundles": True}
    baselines: ClassVar[Mapping[str, Baseline]] = {
        **{key: Bundling.baselines[key] for key in ("ceiling", "best-policy", "greedy")},
        "greedy-best-policy": Baseline(
            "greedy bundling, best_policy", "analytic", lambda m: best(ub.greedy_bundling(m).offer)
        ),
        "no-bundling": Baseline("no bundling, best_policy", "analytic", lambda m: best(m.offer())),
    }
    learners = ppo(300) | {"ppo-informed": Learner("ppo", True, 600)}

    def option_count(self) -> int:
        return 0
