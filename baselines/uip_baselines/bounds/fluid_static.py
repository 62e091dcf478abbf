"""The fluid and static approximations: purchase probabilities that stay fixed all season.

Both rest on the multinomial logit, where probabilities `rho` and prices determine each other.
Inside, money is counted above salvage and in units of utility, and `s` is the (K, N) utility of
each option at its salvage value.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import optimize

from uip_baselines.common.policy_arguments import checked_state
from uip_baselines.common.results import Bound
from uip_baselines.one_period.logit import logit_shares
from uip_baselines.one_period.solver import require_mnl
from uip_gym.model.offer import Offer, require_offer
from uip_gym.model.policy import either_form
from uip_gym.model.state import State
from uip_gym.support.arrays import Floats, log_sum_exp
from uip_gym.support.compiled import kernel
from uip_gym.support.lambert import wright_omegas

_MOST_ASCENT_STEPS = 50_000


class TypePrices:
    """A (K, N) price for each customer type and option, the same all season."""

    def __init__(self, offer: Offer, prices: Floats) -> None:
        self._offer = offer
        self._prices = prices

    @either_form
    def prices(self, state: State) -> Floats:
        _, _, types = checked_state(self._offer, state)
        return self._prices[types]


class SteadySales(TypePrices):
    """Opens at these prices, and raises them after each sale so that no probability changes."""

    @either_form
    def prices(self, state: State) -> Floats:
        _, on_sale, types = checked_state(self._offer, state)
        opening = self._prices[types]
        utility = self._offer.utility(opening, types)
        rise = np.logaddexp(0.0, log_sum_exp(np.where(on_sale, -np.inf, utility)))
        prices: Floats = opening - rise[:, None] / self._offer.price_sensitivity
        return prices


def fluid_bound(offer: Offer) -> Bound:
    """V^Fluid: the optimum if each option need only sell at most once on average.

        maximise demand * sum_i E[rho_i * (p_i(rho) - salvage_i)]   with demand * E[rho_i] <= 1

    It is solved through its dual, so rounding can only loosen the bound. It is tight when demand is
    scarce. `.policy` posts the fluid prices, which depend on the customer's type and not on time.
    """
    require_mnl(require_offer(offer, "fluid_bound"), "fluid_bound")
    surplus = _surplus(offer)
    gain, utility = _solve_fluid(surplus, offer.demand * offer.type_probs)
    value, prices = _in_money(offer, gain, surplus - utility)
    return Bound(value, "upper", "fluid_bound", TypePrices(offer, prices))


def static_bound(offer: Offer) -> Bound:
    """V^Static: the most that fixed purchase probabilities earn. With `m_i = E[rho_i]`,

        maximise sum_i (1 - (1 - mu * m_i)^T) / m_i * E[rho_i * (p_i(rho) - salvage_i)]

    The search climbs from the fluid solution, and every point on its way is a lower bound.
    `.policy` holds those probabilities: its prices depend on the type, and rise after each sale.
    """
    require_mnl(require_offer(offer, "static_bound"), "static_bound")
    surplus, probs = _surplus(offer), offer.type_probs.copy()
    gain, utility = _solve_fluid(surplus, offer.demand * probs)
    if offer.periods:
        gain = _climb_static(surplus, probs, offer.arrival_prob, offer.periods, utility)
    value, prices = _in_money(offer, gain, surplus - utility)
    return Bound(value, "lower", "static_bound", SteadySales(offer, prices))


def _surplus(offer: Offer) -> Floats:
    return np.ascontiguousarray(offer.quality.T + offer.price_sensitivity * offer.salvage)


def _in_money(offer: Offer, gain: float, margins: Floats) -> tuple[float, Floats]:
    scale = -offer.price_sensitivity
    return float(offer.salvage.sum() + gain / scale), offer.salvage + margins / scale


def _solve_fluid(surplus: Floats, customers: Floats) -> tuple[float, Floats]:
    """The fluid optimum for (K,) expected customers, and the (K, N) utilities at its prices.

    The dual has a multiplier `v_i` for each option. Given each type's markup `1 + w_k` it is
    `max(0, log(wanted_i))`, where `wanted_i = sum_k customers_k * e^(s_ki - 1 - w_k) / (1 + w_k)`.
    So only the K markups are searched.
    """
    present = customers > 0
    counts = customers[present]
    log_demand = surplus[present] - 1.0 + np.log(counts)[:, None]
    stretch = np.sqrt(counts)

    def wanted(omega: Floats) -> tuple[Floats, Floats]:
        by_type = log_demand - (omega + np.log1p(omega))[:, None]
        return by_type, np.logaddexp.reduce(by_type, axis=0)

    def dual(point: Floats) -> tuple[float, Floats]:
        omega = point / stretch
        by_type, total = wanted(omega)
        multiplier, buyers = np.maximum(total, 0.0), counts * omega / (1.0 + omega)
        sales = np.exp(by_type - multiplier).sum(axis=1)
        gradient = (buyers - sales) * (2.0 + omega) / (1.0 + omega)
        return buyers @ omega + multiplier.sum() + sales.sum(), gradient / stretch

    def markups(multiplier: Floats) -> Floats:
        return wright_omegas(log_sum_exp(surplus - 1.0 - multiplier))

    gain, multiplier = 0.0, np.zeros(surplus.shape[1])
    if present.any():
        start = markups(np.maximum(wanted(np.zeros(len(counts)))[1], 0.0))[present]
        result = optimize.minimize(
            dual,
            start * stretch,
            jac=True,
            method="L-BFGS-B",
            bounds=optimize.Bounds(0.0, np.inf),
            options={"ftol": 1e-15, "gtol": 1e-9, "maxls": 50},
        )
        gain, multiplier = dual(result.x)[0], np.maximum(wanted(result.x / stretch)[1], 0.0)
    return gain, surplus - multiplier - 1.0 - markups(multiplier)[:, None]


@kernel
def _static_gain(
    surplus: Floats, probs: Floats, mu: float, periods: int, utility: Floats, gradient: Floats
) -> tuple[float, float]:
    """The static objective and its rate of rise along `gradient`, which it fills.

    The gradient is in rho, and is divided by each type's expected number of customers.
    """
    types, count = surplus.shape
    rho, rate, revenue = logit_shares(utility.copy()), np.zeros(count), np.zeros(count)
    for k in range(types):
        for i in range(count):
            rate[i] += mu * probs[k] * rho[k, i]
            revenue[i] += mu * probs[k] * rho[k, i] * (surplus[k, i] - utility[k, i])
    gain, rise = 0.0, 0.0
    stay, shorter = np.empty(count), np.empty(count)  # periods on sale, and their derivative
    for i in range(count):
        m = min(rate[i], 1.0 - 1e-16)
        if m * periods < 1e-8:
            shorter[i] = -0.5 * periods * (periods - 1.0)
            stay[i] = periods + shorter[i] * m
        else:
            stay[i] = -math.expm1(periods * math.log1p(-m)) / m
            shorter[i] = (periods * math.exp((periods - 1) * math.log1p(-m)) - stay[i]) / m
        gain += stay[i] * revenue[i]
    for k in range(types):
        crowding, mean, top = 0.0, 0.0, utility[k].max()
        leaving = rho[k].max() * math.exp(-top) if top > 0.0 else 1.0 - rho[k].sum()
        for i in range(count):
            crowding += stay[i] * rho[k, i] / leaving
        for i in range(count):
            own = stay[i] * (surplus[k, i] - utility[k, i] - 1.0) + shorter[i] * revenue[i]
            gradient[k, i] = (own - crowding) / periods
            mean += rho[k, i] * gradient[k, i]
        variance = leaving * mean**2
        for i in range(count):
            variance += rho[k, i] * (gradient[k, i] - mean) ** 2
        rise += mu * periods * probs[k] * variance
    return gain, rise


@kernel
def _climb_static(
    surplus: Floats, probs: Floats, mu: float, periods: int, utility: Floats
) -> float:
    """Mirror ascent on rho, in place. Unlike plain ascent it revives options that hardly sell."""
    types, count = surplus.shape
    gradient, trial_gradient = np.empty_like(surplus), np.empty_like(surplus)
    trial = np.empty_like(surplus)
    gain, rise = _static_gain(surplus, probs, mu, periods, utility, gradient)
    step = 1.0
    for _ in range(_MOST_ASCENT_STEPS):
        steepest = 0.0
        for k in range(types):
            for i in range(count):
                trial[k, i] = utility[k, i] + step * gradient[k, i]
                steepest = max(steepest, gradient[k, i] if probs[k] > 0 else 0.0)
        if (rise <= 1e-13 * gain and steepest < 1e-3) or step < 1e-12:
            break
        reached, trial_rise = _static_gain(surplus, probs, mu, periods, trial, trial_gradient)
        if reached >= gain + 0.3 * step * rise - 1e-15 * gain and math.isfinite(trial_rise):
            gain, rise, step = reached, trial_rise, min(1.3 * step, 10.0)
            for k in range(types):
                for i in range(count):
                    if probs[k] > 0:
                        utility[k, i], gradient[k, i] = trial[k, i], trial_gradient[k, i]
        else:
            step *= 0.5
    return gain
