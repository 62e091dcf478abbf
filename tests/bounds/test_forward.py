"""The DFA at other trajectories, and its gradient."""

import numpy as np
import pytest
from scipy import optimize

import uip_baselines as ub
import uip_gym as ug
from markets import Picky, offer_a, offer_b
from uip_baselines.forward.approximation import dfa_value, sell, subset_values
from uip_baselines.forward.optimize import price_gradient


def by_definition(offer, prices):
    """The paper's equations, one option and type at a time, for (T, N, K) prices."""
    stock, revenue = np.ones(len(offer.options)), 0.0
    for posted in prices[::-1]:
        sold = np.zeros(posted.shape)
        for i, k in np.ndindex(posted.shape):
            rivals = np.where(np.arange(len(stock)) == i, 1.0, stock)
            taken = offer.choice.probabilities(offer, posted.T[[k]], rivals[None], np.array([k]))
            sold[i, k] = stock[i] * offer.arrival_prob * offer.type_probs[k] * taken[0, i]
        revenue += (sold * posted).sum()
        stock = stock - sold.sum(axis=1)
    return revenue + stock @ offer.salvage


def retail(choice):
    own = choice == "own"
    market = ug.scenario(
        "retail", items=4, types=2, demand=3, arrival_prob=0.5, choice="mnl" if own else choice
    )
    return market.offer().replace(choice=Picky()) if own else market.offer()


@pytest.mark.parametrize("choice", ["mnl", "nested", "latent", "own"])
def test_dfa_follows_its_definition(choice):
    offer = retail(choice)
    prices = np.random.default_rng(0).uniform(10, 60, (offer.periods, 4, 2))
    assert ub.dfa(offer, prices).value == pytest.approx(by_definition(offer, prices), rel=1e-12)
    same = prices[:, :, [0, 0]]
    assert ub.dfa(offer, same[:, :, 0]).value == pytest.approx(
        by_definition(offer, same), rel=1e-12
    )


class PlainNested(ug.NestedLogit):
    """The same model. A subclass may differ, so it is run in NumPy and by finite differences."""


@pytest.mark.parametrize("dissimilarity", [1e-9, 0.02, 0.6, 1.0])
@pytest.mark.parametrize("shift", [-700, 0, 250])
def test_the_nested_kernels_match_the_plain_version(dissimilarity, shift):
    nests = dict(zip("abcd", "xxyx", strict=True)), {"x": dissimilarity, "y": 0.5}
    offer = offer_b(choice=ug.NestedLogit(*nests), demand=3)
    offer = offer.replace(quality=offer.quality + shift, salvage=None)
    plain = offer.replace(choice=PlainNested(*nests))
    prices = np.random.default_rng(2).uniform(10, 60, (offer.periods, 4))
    present = np.array([[1, 1, 1, 1], [0, 1, 0, 1], [0, 0, 1, 0]], dtype=bool)
    np.testing.assert_allclose(
        subset_values(offer, present, prices), subset_values(plain, present, prices), rtol=1e-11
    )
    stock = np.empty(prices.shape)
    sell(offer, prices, np.ones((1, 4)), stock)
    ours, theirs = (np.array(price_gradient(each, prices, stock)) for each in (offer, plain))
    np.testing.assert_allclose(ours, theirs, atol=1e-4 * np.abs(theirs).max())


def test_a_users_model_that_overflows_is_named():
    with np.errstate(all="ignore"), pytest.raises(ug.InputError, match="Picky gave NaN"):
        ub.dfa(offer_b(choice=Picky()), prices=[-1e5] * 4)


def test_prices_far_below_an_options_worth_do_not_overflow():
    offer = offer_b().replace(quality=offer_b().quality + 700)
    prices = np.full((offer.periods, 4, 2), -500.0)
    assert ub.dfa(offer, prices).value == pytest.approx(by_definition(offer, prices), rel=1e-9)


def test_trajectories_that_keep_the_conditions_are_bounds():
    offer = offer_b()
    default = ub.dfa(offer)
    table = default.policy.table
    for prices in (table, table.tolist(), np.stack([table, table], axis=2)):
        assert ub.dfa(offer, prices=prices) == default
    constant = ub.dfa(offer, prices=[60, 60, 60, 60])
    assert constant.side == "lower"
    assert constant.value < ub.policy_value(offer, ug.ConstantPrices([60, 60, 60, 60]))


def test_trajectories_that_break_the_conditions_are_not_bounds():
    offer = offer_b()
    table = ub.dfa(offer).policy.table
    rising = table.copy()
    rising[4, 1] += 30
    broken = {
        "the price of b rises from 6 to 5 periods left": rising,
        "the last price of c is below its salvage value": [30, 30, 24, 30],
        "the prices depend on the customer's type": np.stack([table, table + 1], axis=2),
    }
    for caveat, prices in broken.items():
        result = ub.dfa(offer, prices=prices)
        assert (result.side, result.is_bound, result.caveat) == (None, False, caveat)


@pytest.mark.parametrize(
    ("prices", "message"),
    [
        (np.ones((3, 50)), r"give shape \(50, 3\)"),
        ([[1, 2], [3]], "give shape"),
        ("cheap", "give shape"),
        ([1, np.nan, 3], r"prices\[1\] is nan"),
    ],
)
def test_unusable_prices_are_named(prices, message):
    with pytest.raises(ug.InputError, match=message):
        ub.dfa(offer_a(), prices=prices)


@pytest.mark.parametrize("choice", ["mnl", "nested", "latent", "own"])
def test_the_gradient_matches_finite_differences(choice):
    offer = retail(choice)
    prices = np.random.default_rng(1).uniform(10, 60, (offer.periods, 4))
    stock = np.empty(prices.shape)
    sell(offer, prices, np.ones((1, 4)), stock)
    expected = optimize.approx_fprime(
        prices.ravel(), lambda point: dfa_value(offer, point.reshape(prices.shape)), 1e-5
    )
    np.testing.assert_allclose(price_gradient(offer, prices, stock)[0].ravel(), expected, atol=1e-6)


@pytest.mark.parametrize("choice", ["mnl", "nested", "latent"])
def test_tau_star_keeps_the_conditions_and_beats_tau_u(choice):
    offer = retail(choice)
    best = ub.optimize_dfa(offer)
    again = ub.dfa(offer, prices=best.policy.table)
    assert (again.side, again.value) == ("lower", pytest.approx(best.value, rel=1e-12))
    early = ub.optimize_dfa(offer, max_iterations=1)
    assert ub.dfa(offer).value < early.value < best.value < ub.solve_exact(offer).value


def test_tau_star_matches_a_generic_optimiser_where_prices_would_like_to_rise():
    offer = ug.Offer(
        ["a", "b"], [[7, 4], [-1, 2]], price_sensitivity=-1, arrival_prob=0.2, periods=5
    )
    found = optimize.minimize(
        lambda rises: -dfa_value(offer, rises.reshape(5, 2).cumsum(axis=0)),
        np.full(10, 0.7),
        bounds=[(0, None)] * 10,
        tol=1e-13,
    )
    assert (found.x == 0).any()
    best = ub.optimize_dfa(offer)
    assert best.value == pytest.approx(-found.fun, rel=1e-7)
    assert ub.dfa(offer, prices=best.policy.table).side == "lower"
