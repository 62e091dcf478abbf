"""The bounds' values, and the paper's propositions about them."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import optimize, special

import uip_baselines as ub
import uip_gym as ug
from markets import Picky, in_currency, offer_a, offer_b, offers
from uip_baselines.bounds.alone import individual_values
from uip_baselines.bounds.backward import _NO_TABLE, _crowded_values
from uip_baselines.one_period.numerical import sub_offer

ANY_MODEL = (ub.upper_bound, ub.lower_bound, ub.dfa, ub.optimize_dfa)
METHODS = (*ANY_MODEL, ub.fluid_bound, ub.static_bound)


def slack(offer):
    return 1e-9 * (np.abs(offer.salvage).sum() - 1 / offer.price_sensitivity)


def with_demand(offer, demand):
    return offer.replace(periods=round(demand / offer.arrival_prob))


@pytest.mark.parametrize(
    ("method", "side", "on_a", "on_b"),
    [
        (ub.fluid_bound, "upper", 7.19857084, 304.11769907),
        (ub.upper_bound, "upper", 6.16949730, 250.03666025),
        (ub.dfa, "lower", 5.23640245, 231.44094199),
        (ub.lower_bound, "lower", 4.84160176, 218.96006714),
        (ub.static_bound, "lower", 4.80095750, 215.51262193),
    ],
)
def test_reference_values(method, side, on_a, on_b):
    """Recorded from these methods, to catch drift. What shows them right is the generic optimiser
    below, `test_kernels.py`, and the definitions in `test_forward.py` and below.
    """
    for offer, expected in ((offer_a(), on_a), (offer_b(), on_b)):
        result = method(offer)
        assert result.value == pytest.approx(expected, rel=1e-8)
        assert (result.side, result.is_bound, result.caveat) == (side, True, "")


def test_the_backward_lower_bound_follows_its_definition():
    offer = offer_b()
    values, scale = offer.salvage.copy(), -offer.price_sensitivity
    for _ in range(offer.periods):
        x = np.exp(offer.quality - scale * values[:, None] - 1)
        margin = special.lambertw(x.sum(axis=0)).real / scale
        values += offer.arrival_prob * (x / x.sum(axis=0) * margin) @ offer.type_probs
    assert ub.lower_bound(offer).value == pytest.approx(values.sum(), rel=1e-12)


def test_reference_values_of_posting_tau_u():
    """Recorded likewise. `test_dp.py` checks `policy_value` by a closed form and by simulation."""
    for offer, expected in ((offer_a(), 5.27748565), (offer_b(), 232.38145881)):
        for method in (ub.dfa, ub.upper_bound):
            assert ub.policy_value(offer, method(offer).policy) == pytest.approx(expected, rel=1e-8)


@given(offers(choices=("mnl", "nested", "latent"), max_options=4, max_periods=25))
def test_dfa_below_tau_u_below_exact_below_upper_bound(offer):
    forward = ub.dfa(offer)
    chain = [
        forward.value,
        ub.policy_value(offer, forward.policy),
        ub.solve_exact(offer).value,
        ub.upper_bound(offer).value,
    ]
    assert np.diff(chain).min() >= -slack(offer)


@given(offers(choices=("mnl", "nested", "latent"), max_options=4, max_periods=20))
def test_the_policy_of_the_backward_lower_bound_earns_it(offer):
    lower = ub.lower_bound(offer)
    chain = [lower.value, ub.policy_value(offer, lower.policy), ub.solve_exact(offer).value]
    assert np.diff(chain).min() >= -slack(offer)


@given(offers())
def test_proposition_a1_static_below_its_policy_below_exact_below_fluid(offer):
    static = ub.static_bound(offer)
    chain = [
        static.value,
        ub.policy_value(offer, static.policy),
        ub.solve_exact(offer).value,
        ub.fluid_bound(offer).value,
    ]
    assert np.diff(chain).min() >= -slack(offer)


def test_proposition_1_holds_for_every_subset_and_time():
    offer = offer_b()
    table = individual_values(offer)
    for periods in (0, 1, 7, offer.periods):
        for rows in ([2], [0, 3], [0, 1, 2]):
            exact = ub.solve_exact(sub_offer(offer.replace(periods=periods), rows)).value
            if len(rows) == 1 or not periods:
                assert table[periods, rows].sum() == pytest.approx(exact, rel=1e-12)
            else:
                assert table[periods, rows].sum() > exact


@given(offers(choices=("mnl", "latent")))
def test_proposition_2_tau_u_is_homogeneous_and_falls_towards_salvage(offer):
    table = ub.upper_bound(offer).policy.table
    assert table.shape == (offer.periods, len(offer.options))
    assert np.diff(table, axis=0, prepend=offer.salvage[None]).min() >= -slack(offer)


@pytest.mark.parametrize("base", [offer_b(), ug.scenario("retail", items=5).offer()])
def test_theorem_4_both_errors_shrink_as_one_over_demand(base):
    """Demand times the relative error never grows. The fluid bound shows that it could."""
    scaled, methods = [], (ub.upper_bound, ub.dfa, ub.fluid_bound)
    for demand in (10, 100, 1_000, 10_000):
        offer = with_demand(base, demand)
        exact = ub.solve_exact(offer).value
        scaled.append([demand * (method(offer).value / exact - 1) for method in methods])
    assert (np.sign(scaled) == [1, -1, 1]).all()
    assert np.abs(scaled)[:, :2].max() < 3
    assert (np.sign(np.diff(np.abs(scaled), axis=0)) == [-1, -1, 1]).all()


def test_proposition_a4_holds_for_every_subset_and_time():
    for periods in (1, 7, 48):
        offer = offer_b().replace(periods=periods)
        shares = _crowded_values(offer, _NO_TABLE)
        for rows in ([2], [0, 3], [0, 1, 2]):
            assert shares[rows].sum() < ub.solve_exact(sub_offer(offer, rows)).value


def test_proposition_a2_fluid_stays_a_markup_for_each_option_above_the_optimum():
    offer = with_demand(offer_b(), 20_000)
    excess = ub.fluid_bound(offer).value - ub.solve_exact(offer).value
    assert excess == pytest.approx(4 / 0.05, rel=0.01)


def test_proposition_a3_static_does_not_approach_the_optimum():
    offer = ug.Offer(["a"], [[0.0]], price_sensitivity=-1, arrival_prob=0.1, periods=1)
    seasons = [with_demand(offer, demand) for demand in (100, 1_000, 10_000)]
    losses = [ub.solve_exact(each).value - ub.static_bound(each).value for each in seasons]
    assert 0.1 < losses[0] < losses[1] < losses[2]


@settings(max_examples=8)
@given(offers(max_options=3))
def test_fluid_and_static_match_a_generic_optimiser(offer):
    scale, shape = -offer.price_sensitivity, offer.quality.shape
    surplus = offer.quality - scale * offer.salvage[:, None]

    def sales(point):
        utility = point.reshape(shape)
        rho = np.exp(utility - np.logaddexp.reduce(utility, axis=0, initial=0.0))
        return rho @ offer.type_probs, (rho * (surplus - utility)) @ offer.type_probs

    def static(point):
        rate, revenue = sales(point)
        return (-np.expm1(offer.periods * np.log1p(-offer.arrival_prob * rate)) / rate) @ revenue

    start = np.minimum(surplus - 2, -np.log(offer.demand + 1)).ravel()
    fluid = optimize.minimize(
        lambda point: -offer.demand * sales(point)[1].sum(),
        start,
        constraints={"type": "ineq", "fun": lambda point: 1 - offer.demand * sales(point)[0]},
        options={"ftol": 1e-13, "maxiter": 500},
    )
    steady = optimize.minimize(lambda point: -static(point), start, tol=1e-9)
    for method, found in ((ub.fluid_bound, fluid), (ub.static_bound, steady)):
        gain = scale * (method(offer).value - offer.salvage.sum())
        assert gain == pytest.approx(-found.fun, rel=1e-5)


def test_fluid_prices_sell_each_option_at_most_once_and_earn_the_bound():
    offer = offer_b(demand=4)
    result, types, on_sale = ub.fluid_bound(offer), np.arange(2), np.ones((2, 4), dtype=bool)
    prices = result.policy.prices(np.array([1, 16]), on_sale, types)
    taken = offer.choice.probabilities(offer, prices, on_sale, types)
    sales = offer.demand * offer.type_probs[:, None] * taken
    assert sales.sum(axis=0).max() == pytest.approx(1.0, rel=1e-6)
    earned = offer.salvage.sum() + (sales * (prices - offer.salvage)).sum()
    assert earned == pytest.approx(result.value, rel=1e-6)


def test_static_prices_keep_the_probabilities_after_a_sale():
    offer, types = offer_b(), np.array([1, 1])
    on_sale = np.array([[1, 1, 1, 1], [1, 0, 0, 1]], dtype=bool)
    prices = ub.static_bound(offer).policy.prices(np.array([9, 2]), on_sale, types)
    before, after = offer.choice.probabilities(offer, prices, on_sale, types)
    np.testing.assert_allclose(after[[0, 3]], before[[0, 3]], rtol=1e-12)


def test_static_sells_an_option_that_the_fluid_solution_ignores():
    season = {"price_sensitivity": -1, "arrival_prob": 0.1, "periods": 9}
    both = ub.static_bound(ug.Offer(["a", "b"], [[700.0], [600.0]], **season)).value
    assert both > 1.1 * ub.static_bound(ug.Offer(["a"], [[700.0]], **season)).value


@settings(max_examples=10)
@given(offers(max_periods=15))
def test_a_currency_unit_rescales_values_and_prices(offer):
    count = len(offer.options)
    question = np.array([offer.periods]), np.ones((1, count), dtype=bool), np.array([0])
    for method in METHODS:
        plain, scaled = method(offer), method(in_currency(offer, 1e4))
        assert scaled.value / 1e4 == pytest.approx(plain.value, rel=1e-7, abs=slack(offer))
        np.testing.assert_allclose(
            scaled.policy.prices(*question) / 1e4,
            plain.policy.prices(*question),
            atol=-1e-3 / offer.price_sensitivity,
        )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "changes",
    [
        {"periods": 0},
        {"periods": 1, "arrival_prob": 1.0},
        {"type_probs": [0.0, 1.0]},
        {"quality": np.full((4, 2), -700.0)},
        {"quality": [[700, -700], [-700, 700], [0, 0], [-700, -700]], "arrival_prob": 1.0},
        {"salvage": [-9e6, 9e6, 0, 1], "price_sensitivity": -1e-4},
    ],
)
def test_extreme_offers(method, changes):
    offer = offer_b().replace(**changes)
    result, exact = method(offer), ub.solve_exact(offer).value
    sign = {"upper": 1, "lower": -1}[result.side or "upper"]
    assert sign * (result.value - exact) >= -slack(offer)
    policy = pickle.loads(pickle.dumps(result)).policy
    assert ub.policy_value(offer, policy) <= exact + slack(offer)
    assert ug.simulate(offer, policy, episodes=2, seed=0).mean > -np.inf


@pytest.mark.parametrize("method", METHODS)
def test_a_type_that_never_comes_changes_nothing(method):
    offer = offer_b()
    extended = offer.replace(
        quality=np.column_stack([offer.quality, np.full(4, 50.0)]),
        type_probs=[0.7, 0.3, 0.0],
        type_names=None,
    )
    assert method(extended).value == pytest.approx(method(offer).value, rel=1e-10)


class ConvexPicky(Picky):
    convex = True


@pytest.mark.parametrize("method", ANY_MODEL)
@pytest.mark.parametrize(
    ("choice", "shift"),
    [
        (ug.NestedLogit(dict(zip("abcd", "xxyy", strict=True)), {"x": 1, "y": 1}), 0),
        (ug.LatentClass([0.4, 0.6]), 0),
        (ConvexPicky(), 1),
    ],
)
def test_models_that_are_a_logit_in_disguise_give_its_values(method, choice, shift):
    plain = offer_b(demand=2)
    disguised = plain.replace(choice=choice, quality=plain.quality + shift)
    assert method(disguised).value == pytest.approx(method(plain).value, rel=1e-6)


def test_a_users_model_gets_only_the_guarantees_that_it_has_earned():
    offer = offer_b(demand=1, choice=Picky())
    assert [method(offer).side for method in ANY_MODEL] == [None, "lower", None, None]
    assert "convex" in ub.dfa(offer).caveat
    assert "search" in ub.upper_bound(offer).caveat
    assert "not checked" in ub.dfa(offer.replace(choice=ConvexPicky())).caveat


def test_a_nest_of_dissimilarity_near_0_stays_accurate():
    def values(dissimilarity):
        choice = ug.NestedLogit(
            dict(zip("abcd", "xxxy", strict=True)), {"x": dissimilarity, "y": 1}
        )
        return [method(offer_b(demand=3, choice=choice)).value for method in ANY_MODEL[:3]]

    assert values(1e-12) == pytest.approx(values(1e-7), rel=1e-5)


@pytest.mark.parametrize("method", [ub.fluid_bound, ub.static_bound])
def test_a_method_tied_to_the_logit_says_so(method):
    with pytest.raises(ug.InputError, match=f"{method.__name__} is tied .* LatentClass"):
        method(offer_b(choice=ug.LatentClass([1.0])))


@pytest.mark.parametrize("method", METHODS)
def test_a_market_in_place_of_an_offer_is_named(method):
    with pytest.raises(ug.InputError, match=r"takes an Offer.*\.offer\(\)"):
        method(ug.scenario("intro"))
