"""Choosing a market's bundles, and pricing them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, ClassVar, Self

from gymnasium.spaces import Discrete

import uip_baselines as ub
from uip_baselines.bundling.exhaustive import list_partitions
from uip_baselines.exact.dp import exact_seconds
from uip_baselines.one_period.solver import solver_of
from uip_bench.suite.defining.kinds.pricing import Entry, Pricing, best, constant, exact, tau
from uip_bench.suite.defining.markets import open_static
from uip_bench.suite.defining.task import Baseline, Guess, Learner, ppo
from uip_gym.envs.bundle_pricing import BundlePricingBatch
from uip_gym.envs.bundling import BundlingBatch
from uip_gym.envs.menu import MAX_MENU
from uip_gym.envs.pair_pricing import PairPricingBatch
from uip_gym.model.candidates import candidate_count, list_candidates
from uip_gym.model.market import Market, require_market

_MOST_PARTITIONS = 20_000


def _unbundled(market: Market) -> Entry:
    offer = market.offer()
    return (exact if exact_seconds(offer) <= Pricing.exact_limit else best)(offer)


class Bundling(Pricing):
    """A partition of one `Market`, and its prices."""

    kind, title = "bundling", "Bundling with pricing"
    agent_tasks = ("bundle-pricing", "bundling", "bundling-generalist")
    rival, gain_name = "no-bundling", "over no bundling"
    env_id = "uip_gym/BundlePricing-v0"
    baselines: ClassVar[Mapping[str, Baseline]] = {
        "ceiling": Pricing.baselines["ceiling"],
        "exact": Baseline(
            "best bundles, exact DP", "optimum", lambda m: exact(ub.exhaustive_bundling(m).offer)
        ),
        "best-policy": Baseline(
            "best_bundling, best_policy", "analytic", lambda m: best(ub.best_bundling(m).offer)
        ),
        "greedy": Baseline(
            "greedy bundling, tau^U", "analytic", lambda m: tau(ub.greedy_bundling(m).offer)
        ),
        "no-bundling": Baseline("no bundling, best prices", "analytic", _unbundled),
        "tau-u": Baseline("no bundling, tau^U", "analytic", lambda m: tau(m.offer())),
        "constant": Baseline("constant price", "untrained", lambda m: constant(m.offer())),
        "random": Pricing.baselines["random"],
    }
    learners = ppo(55) | {
        "a2c": Learner("a2c", False, 30),
        "maskable-ppo": Learner("maskable-ppo", False, 15),
    }

    @classmethod
    def open(cls, market: Any, settings: Mapping[str, Any], agent: Any = None) -> Self:
        opened, about = open_static(market, settings)
        return cls(cls.kind, about, (require_market(opened, "the bundling task"),))

    @classmethod
    def market_of(cls, rules: Any) -> Any:
        bundles = isinstance(rules, BundlePricingBatch | BundlingBatch | PairPricingBatch)
        return rules.source.market if bundles else None

    def environments(self, action_space: Any) -> list[Guess]:
        if isinstance(action_space, Discrete):
            return [Guess("uip_gym/Bundling-v0", {}, "the default pricer")]
        guesses = super().environments(action_space)
        actions = math.prod(getattr(action_space, "shape", None) or ())
        slots = math.isqrt(actions)  # PairPricing-v0 has L prices and L x L scores
        if actions == slots * (slots + 1) and slots >= len(self.markets[0].items):
            words = f"{slots} slots and actions from -1 to 1 over the default price range"
            guesses.append(Guess("uip_gym/PairPricing-v0", {"max_options": slots}, words))
        return guesses

    def market_data(self, market: Market) -> Any:
        found, offer = list_candidates(market), super().market_data(market.offer())
        return [offer, market.max_bundles, found.members, found.quality]

    def obstacle(self, method: str | None) -> str | None:
        market = self.markets[0]
        if method is None and candidate_count(market) > MAX_MENU:
            return f"the market has over {MAX_MENU:,} candidate bundles; `uip solve` takes more"
        if method is None and self.option_count() == len(market.items):
            return "the market allows no bundles"
        if method == "greedy" and not solver_of(market).is_plain_logit:
            return "greedy bundling needs the multinomial logit"
        return super().obstacle(method)

    def solvable(self) -> bool:
        market = self.markets[0]
        solves = self.exact_limit / max(exact_seconds(market.offer()), 1e-9)
        # A bundle halves the states, so most partitions cost a fraction of the first.
        limit = int(min(4 * solves, _MOST_PARTITIONS))
        return solves >= 1 and list_partitions(list_candidates(market), limit) is not None

    def option_count(self) -> int:
        return len(list_candidates(self.markets[0]))
