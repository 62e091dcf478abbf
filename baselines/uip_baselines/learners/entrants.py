"""Two learners for the benchmark. Each takes a task and a seed, and returns a policy.

Both know what a seller knows of her own shop, and nothing of its customers. They assume that
customers choose by a logit, or a mix of logits, as `effects` writes it.
"""

from __future__ import annotations

from contextlib import closing
from functools import partial

import numpy as np

from uip_baselines.exact.dp import ExactShopPolicy, fits_exactly
from uip_baselines.lagrangian.policy import best_policy
from uip_baselines.learners.arrivals import arrival_rates
from uip_baselines.learners.effects import Terms
from uip_baselines.learners.experience import Experience, Task, Visits
from uip_baselines.learners.posterior import Posterior, best_classes, first_fit, refit
from uip_gym.model.policy import Policy, call_prices
from uip_gym.model.state import State
from uip_gym.support.arrays import Floats

_EXACT_SECONDS = 2.0
_FIRST_CUSTOMERS, _FIRST_STEPS = 25, 8
_SEARCHED = 2_500  # the most customers on which the number of classes is chosen
_SHARES = 0.45, 0.5, 0.05  # of the customers who get each kind of price in `_exploring`
_JITTER, _PROBE_MEAN, _PROBE_SPREAD = 1.0, -1.5, 1.5  # in utility


def fit_then_plan(task: Task, seed: int) -> Policy:
    """Post random prices for the whole budget, fit one logit, and price as if it were true."""
    rng = np.random.default_rng(seed)
    with closing(Experience(task, seed)) as seen:
        seen.serve(partial(_at_random, seen, rng), task.budget)
    terms = Terms(seen.known, seen.high - seen.low)
    choices = terms.choices(seen.visits())
    return _plan(seen, refit(first_fit(terms, choices), choices))


def best_learner(task: Task, seed: int) -> Policy:
    """Fit hidden classes in rounds of growing size, each exploring where the last fit is in doubt.

    The first round posts random prices. The number of classes is chosen again in each small round,
    and at least twice. The policy is the best one for the last fit.
    """
    rng = np.random.default_rng(seed)
    with closing(Experience(task, seed)) as seen:
        terms = Terms(seen.known, seen.high - seen.low)
        until = max(_FIRST_CUSTOMERS, _FIRST_STEPS * seen.seasons)
        seen.serve(partial(_at_random, seen, rng), until)
        fit = first_fit(terms, terms.choices(seen.visits()))
        fits, searches = [fit], 0
        while True:
            visits = seen.visits()
            count = len(visits.sold)
            if count <= _SEARCHED or searches < 2:
                sample = rng.permutation(count)[:_SEARCHED]
                some = terms.choices(Visits._make(each[sample] for each in visits))
                fit, fits = best_classes(fits, some, rng)
                searches += 1
            is_last = task.used >= task.budget
            if count > _SEARCHED or is_last:
                fit = refit(fit, terms.choices(visits))
            if is_last:
                return _plan(seen, fit)
            until *= 2 if until < _SEARCHED else 4
            until = task.budget if 1.5 * until > task.budget else until
            seen.serve(partial(_exploring, seen, fit, _plan(seen, fit), rng), until)


def _plan(seen: Experience, fit: Posterior) -> Policy:
    """The best policy for the fitted shop: the exact one, if that is quick."""
    types = np.bincount(seen.visits().customer_type, minlength=len(seen.known.type_probs)) + 1.0
    rates = arrival_rates(seen.arrived, seen.watched)
    shop = fit.mixture.shop(fit.mean, rates, types / types.sum())
    return ExactShopPolicy(shop) if fits_exactly(shop, _EXACT_SECONDS) else best_policy(shop)


def _at_random(seen: Experience, rng: np.random.Generator, state: State) -> Floats:
    return rng.uniform(seen.low, seen.high, state.available.shape)


def _exploring(
    seen: Experience, fit: Posterior, plan: Policy, rng: np.random.Generator, state: State
) -> Floats:
    """For each customer, one of three kinds of price.

    - The plan's, with some noise. These make the fit best where it will be used.
    - A probe: prices at which one class, in one draw from the posterior, likes each option a little
      less than leaving. These show what a class would pay, even if the plan passes it over.
    - Random ones, which can show what the fit has missed altogether.
    """
    terms, shape, rows = fit.mixture.terms, state.available.shape, np.arange(len(state))
    quality, drift, sensitivity = fit.mixture.by_class(fit.draws(len(rows), rng))
    who = rows, rng.integers(fit.mixture.classes, size=len(rows))
    time = terms.time[terms.day[np.minimum(state.period, len(terms.day) - 1)]]
    utility = quality[who][rows, state.customer_type] + drift[who] * time[:, None]
    probe = (rng.normal(_PROBE_MEAN, _PROBE_SPREAD, shape) - utility) / sensitivity[who]
    near = call_prices(plan, state) + rng.normal(0.0, _JITTER, shape) / sensitivity[who]
    kind = rng.choice(len(_SHARES), (len(rows), 1), p=_SHARES)
    prices: Floats = np.choose(kind, [near, probe, _at_random(seen, rng, state)])
    return prices
