"""Learning to price a market that the learner is not told. Each run has a market of its own."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

import uip_baselines as ub
from uip_bench.suite.defining.kinds.pricing import Entry, Pricing, exact
from uip_bench.suite.defining.kinds.shop import ShopPricing
from uip_bench.suite.defining.markets import describe
from uip_bench.suite.defining.records import Score, TaskRecord
from uip_bench.suite.defining.task import Baseline, Task
from uip_gym.envs.adapters import ModelPolicy
from uip_gym.model.choice import MNL
from uip_gym.model.offer import Offer
from uip_gym.model.policy import require_policy
from uip_gym.model.shop import Shop
from uip_gym.scenarios.named import scenario

FIRST_SEED = 1_000  # of the first run's market


class MarketFamily(NamedTuple):
    """Markets of one scenario. They share a price range, so it tells nothing of any one of them."""

    name: str
    scenario: str
    settings: Mapping[str, Any]
    price_range: tuple[float, float]

    def market(self, run: int) -> Offer | Shop:
        """The market of one run."""
        market = scenario(self.scenario, FIRST_SEED + run, **self.settings)
        return market if isinstance(market, Shop) else market.offer()

    def __str__(self) -> str:
        return f"{describe(self.scenario, self.settings)}, seeds from {FIRST_SEED}"


LOGIT = MarketFamily("logit", "retail", {"items": 5, "demand": 20}, (0.0, 160.0))
CLASSES = MarketFamily("classes", "premium", {"items": 5, "choice": "latent"}, (0.0, 1200.0))
SHOPS = MarketFamily("shop", "shop", {}, (0.0, 400.0))


def without_customers(market: Offer | Shop) -> Offer | Shop:
    """The seller's own facts, with the same placeholders for the customers of every market."""
    return market.replace(
        quality=np.zeros_like(market.quality),
        price_sensitivity=-1.0,
        arrival_prob=0.5,
        type_probs=None,
        choice=MNL(),
    )


@dataclass(frozen=True, eq=False)
class Hidden(Pricing):
    """Run `k` learns on market `k` of a family, within `steps` customers, and is scored there."""

    kind, title, policy_method = "open", "Learning an unknown market", ""
    rival, gain_name, strong = "exact", "", "exact"
    market_per_run = True
    baselines: ClassVar[Mapping[str, Baseline]] = {"exact": Pricing.baselines["exact"]}
    learners: ClassVar = {}

    family: MarketFamily = LOGIT

    def with_runs(self, count: int) -> Self:
        return replace(self, markets=tuple(map(self.family.market, range(count))))

    def shown(self) -> Offer | Shop:
        return without_customers(self.markets[0])

    def training_env(self) -> tuple[str, dict[str, Any]]:
        kind = ShopPricing if isinstance(self.markets[0], Shop) else Pricing
        return kind.env_id, {"market": self.markets[0], "price_range": self.family.price_range}

    def model_policy(self, model: Any, env: Any) -> ModelPolicy:
        return ModelPolicy(model, env, self.shown())

    def placed(self, agent: Any) -> Any:
        """An agent keeps the market that it trained on. A generalist would be shown this one."""
        return agent.for_market(self.shown()) if agent.task.endswith("generalist") else agent

    def entry(self, entrant: Any) -> Entry:
        """A policy was planned on the learner's own estimate, so its offer is not compared."""
        if isinstance(entrant, tuple) and len(entrant) == 2:
            entrant = entrant[1]
        policy = entrant if hasattr(entrant, "prices") else getattr(entrant, "policy", entrant)
        return self.markets[0], require_policy(policy)

    def market_data(self, market: Any) -> Any:
        kind = ShopPricing if isinstance(market, Shop) else Pricing
        return kind(self.name, self.about, (market,)).market_data(market)

    def references(self) -> list[str]:
        return ["exact"]

    def obstacle(self, method: str | None) -> str | None:
        return None

    def price_paths(self, entry: Entry) -> Any:
        """None: every run prices another market."""

    def record(self) -> TaskRecord:
        return TaskRecord(
            name=self.name,
            kind=self.kind,
            about=f"{self.about}, after {self.budget:,} customers",
            series=self.family.name if self.kind == Hidden.kind else "",
            budget=self.budget,
        )


SHIFTS = "every quality ± 0.5, price sensitivity times 0.8 or 1.25, or demand times 0.6 or 1.5"


def shifted(offer: Offer) -> list[Offer]:
    """The six markets of `SHIFTS`, each with one change."""
    return [
        *(offer.replace(quality=offer.quality + by) for by in (-0.5, 0.5)),
        *(offer.replace(price_sensitivity=offer.price_sensitivity * by) for by in (0.8, 1.25)),
        *(offer.replace(arrival_prob=offer.arrival_prob * by) for by in (0.6, 1.5)),
    ]


def _told_the_shift(task: Task) -> tuple[Score, str]:
    values = [ub.solve_exact(each).value for each in shifted(task.markets[0])]
    return Score(value=float(np.mean(values))), ""


class Shifted(Hidden):
    """A policy learns on one market, and its score is the mean over that market's shifts."""

    kind, title = "shifted", "Transfer to shifted markets"
    baselines: ClassVar[Mapping[str, Baseline]] = {
        "exact": Baseline("exact DP of each shift", "optimum", measure=_told_the_shift),
        "unshifted": Baseline("exact DP before the shift", "analytic", exact),
    }

    def score(self, entry: Entry) -> Score:
        offer, policy = entry
        assert isinstance(offer, Offer)
        scores = [Hidden.score(self, (each, policy)) for each in shifted(offer)]
        samples = np.mean([score.samples for score in scores], axis=0).tolist()
        return Score(value=float(np.mean([score.value for score in scores])), samples=samples)

    def market_data(self, market: Any) -> Any:
        return [Hidden.market_data(self, each) for each in (market, *shifted(market))]
