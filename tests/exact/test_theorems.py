"""The paper's structural results for the multinomial logit."""

import numpy as np
import pytest

import uip_baselines as ub
import uip_gym as ug
from markets import Picky, offer_b
from uip_baselines.bundling.exhaustive import list_partitions
from uip_gym.model.candidates import list_candidates


def full_stock_utilities(offer, periods):
    """(periods, K, N) utilities at the optimal prices, with every option on sale."""
    count, types = offer.quality.shape
    customer_type = np.tile(np.arange(types), len(periods))
    on_sale = np.ones((len(customer_type), count), dtype=bool)
    prices = ub.solve_exact(offer).policy.prices(np.repeat(periods, types), on_sale, customer_type)
    return offer.utility(prices, customer_type).reshape(len(periods), types, count)


def test_theorem_1_value_prices_and_probabilities_converge():
    errors = []
    for demand in (100, 1_000, 10_000):
        offer = offer_b(demand=demand)
        kappa = np.log(np.exp(offer.quality) @ offer.type_probs)
        utility = full_stock_utilities(offer, [offer.periods])[0]
        prices = (offer.quality.T - utility) / 0.05
        shares = np.exp(utility) / (1 + np.exp(utility).sum(axis=1, keepdims=True))
        np.testing.assert_allclose(ub.aggregated_quality(offer), kappa)
        errors.append(
            [
                abs(ub.solve_exact(offer).value - ub.asymptotic_value(offer).value) * 0.05,
                np.abs(prices - ub.asymptotic_prices(offer)).max() * 0.05,
                np.abs(demand * shares - np.exp(offer.quality.T - kappa)).max(),
            ]
        )
    errors = np.array(errors)
    assert (errors[1:] < errors[:-1] / 4).all()
    assert (errors[-1] < 0.01).all()


def test_theorem_1s_policy_is_nearly_optimal_when_demand_is_ample():
    offer = offer_b(demand=500)
    limit = ub.asymptotic_value(offer)
    assert not limit.is_bound
    np.testing.assert_allclose(limit.policy.table[-1], ub.asymptotic_prices(offer))
    assert ub.policy_value(offer, limit.policy) > 0.995 * ub.solve_exact(offer).value


def test_the_bundling_condition_is_the_limit_of_the_gain():
    partition, demand = [("a", "b"), ("c",)], 5_000
    for quality in (6.0, 14.0):
        table = {("a",): 1.0, ("b",): 1.5, ("c",): 2.5, ("a", "b"): quality}
        market = ug.Market.from_table(table, price_sensitivity=-0.5, demand=demand)
        slack = ub.bundling_condition(market, partition)
        gain = ub.solve_exact(market.offer(partition)).value - ub.solve_exact(market.offer()).value
        assert slack == pytest.approx(quality - 2.5 - (np.log(demand) - 1))
        assert gain == pytest.approx(slack / 0.5, abs=0.05)


@pytest.mark.parametrize("demand", [0.5, 5, 40])
def test_theorem_2_revenue_and_cumulative_utility_rank_partitions_alike(demand):
    candidates = list_candidates(ug.scenario("retail", items=4, demand=demand))
    revenues, utilities = [], []
    for choice in list_partitions(candidates, 100):
        offer = candidates.offer(choice)
        attraction = np.exp(full_stock_utilities(offer, np.arange(1, offer.periods + 1)))
        utilities.append(np.log(attraction.sum(axis=(0, 2)) @ offer.type_probs))
        revenues.append(ub.solve_exact(offer).value)
        assert ub.cumulative_utility(offer) == pytest.approx(utilities[-1], rel=1e-10)
    np.testing.assert_array_equal(np.argsort(revenues), np.argsort(utilities))


@pytest.mark.parametrize(
    "method", [ub.asymptotic_value, ub.asymptotic_prices, ub.cumulative_utility]
)
def test_another_choice_model_is_refused(method):
    with pytest.raises(ug.InputError, match=f"{method.__name__} is tied to the multinomial logit"):
        method(offer_b(choice=Picky()))


def test_a_season_without_demand_has_no_limit_and_no_utility():
    with pytest.raises(ug.InputError, match="demand is 0"):
        ub.asymptotic_value(offer_b(demand=0))
    assert ub.cumulative_utility(offer_b(demand=0)) == -np.inf
