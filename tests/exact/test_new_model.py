"""A closed-form choice model, added in this one file, gets right values from every method."""

import numpy as np
import pytest
from scipy.special import logsumexp, wrightomega

import uip_baselines as ub
import uip_gym as ug
from markets import offer_b
from uip_baselines.one_period.solver import Solver

LOOKING = 0.4


class Distracted(ug.ChoiceModel):
    """A logit, but only some customers look. So it is a plain logit with fewer arrivals."""

    convex = True

    def probabilities(self, offer, prices, available, customer_type):
        return LOOKING * ug.MNL().probabilities(offer, prices, available, customer_type)


class DistractedSolver(Solver, model=Distracted):
    is_global = alone_is_global = True
    call_seconds = 5e-5

    def best_markups(self, offer, marginal, available, customer_type):
        utility = np.where(available, offer.utility(marginal, customer_type), -np.inf)
        markup, margin = self._optimum(offer, logsumexp(utility, axis=1))
        return markup[:, None], margin

    def alone_markups(self, offer, marginal):
        return self._optimum(offer, offer.quality + offer.price_sensitivity * marginal[:, None])

    def price_seconds(self, options):
        return 1e-7 * options

    def _optimum(self, offer, utility):
        omega, scale = wrightomega(utility - 1), -offer.price_sensitivity
        return (1 + omega) / scale, LOOKING * omega / scale


class Unsolved(Distracted):
    """A subclass has no solver, so it takes the general path."""


def distracted(model):
    """A built-in model's subclass, which inherits none of its closed forms."""

    class Subclass(model):
        def probabilities(self, *arguments):
            return LOOKING * super().probabilities(*arguments)

    return Subclass


MODELS = {
    "closed form": Distracted(),
    "its subclass": Unsolved(),
    "logit's subclass": distracted(ug.MNL)(),
    "nested subclass": distracted(ug.NestedLogit)(dict.fromkeys("abcd", "x"), {"x": 1.0}),
    "latent subclass": distracted(ug.LatentClass)([1.0]),
}
OFFER = offer_b(arrival_prob=1.0, demand=4)
TWIN = OFFER.replace(arrival_prob=LOOKING)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    "method", [ub.solve_exact, ub.upper_bound, ub.lower_bound, ub.dfa, ub.optimize_dfa]
)
def test_values_and_policies_are_those_of_the_twin_logit(method, model):
    offer = OFFER.replace(choice=MODELS[model])
    ours, twins = method(offer), method(TWIN)
    assert ours.value == pytest.approx(twins.value, rel=1e-6)
    earned = ub.policy_value(TWIN, twins.policy)
    assert ub.policy_value(offer, ours.policy) == pytest.approx(earned, rel=1e-5)


@pytest.mark.parametrize("model", MODELS)
def test_only_a_solver_earns_certificates(model):
    offer, optimum = OFFER.replace(choice=MODELS[model]), ub.solve_exact(TWIN).value
    bound, solved = ub.lagrangian_bound(offer), model == "closed form"
    assert bound.value == pytest.approx(ub.upper_bound(TWIN).value, rel=1e-6)
    assert bound.is_bound == ub.solve_exact(offer).is_global == ub.dfa(offer).is_bound == solved
    assert ub.best_possible(offer).is_optimum == solved
    assert 0.99 * optimum < ub.policy_value(offer, ub.best_policy(offer)) < optimum
    played = ug.simulate(offer, ub.solve_exact(TWIN).policy, episodes=4_000)
    assert abs(played.mean - optimum) < 3.5 * played.stderr
    for method in (ub.fluid_bound, ub.static_bound, ub.asymptotic_value, ub.cumulative_utility):
        with pytest.raises(ug.InputError, match="tied to the multinomial logit"):
            method(offer)


def test_bundlers_and_ceilings_are_those_of_the_twin_logit():
    market = ug.scenario("retail", items=4, demand=10, arrival_prob=1.0, choice=Distracted())
    twin = market.replace(choice=ug.MNL(), arrival_prob=LOOKING, demand=10 * LOOKING)
    for method in (ub.exhaustive_bundling, ub.best_bundling, ub.column_generation):
        ours, twins = method(market), method(twin)
        assert ours.offer.options == twins.offer.options
        assert (ours.value, ours.upper_bound) == pytest.approx((twins.value, twins.upper_bound))
    assert ub.best_possible(market).value == pytest.approx(ub.best_possible(twin).value)
    ceiling = ub.best_possible(market, exact_seconds=0)
    assert ceiling.is_bound
    assert ceiling.value == pytest.approx(ub.column_generation(twin).upper_bound)
    with pytest.raises(ug.InputError, match="tied to the multinomial logit"):
        ub.greedy_bundling(market)
