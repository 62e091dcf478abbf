"""`fit` against a generic optimiser, textbook formulas and markets whose truth is known."""

import functools

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import expit, logsumexp, softmax

import uip_baselines as ub
import uip_gym as ug
from uip_bench.paper import shop
from uip_bench.paper.fitting import CASES, FEATURES, known_log


@functools.cache
def known_fit(name):
    choice, seasons, settings, _ = CASES[name]
    return ub.fit(known_log(choice, seasons, seed=0), FEATURES, **settings)


def plain_chances(log, price, size, constant, dissimilarity=1.0):
    """(customers, 5) chances of a, b, c, d and leaving. a and b are a nest."""
    utility = (price * log["price"] + size * log["size"] + constant).reshape(-1, 4)
    inner = utility[:, :2] / dissimilarity
    nested = inner + (dissimilarity - 1) * logsumexp(inner, axis=1, keepdims=True)
    return softmax(np.column_stack([nested, utility[:, 2:], np.zeros(len(inner))]), axis=1)


def plain_mix(log, price, other_price, size, constant, other_constant, odds):
    first = plain_chances(log, price, size, constant)
    return expit(-odds) * first + expit(odds) * plain_chances(
        log, other_price, size, other_constant
    )


def choose(log, chances):
    """Draw the log's choices anew, and return them."""
    taken = np.random.default_rng(1).multinomial(1, chances) > 0
    log["chosen"] = taken[:, :4].ravel()
    return taken


def slopes(function, at, step=1e-4):
    moves = step * np.eye(len(at))
    return np.array([(function(at + move) - function(at - move)) / (2 * step) for move in moves])


MIX = [-3.5, -1, 0.5, 6, 1, 0]


@pytest.mark.parametrize(
    ("plain", "truth", "settings"),
    [
        (plain_chances, [-1, 0.5, 1], {}),
        (plain_chances, [-1, 0.5, 1, 0.5], {"choice": "nested", "nests": {"n": ["a", "b"]}}),
        (plain_mix, MIX, {"choice": "latent", "starts": 3}),
    ],
)
def test_estimates_and_errors_are_a_generic_optimisers(draw_log, plain, truth, settings):
    log = draw_log(2_000)
    taken = choose(log, plain(log, *truth))

    def logs(at):
        return np.log(plain(log, *at)[taken])

    best = minimize(lambda at: -logs(at).sum(), truth, method="BFGS")
    inverse = np.linalg.inv(-slopes(lambda at: slopes(logs, at).sum(axis=1), best.x))
    scores = slopes(logs, best.x)
    for kind, spread in (("hessian", inverse), ("robust", inverse @ scores @ scores.T @ inverse)):
        model = ub.fit(log, ["size"], errors=kind, held_out=False, **settings)
        assert model.log_likelihood == pytest.approx(-best.fun, abs=1e-4)
        np.testing.assert_allclose(list(model.coefficients.values()), best.x, atol=2e-3)
        np.testing.assert_allclose(list(model.errors.values()), np.diag(spread) ** 0.5, rtol=2e-3)


def test_clustered_errors_are_not_fooled_by_copies(draw_log):
    log = draw_log()
    copies = {header: np.tile(column, 4) for header, column in log.items()}
    copies["visit"] = np.repeat(np.arange(4), len(log["price"]))
    once = ub.fit(log, errors="robust", held_out=False).errors
    assert ub.fit(copies, ["size"], errors="clustered", held_out=False).errors == pytest.approx(
        once
    )
    naive = ub.fit(copies, ["size"], errors="robust", held_out=False)
    assert naive.errors["price"] == pytest.approx(once["price"] / 2, rel=1e-3)
    assert "--errors clustered" in " ".join(naive.notes)


@pytest.mark.parametrize("name", CASES)
def test_a_simulated_log_gives_back_its_market(name):
    model, truth = known_fit(name), CASES[name].truth
    assert set(model.coefficients) == set(truth)
    for term, value in truth.items():
        assert abs(model.coefficients[term] - value) < 4 * model.errors[term], term
    assert model.type_shares == pytest.approx(shop.TYPES, abs=0.03)
    scores = model.held_out.log_likelihoods
    assert scores["this model"] == max(scores.values())
    assert scores["this model"] < model.log_likelihood
    assert scores["no features"] > scores["no features or price"]


def test_intervals_cover_the_truth():
    choice, _, _, truth = CASES["multinomial"]
    hits = []
    for seed in range(60):
        spans = ub.fit(known_log(choice, 60, seed), FEATURES, held_out=False).intervals
        hits += [spans[name][0] < value < spans[name][1] for name, value in truth.items()]
    assert 0.92 < np.mean(hits) < 0.98


def test_latent_classes_say_how_many_starts_agreed(draw_log):
    assert "2 of 2 starts reached this maximum." in known_fit("two latent classes").notes
    log = draw_log(1_500)
    choose(log, plain_mix(log, *MIX))
    model = ub.fit(log, ["size"], choice="latent", by_class=["size"], starts=1, held_out=False)
    assert "1 of 1 starts reached this maximum. A higher one may exist" in " ".join(model.notes)
    assert {"size, class 1", "size, class 2"} < set(model.coefficients)


def test_a_nest_of_unlike_options_is_held_at_one(draw_log):
    log = draw_log(2_000)
    choose(log, plain_chances(log, -1, 0.5, 1, dissimilarity=1.5))
    log["aisle"] = np.where(log["option"] < "c", "front", "")
    model = ub.fit(log, choice="nested", nests="aisle", constants=False, held_out=False)
    assert model.coefficients == pytest.approx(ub.fit(log, ["size"]).coefficients)
    assert "held at its limit of 1" in " ".join(model.notes)


def test_constants_and_effects_for_one_type_or_item(draw_log):
    def utility(log):
        trade, size = log["customer"] % 4 == 0, log["size"]
        log["type"] = np.where(trade, "trade", "private")
        return trade * (size - 0.5) + (log["option"] == "b") * (1 - size)

    model = ub.fit(draw_log(4_000, utility=utility), ["size@type", "size@b"], constants=True)
    truth = {"price": -1, "size": 0.5, "size@type=trade": 1, "size@b": -1, "constant": 1}
    truth |= {"constant@type=trade": -0.5, "constant@b": 1, "constant@c": 0, "constant@d": 0}
    assert model.coefficients == pytest.approx(truth, abs=0.2)
    assert model.type_shares == {"private": 0.75, "trade": 0.25}


def test_left_to_itself_it_takes_what_describes_options(draw_log):
    log = draw_log()
    log |= {"row id": np.arange(2_400), "income": log["customer"] % 7, "cm": 100 * log["size"]}
    model = ub.fit(log)
    assert list(model.coefficients) == ["price", "size", "constant"]
    notes = " ".join(model.notes)
    assert "'row id' (an identifier); 'income' (the same for all" in notes
    assert "'cm' is left out, as it follows from 'size'" in notes
    liked = ub.fit(draw_log(utility=lambda log: 2.0 * (log["option"] == "c")))
    assert liked.coefficients["constant@c"] == pytest.approx(2, abs=0.4)


def test_neither_the_order_of_rows_nor_a_unit_matters(draw_log):
    log, order = draw_log(), np.random.default_rng(0).permutation(2_400)
    other = {header: column[order] for header, column in log.items()}
    other |= {"price": other["price"] * 1e6, "size": other["size"] * 1e-5}
    first, second = ub.fit(log), ub.fit(other)
    np.testing.assert_allclose(second.estimates * [1e6, 1e-5, 1], first.estimates, rtol=1e-6)


def test_customers_a_day_count_the_days_when_nobody_came(draw_log):
    log = draw_log()
    log["date"] = np.datetime64("2026-01-01") + log["customer"] // 50 * 9
    model = ub.fit(log, cluster="date")
    assert (model.customers_per_day, model.error_kind) == (600 / 100, "clustered by date")


def test_the_verdict_gives_worth_in_money(draw_log):
    log = draw_log()
    model = ub.fit(log | {"price": 100 * log["price"]})
    row = next(line for line in str(model).splitlines() if line.lstrip().startswith("size"))
    worth, low, _, high = row.split()[-4:]
    size, price = (
        np.random.default_rng(0)
        .multivariate_normal(model.estimates, model.covariance, 100_000)
        .T[[1, 0]]
    )
    expected = np.quantile(-size / price, [0.5, 0.025, 0.975])
    np.testing.assert_allclose(np.array([worth, low, high], dtype=float), expected, atol=0.6)
    halving = -np.log(2) / model.coefficients["price"]
    assert f"A rise of {halving:.3g} in an option's price halves the odds" in str(model)


def test_calibration_shows_a_wrong_model(draw_log):
    def misses(log):
        bins = ub.fit(log, ["size"]).held_out.calibration
        assert sum(each.shown * each.sold for each in bins) == pytest.approx(log["chosen"].sum())
        return sum(b.shown * (b.sold - b.predicted) ** 2 / b.predicted for b in bins)

    assert misses(draw_log(3_000)) < 20
    assert misses(draw_log(3_000, utility=lambda log: 3.0 * (log["price"] < 1.3))) > 50


def test_a_log_of_buyers_is_conditional_on_a_purchase(draw_log):
    log = draw_log(leave=False)
    model = ub.fit(log)
    utility = model.estimates @ [log["price"], log["size"]]
    chances = softmax(utility.reshape(-1, 4), axis=1).ravel()
    assert model.log_likelihood == pytest.approx(np.log(chances[log["chosen"]]).sum())
    assert "Nobody in the log left without buying" in str(model)


def test_prices_from_two_thousand_customers_are_nearly_the_best():
    rng = np.random.default_rng(0)
    stock, model = shop.draw_items(6, rng), ub.fit(shop.history(2_000, rng), held_out=False)
    true = shop.true_market(stock).offer()
    policy = ub.solve_exact(model.market(stock, demand=shop.CUSTOMERS).offer()).policy
    best = ub.solve_exact(true).value
    assert ub.policy_value(true, policy) > 0.99 * best
    assert ub.policy_value(true, ug.ConstantPrices(shop.tags(stock))) < 0.97 * best


def test_a_long_log_is_checked_on_a_sample(draw_log):
    model = ub.fit(draw_log(60_000), ["size"])
    each = model.held_out.log_likelihoods["this model"] / model.held_out.customers
    assert model.held_out.customers == 10_000
    assert each == pytest.approx(model.log_likelihood / 60_000, abs=0.02)
