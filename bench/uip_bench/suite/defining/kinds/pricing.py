"""Pricing the options of an offer. An entry is the offer on sale and its policy."""

from __future__ import annotations

import inspect
import pickle
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np

import uip_baselines as ub
from uip_baselines.exact.dp import exact_seconds
from uip_baselines.exact.policy_value import policy_value, policy_value_fits
from uip_baselines.one_period.solver import solver_of
from uip_bench.suite.defining.kinds import seasons
from uip_bench.suite.defining.markets import open_static
from uip_bench.suite.defining.records import PricePaths, Score
from uip_bench.suite.defining.task import Baseline, Guess, Learner, Task, in_money, ppo
from uip_gym.envs.adapters import ModelPolicy
from uip_gym.envs.pricing import PricingBatch
from uip_gym.files.data import offer_to_data
from uip_gym.model.market import Market
from uip_gym.model.offer import Offer, label
from uip_gym.model.policy import ConstantPrices, Policy
from uip_gym.model.shop import Shop
from uip_gym.season.simulation import simulate
from uip_gym.support.outside_model import OutsideModel
from uip_gym.support.rollouts import season_revenues

Entry = tuple[Offer | Shop, Policy]

_CURVE_ROWS, _CURVE_SEASONS = 3e5, 500  # past that many states, a learning curve is simulated
_PLAYED_SEASONS = 2_000  # in a wrapped environment, which asks the model one step at a time
_LOCAL = "the exact DP finds each customer's prices by a search, so the optimum may be higher"
_VARIES = "The policy has memory, or prices that vary from call to call, so its score is simulated."


def exact(offer: Offer) -> Entry:
    return offer, ub.solve_exact(offer).policy


def best(offer: Offer) -> Entry:
    return offer, ub.best_policy(offer)


def tau(offer: Offer) -> Entry:
    return offer, ub.upper_bound(offer).policy


def constant(offer: Offer) -> Entry:
    low, high = offer.choice.price_range(offer)
    return offer, ConstantPrices((low + high) / 2)


def _ceiling(task: Task) -> tuple[Score, str]:
    ceiling = ub.best_possible(task.markets[0])
    return Score(value=ceiling.value), "" if ceiling.is_bound else ceiling.caveat


class Pricing(Task):
    """Prices for one `Offer`."""

    kind, title, policy_method = "pricing", "Pricing", "prices"
    rival, gain_name, strong = "tau-u", "over tau^U", "best-policy"
    env_id = "uip_gym/Pricing-v0"
    exact_limit = 30.0  # in `exact_seconds`, so the machine's speed changes no result
    baselines: ClassVar[Mapping[str, Baseline]] = {
        "ceiling": Baseline("tightest upper bound", "bound", measure=_ceiling),
        "exact": Baseline("exact DP", "optimum", exact),
        "best-policy": Baseline("best_policy", "analytic", best),
        "tau-u": Baseline("tau^U", "analytic", tau),
        "constant": Baseline("constant price", "untrained", constant),
        "random": Baseline("random actions", "untrained", measure=seasons.score_random),
    }
    learners = ppo(35) | {algo: Learner(algo, False, 30) for algo in ("a2c", "sac", "td3")}

    @classmethod
    def open(cls, market: Any, settings: Mapping[str, Any], agent: Any = None) -> Self:
        opened, about = open_static(market, settings)
        offer = opened.offer() if isinstance(opened, Market) else opened
        return cls(cls.kind, about, (agent.for_market(opened).offer if agent else offer,))

    @classmethod
    def market_of(cls, rules: Any) -> Any:
        return rules.source.market if isinstance(rules, PricingBatch) else None

    def environments(self, action_space: Any) -> list[Guess]:
        if not in_money(action_space):
            return [
                Guess(
                    self.env_id, {}, "actions from -1 to 1 over this market's default price range"
                )
            ]
        low, high = (end[: self.option_count()] for end in (action_space.low, action_space.high))
        ends = (low, high) if np.isfinite([low, high]).all() else None
        keywords = {"action_units": "money", "price_range": ends}
        return [Guess(self.env_id, keywords, "actions in money")]

    def model_policy(self, model: Any, env: Any) -> ModelPolicy:
        return ModelPolicy(model, env, self.markets[0])

    def entry(self, entrant: Any) -> Entry:
        return seasons.entry_of(entrant, self.markets[0])

    def score(self, entry: Entry) -> Score:
        """Exact where `policy_value` fits, and by paired simulation elsewhere."""
        offer, policy = entry
        bundles = [
            label(each) for each in offer.options if len(each) > 1 and isinstance(offer, Offer)
        ]
        if not self.always_simulate and policy_value_fits(offer) and seasons.repeats(*entry):
            return Score(value=policy_value(offer, policy), bundles=bundles)
        return seasons.sampled(simulate(offer, policy, self.episodes, self.seed).revenues, bundles)

    def score_in(self, model: OutsideModel, env: Any) -> Score:
        episodes = self.episodes if self.always_simulate else min(self.episodes, _PLAYED_SEASONS)
        return seasons.sampled(season_revenues(model, env, episodes, self.seed), [])

    def brief(self, entries: list[Entry]) -> Self:
        fits = all(policy_value_fits(offer, _CURVE_ROWS) for offer, _ in entries)
        episodes = min(self.episodes, _CURVE_SEASONS // len(self.markets))
        return replace(self, episodes=episodes, always_simulate=not fits)

    def market_data(self, market: Any) -> Any:
        data = offer_to_data(market, name_own_choice=True)
        return [data, own_model(market.choice) if data["choice"]["model"] == "own" else None]

    def references(self) -> list[str]:
        if "exact" not in self.baselines or self.obstacle("exact"):
            return ["ceiling"]
        return ["exact"] if solver_of(self.markets[0]).is_global else ["exact", "ceiling"]

    def obstacle(self, method: str | None) -> str | None:
        too_large = method == "exact" and not self.solvable()
        return "the market is too large to solve exactly" if too_large else None

    def solvable(self) -> bool:
        """Whether the optimum is within reach."""
        return exact_seconds(self.markets[0]) <= self.exact_limit

    def option_count(self) -> int:
        return 0 if self.generator else len(self.markets[0].options)

    def remarks(self, entry: Entry, method: str) -> list[str]:
        if method == "exact":
            return [] if solver_of(entry[0]).is_global else [_LOCAL]
        return [] if self.always_simulate or seasons.repeats(*entry) else [_VARIES]

    def price_paths(self, entry: Entry) -> PricePaths:
        return seasons.price_paths(*entry, self.seed)


class Unseen(Pricing):
    """Prices for several offers, by one agent that trained on a generator and met none of them."""

    kind, title, policy_method = "unseen", "Pricing unseen markets", ""
    baselines: ClassVar = {key: each for key, each in Pricing.baselines.items() if key != "exact"}
    learners = ppo(240)


def own_model(choice: object) -> list[Any]:
    """A user's choice model: its attributes, and the source of its class where there is one."""
    try:
        source = inspect.getsource(type(choice))
    except (OSError, TypeError):
        source = ""
    try:
        return [source, pickle.dumps(getattr(choice, "__dict__", None))]
    except (pickle.PicklingError, AttributeError, TypeError):
        return [source, np.random.default_rng().random()]  # nothing can vouch that it is the same
