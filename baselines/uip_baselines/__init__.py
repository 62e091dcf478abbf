"""Exact optima, bounds, pricing policies and bundlers."""

from typing import TYPE_CHECKING

from uip_gym.support.lazy import lazy_exports

if TYPE_CHECKING:
    from uip_baselines.advice.backtesting.entry import backtest
    from uip_baselines.advice.quote import quote
    from uip_baselines.advice.solve import solve
    from uip_baselines.advice.solving.solution import Solution
    from uip_baselines.bounds.asymptotic import (
        aggregated_quality,
        asymptotic_prices,
        asymptotic_value,
        bundling_condition,
        cumulative_utility,
    )
    from uip_baselines.bounds.backward import lower_bound, upper_bound
    from uip_baselines.bounds.fluid_static import fluid_bound, static_bound
    from uip_baselines.bundling.best import best_bundling
    from uip_baselines.bundling.best_possible import Ceiling, best_possible
    from uip_baselines.bundling.column_generation import column_generation
    from uip_baselines.bundling.empty_miles import min_empty_miles_bundling
    from uip_baselines.bundling.exhaustive import exhaustive_bundling
    from uip_baselines.bundling.greedy import greedy_bundling
    from uip_baselines.common.results import Bound, Bundling
    from uip_baselines.exact.dp import ExactSolution, solve_exact
    from uip_baselines.exact.policy_value import policy_value
    from uip_baselines.fitting.calibrate import calibrate_carriers
    from uip_baselines.fitting.carriers import fit_carriers
    from uip_baselines.fitting.listings.fit import fit_listings
    from uip_baselines.fitting.sales import fit
    from uip_baselines.forward.approximation import dfa
    from uip_baselines.forward.optimize import optimize_dfa
    from uip_baselines.freight import (
        best_freight_policy,
        freight_floor,
        freight_policy,
        shadow_price_policy,
    )
    from uip_baselines.lagrangian.bound import lagrangian_bound
    from uip_baselines.lagrangian.policy import best_policy
    from uip_baselines.learning.bayes import solve_bayes
    from uip_baselines.learning.best import best_learning_policy
    from uip_baselines.learning.clairvoyant import clairvoyant_bound
    from uip_baselines.learning.policies import certainty_equivalent, no_learning, thompson_sampling
    from uip_gym.files.models.reading import load_model

__all__ = [
    "Bound",
    "Bundling",
    "Ceiling",
    "ExactSolution",
    "Solution",
    "aggregated_quality",
    "asymptotic_prices",
    "asymptotic_value",
    "backtest",
    "best_bundling",
    "best_freight_policy",
    "best_learning_policy",
    "best_policy",
    "best_possible",
    "bundling_condition",
    "calibrate_carriers",
    "certainty_equivalent",
    "clairvoyant_bound",
    "column_generation",
    "cumulative_utility",
    "dfa",
    "exhaustive_bundling",
    "fit",
    "fit_carriers",
    "fit_listings",
    "fluid_bound",
    "freight_floor",
    "freight_policy",
    "greedy_bundling",
    "lagrangian_bound",
    "load_model",
    "lower_bound",
    "min_empty_miles_bundling",
    "no_learning",
    "optimize_dfa",
    "policy_value",
    "quote",
    "shadow_price_policy",
    "solve",
    "solve_bayes",
    "solve_exact",
    "static_bound",
    "thompson_sampling",
    "upper_bound",
]

# Each is imported when it is first used, so that bad input is refused before Numba loads.
_LAZY = {
    "Bound": "uip_baselines.common.results",
    "Bundling": "uip_baselines.common.results",
    "Ceiling": "uip_baselines.bundling.best_possible",
    "ExactSolution": "uip_baselines.exact.dp",
    "Solution": "uip_baselines.advice.solving.solution",
    "aggregated_quality": "uip_baselines.bounds.asymptotic",
    "asymptotic_prices": "uip_baselines.bounds.asymptotic",
    "asymptotic_value": "uip_baselines.bounds.asymptotic",
    "best_bundling": "uip_baselines.bundling.best",
    "best_freight_policy": "uip_baselines.freight",
    "best_learning_policy": "uip_baselines.learning.best",
    "best_policy": "uip_baselines.lagrangian.policy",
    "best_possible": "uip_baselines.bundling.best_possible",
    "bundling_condition": "uip_baselines.bounds.asymptotic",
    "calibrate_carriers": "uip_baselines.fitting.calibrate",
    "certainty_equivalent": "uip_baselines.learning.policies",
    "clairvoyant_bound": "uip_baselines.learning.clairvoyant",
    "column_generation": "uip_baselines.bundling.column_generation",
    "cumulative_utility": "uip_baselines.bounds.asymptotic",
    "dfa": "uip_baselines.forward.approximation",
    "exhaustive_bundling": "uip_baselines.bundling.exhaustive",
    "fit": "uip_baselines.fitting.sales",
    "fit_carriers": "uip_baselines.fitting.carriers",
    "fit_listings": "uip_baselines.fitting.listings.fit",
    "fluid_bound": "uip_baselines.bounds.fluid_static",
    "freight_floor": "uip_baselines.freight",
    "freight_policy": "uip_baselines.freight",
    "greedy_bundling": "uip_baselines.bundling.greedy",
    "lagrangian_bound": "uip_baselines.lagrangian.bound",
    "load_model": "uip_gym.files.models.reading",
    "lower_bound": "uip_baselines.bounds.backward",
    "min_empty_miles_bundling": "uip_baselines.bundling.empty_miles",
    "no_learning": "uip_baselines.learning.policies",
    "optimize_dfa": "uip_baselines.forward.optimize",
    "policy_value": "uip_baselines.exact.policy_value",
    "backtest": "uip_baselines.advice.backtesting.entry",
    "quote": "uip_baselines.advice.quote",
    "shadow_price_policy": "uip_baselines.freight",
    "solve": "uip_baselines.advice.solve",
    "solve_bayes": "uip_baselines.learning.bayes",
    "solve_exact": "uip_baselines.exact.dp",
    "static_bound": "uip_baselines.bounds.fluid_static",
    "thompson_sampling": "uip_baselines.learning.policies",
    "upper_bound": "uip_baselines.bounds.backward",
}

if not TYPE_CHECKING:
    __getattr__, __dir__ = lazy_exports(__name__, _LAZY)
