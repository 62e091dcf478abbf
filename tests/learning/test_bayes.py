"""The Bayes optimum and the clairvoyant bound, against brute force, and the policies between."""

from itertools import product

import numpy as np
import pytest
from scipy import optimize, special, stats

import uip_baselines as ub
import uip_gym as ug
from learning.priors import chances, retail, shifted
from uip_gym.model.prior import correlated_prior

NORMALS, NORMAL_WEIGHTS = special.roots_hermitenorm(40)
NORMAL_WEIGHTS /= NORMAL_WEIGHTS.sum()


def assert_brackets(solution, optimum):
    assert solution.value <= optimum * (1 + 1e-4)
    assert solution.upper_bound >= optimum * (1 - 1e-4)
    assert solution.upper_bound < solution.value * 1.002


@pytest.mark.parametrize(("periods", "arrival_prob", "types"), [(6, 1.0, 1), (3, 0.6, 2)])
def test_one_option_against_a_price_for_every_history(periods, arrival_prob, types):
    offer = retail(1, 1, types).replace(periods=periods, arrival_prob=arrival_prob)
    events = [*enumerate(arrival_prob * offer.type_probs)]
    events += [(None, 1 - arrival_prob)] * (arrival_prob < 1)

    def revenue(prices, left=periods, unsold=NORMAL_WEIGHTS):
        total = 0.0
        for customer_type, chance in events if left else ():
            stays = unsold
            if customer_type is not None:
                price = next(prices)
                buys = special.expit(offer.quality[0, customer_type] + 1.3 * NORMALS - 0.05 * price)
                total += chance * (price - offer.salvage[0]) * unsold @ buys
                stays = unsold * (1 - buys)
            total += chance * revenue(prices, left - 1, stays)
        return total

    count = types * sum(len(events) ** period for period in range(periods))
    best = optimize.minimize(lambda prices: -revenue(iter(prices)), np.full(count, 60.0))
    assert_brackets(ub.solve_bayes(ug.Prior(offer, 1.2, 0.5)), offer.salvage[0] - best.fun)


@pytest.mark.parametrize(("shift", "factor"), [([2.0, 2.0], 1.0), ([4.0, -2.0], 0.7)])
def test_two_markets_against_every_price_after_every_history(shift, factor):
    offer = retail(2, 2, arrival_prob=1.0)
    offers, weights = [offer, shifted(offer, shift, factor)], np.array([0.7, 0.3])

    def outcomes(prices):  # (markets, prices, outcomes)
        return np.array([chances(each, prices) for each in offers])

    def last_takings(on_sale):
        axes = [np.linspace(10, 200, 191) if sells else [np.inf] for sells in on_sale]
        prices = np.array(list(product(*axes)))
        return (outcomes(prices)[..., :2] * np.where(on_sale, prices - offer.salvage, 0)).sum(
            axis=2
        )

    takings = [last_takings(each) for each in ([False, True], [True, False], [True, True])]

    def revenue(prices):
        joint = weights[:, None] * outcomes(prices)
        later = sum((joint[:, outcome] @ takings[outcome]).max() for outcome in range(3))
        return joint[:, :2].sum(axis=0) @ (prices - offer.salvage) + later

    best = optimize.brute(lambda prices: -revenue(prices), [(20, 200)] * 2, Ns=19)
    solution = ub.solve_bayes(ug.Prior(offers, weights=weights))
    assert_brackets(solution, offer.salvage.sum() + revenue(best))


@pytest.mark.parametrize(
    ("quality", "deviation", "periods"),
    [(5, 5, 3), (-20, 5, 4), (300, 1, 6), (-40, 1, 3), (1, 0, 5), (0, 12, 2)],
)
def test_no_run_of_prices_beats_the_upper_bound_of_one_option(quality, deviation, periods):
    """With sure customers of one type, every policy is a run of prices."""
    normals = np.linspace(-9, 14, 2301)
    weights, utility = special.softmax(-0.5 * normals**2), quality + deviation * normals

    def revenue(prices):
        buys = special.expit(utility - prices[:, None])
        unsold = np.cumprod(np.vstack([weights, 1 - buys[:-1]]), axis=0)
        return prices @ (unsold * buys).sum(axis=1)

    start = max(quality, 0) + 1 + deviation * np.linspace(1, 0, periods)
    best = revenue(optimize.minimize(lambda prices: -np.log(revenue(prices)), start).x)
    settings = {"price_sensitivity": -1, "arrival_prob": 1, "periods": periods}
    solution = ub.solve_bayes(ug.Prior(ug.Offer(["a"], [[quality]], **settings), deviation, 0))
    assert solution.is_bound
    assert 0.999 * best < solution.value <= best * (1 + 1e-7)
    assert best < solution.upper_bound < 1.01 * best


def test_two_equal_markets_are_a_known_one():
    offer = retail(3, 5, types=2)
    solution, exact = ub.solve_bayes(ug.Prior([offer, offer])), ub.solve_exact(offer).value
    assert (solution.value, solution.upper_bound) == pytest.approx((exact, exact))
    assert not solution.is_bound
    assert "search" in solution.caveat


THREE = retail(3, 8, types=2)


@pytest.mark.parametrize(
    "prior",
    [
        ug.Prior(retail(1, 4, 2, arrival_prob=0.8)),
        ug.Prior([shifted(THREE, [2, 1, -1]), shifted(THREE, -1.5)]),
    ],
)
def test_the_optimum_is_earned_and_lies_between_the_other_policies_and_the_bound(prior):
    solution = ub.solve_bayes(prior)
    assert solution.upper_bound < solution.value * 1.002
    assert solution.upper_bound < 0.98 * ub.clairvoyant_bound(prior).value
    played = ug.simulate(prior, solution.policy, 100_000)
    assert played.mean == pytest.approx(solution.value, abs=3 * played.stderr)
    best = ug.simulate(prior, ub.best_learning_policy(prior), 4_000).revenues
    np.testing.assert_array_equal(best, played.revenues[:4_000])
    for rival in (ub.no_learning, ub.certainty_equivalent, ub.thompson_sampling):
        assert ug.simulate(prior, rival(prior), 4_000).mean < best.mean()


def test_learning_pays_and_hope_pays_more():
    prior = ug.Prior(retail(4, 16), 2.0, 0.7)
    order = ub.no_learning, ub.certainty_equivalent, ub.best_learning_policy
    revenues = np.array([ug.simulate(prior, each(prior), 1_500).revenues for each in order])
    gains = np.diff(revenues, axis=0)
    assert (gains.mean(axis=1) > 3 * gains.std(axis=1) / np.sqrt(1_500)).all()


def test_the_clairvoyant_bound_against_quadrature():
    offer = retail(3, 6)
    exact = NORMAL_WEIGHTS @ [ub.solve_exact(shifted(offer, 1.5 * z)).value for z in NORMALS]
    bound = ub.clairvoyant_bound(ug.Prior(offer, 1.5, 0))
    assert bound.method == "exact"
    assert abs(bound.value - exact) < bound.error < 0.01 * exact
    listed = ub.clairvoyant_bound(ug.Prior([offer, shifted(offer, 2)], weights=[0.9, 0.1]))
    values = [ub.solve_exact(each).value for each in (offer, shifted(offer, 2))]
    assert (listed.value, listed.error) == (pytest.approx(np.dot([0.9, 0.1], values)), None)
    assert (listed.is_bound, bound.is_bound) == (True, False)
    assert "sampled" in bound.caveat


@pytest.mark.parametrize("seed", range(3))
def test_the_clairvoyant_bound_finds_revenue_that_only_rare_markets_have(seed):
    offer = ug.Offer(["a"], [[-20]], price_sensitivity=-1, arrival_prob=1, periods=10)
    normals, prior = np.linspace(-3, 10, 131), ug.Prior(offer, 5, 0)
    values = [ub.solve_exact(shifted(offer, 5 * z)).value for z in normals]
    exact = 0.1 * stats.norm.pdf(normals) @ values
    bound = ub.clairvoyant_bound(prior, markets=128, seed=seed)
    assert abs(bound.value - exact) < 2 * bound.error < 0.01 * exact
    assert bound.value > ub.solve_bayes(prior).upper_bound


def test_each_option_may_have_rare_markets_of_its_own_and_so_may_the_sensitivity():
    """With one customer, the optimum has a closed form, which a fine grid sums."""
    offer = ug.Offer(["a", "b"], [[-16], [-18]], price_sensitivity=-1, arrival_prob=1, periods=1)
    normals = np.linspace(-7, 10, 171)
    weights = special.softmax(-0.5 * normals**2)
    margins = special.wrightomega(np.logaddexp(4 * normals[:, None] - 17, 4 * normals - 19))
    exact = weights @ margins @ weights * np.exp(1.5**2 / 2)
    bound = ub.clairvoyant_bound(ug.Prior(offer, 0, 4, 1.5), markets=256)
    assert abs(bound.value - exact) < 2 * bound.error < 0.05 * exact


def test_priors_that_are_too_large_are_refused_at_once():
    def prior(options, size):
        offer = ug.scenario("retail", items=options).offer()
        return correlated_prior(offer, np.ones((options, size)), np.zeros(size))

    with pytest.raises(ug.InputError, match=r"22,000 numbers.*own=0"):
        ub.clairvoyant_bound(prior(2, 22_000))
    with pytest.raises(ug.InputError, match=r"GiB.*fewer markets"):
        ub.clairvoyant_bound(prior(2, 2), markets=10**9)
    wide = ug.Prior(ug.scenario("retail", items=1_000).offer())
    for method in (ub.best_learning_policy, ub.certainty_equivalent, ub.thompson_sampling):
        with pytest.raises(ug.InputError, match=r"1,000 options.*each season.*no_learning"):
            method(wide)
    assert ub.best_learning_policy(prior(1_000, 3))


@pytest.mark.parametrize(
    ("prior", "reason"),
    [
        (ug.Prior(THREE), "over one option, and this has 3"),
        (ug.Prior([THREE] * 3), "the prior has 3"),
        (ug.Prior(retail(1, 5), sensitivity=0.1), "sensitivity=0"),
        (ug.Prior([retail(9, 20)] * 2), "too long"),
        (ug.Prior([retail(3, 5, choice="nested")] * 2), "NestedLogit"),
        (ug.Prior(shifted(retail(1, 5), -2_000), 40), "hundreds below"),
        (THREE, "takes a Prior"),
    ],
)
def test_what_is_out_of_reach_is_refused(prior, reason):
    with pytest.raises(ug.InputError, match=reason):
        ub.solve_bayes(prior)


def test_a_policy_with_memory_is_never_scored_or_asked_as_if_it_had_none():
    policy = ub.certainty_equivalent(ug.Prior(THREE))
    with pytest.raises(ug.InputError, match="simulate"):
        ub.policy_value(THREE, policy)
    with pytest.raises(ug.InputError, match=r"begin_seasons\(1, rng\)"):
        policy.prices([3], [[True] * 3], [0])


@pytest.mark.parametrize(
    "prior", [ug.Prior(retail(1, 5).replace(periods=0)), ug.Prior(THREE, 0, 0)]
)
@pytest.mark.parametrize("method", [ub.thompson_sampling, ub.best_learning_policy])
def test_with_nothing_to_learn_a_learner_earns_what_the_guess_does(prior, method):
    known = ug.simulate(prior, ub.no_learning(prior), 500).mean
    assert ug.simulate(prior, method(prior), 500).mean == pytest.approx(known, rel=0.01)
