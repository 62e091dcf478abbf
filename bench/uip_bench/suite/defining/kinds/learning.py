"""Selling while learning: pricing a market that each season draws from a prior."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, ClassVar, Self

import uip_baselines as ub
from uip_baselines.learning.bayes import bayes_obstacle
from uip_baselines.one_period.solver import solver_of
from uip_bench.suite.defining.kinds import seasons
from uip_bench.suite.defining.kinds.pricing import Entry, Pricing
from uip_bench.suite.defining.markets import describe
from uip_bench.suite.defining.records import Score
from uip_bench.suite.defining.task import Baseline, Task, ppo
from uip_gym.envs.adapters import ModelPolicy
from uip_gym.envs.learn_pricing import LearnPricingBatch
from uip_gym.model.policy import Policy
from uip_gym.model.prior import DEVIATIONS, Prior, normal_form
from uip_gym.scenarios.priors import open_prior
from uip_gym.season.simulation import simulate
from uip_gym.support.checks import InputError

_CURVE_SEASONS = 1_000
_BELIEVERS = ("best-learning", "certainty-equivalent", "thompson-sampling")


def _policy(label: str, build: Callable[[Prior], Policy]) -> Baseline:
    return Baseline(label, "analytic", lambda prior: (prior.offer, build(prior)))


def _clairvoyant(task: Task) -> tuple[Score, str]:
    bound = ub.clairvoyant_bound(task.markets[0])
    sampled = f" (+- {bound.error:.2g})" if bound.error else ""
    told = f"this bound is for a seller who is told the market, so no policy reaches it{sampled}"
    return Score(value=bound.value), "; ".join(filter(None, [told, bound.caveat]))


class Learning(Pricing):
    """Prices under one `Prior`. Every policy meets the same markets and the same customers."""

    kind, title, agent_tasks = "learning", "Selling while learning", ("learning",)
    rival, gain_name, strong = "certainty-equivalent", "over certainty equivalent", "best-learning"
    env_id = "uip_gym/LearnPricing-v0"
    baselines: ClassVar[Mapping[str, Baseline]] = {
        "ceiling": Baseline("clairvoyant bound", "bound", measure=_clairvoyant),
        "exact": Baseline("solve_bayes", "optimum", lambda p: (p.offer, ub.solve_bayes(p).policy)),
        "best-learning": _policy("best_learning_policy", ub.best_learning_policy),
        "certainty-equivalent": _policy("certainty equivalent", ub.certainty_equivalent),
        "thompson-sampling": _policy("Thompson sampling", ub.thompson_sampling),
        "no-learning": _policy("no learning", ub.no_learning),
    }
    learners = ppo(60)

    @classmethod
    def open(cls, market: Any, settings: Mapping[str, Any], agent: Any = None) -> Self:
        if market is None:
            raise InputError("there is no prior to score it on; name a scenario or a file")
        prior = open_prior(market, settings)
        assumed = {} if isinstance(market, Prior) or "model" in settings else DEVIATIONS
        shown = {**assumed, **settings}
        return cls(cls.kind, describe(market, shown), (prior,), episodes=10_000)

    @classmethod
    def market_of(cls, rules: Any) -> Any:
        return rules.prior if isinstance(rules, LearnPricingBatch) else None

    def model_policy(self, model: Any, env: Any) -> ModelPolicy:
        return ModelPolicy(model, env)

    def entry(self, entrant: Any) -> Entry:
        """An agent keeps the guess that it trained with, whatever prior it is scored on."""
        guess = self.markets[0].offer
        return seasons.entry_of((guess, getattr(entrant, "policy", entrant)), guess)

    def score(self, entry: Entry) -> Score:
        played = simulate(self.markets[0], entry[1], self.episodes, self.seed)
        return seasons.sampled(played.revenues, [])

    def brief(self, entries: list[Entry]) -> Self:
        return replace(self, episodes=min(self.episodes, _CURVE_SEASONS))

    def market_data(self, market: Prior) -> Any:
        offers = [Pricing.market_data(self, each) for each in market.offers or [market.offer]]
        return [offers, market.weights, *normal_form(market)]

    def references(self) -> list[str]:
        return ["ceiling"] if self.obstacle("exact") else ["exact"]

    def obstacle(self, method: str | None) -> str | None:
        prior = self.markets[0]
        if method in _BELIEVERS and not solver_of(prior.offer).is_plain_logit:
            return "its beliefs need the multinomial logit"
        return bayes_obstacle(prior) if method == "exact" else None

    def option_count(self) -> int:
        return len(self.markets[0].offer.options)

    def remarks(self, entry: Entry, method: str) -> list[str]:
        return []

    def price_paths(self, entry: Entry) -> Any:
        """None: prices follow each season's own market, so their mean says little."""
