"""From a model and today's stock to a market, and to a prior."""

import pickle
from dataclasses import replace
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import uip_baselines as ub
import uip_gym as ug
from uip_bench.paper import fitting, shop
from uip_gym.files.models.stock import stock_of
from uip_gym.model.prior import normals_needed, tastes_at

DATA = Path(__file__).parents[2] / "examples" / "data"
STOCK = {"item": ["desk", "chair"], "size": [1.5, 0.8], "age": [10, 2], "wood": ["Oak", "pine"]}
FOUR = {"item": list("abcd"), "size": [0.0, 1.0, -1.0, 0.5]}


@pytest.fixture(scope="module")
def model():
    return ub.fit(DATA / "sales.csv", held_out=False)


def chances(offer, prices):
    prices = np.array(prices, dtype=float).reshape(-1, len(offer.options))
    first_type = np.zeros(len(prices), dtype=int)
    return offer.choice.probabilities(offer, prices, np.ones_like(prices), first_type)


def test_qualities_are_the_sums_of_the_terms(model):
    c, market = model.coefficients, model.market(STOCK | {"salvage": [40, 5]}, demand=9)
    once = c["constant"] + np.array([0, c["constant@type=trade"]])
    desk, chair = 1.5 * c["size"] + 10 * c["age"] + c["wood=oak"], 0.8 * c["size"] + 2 * c["age"]
    np.testing.assert_allclose(market.offer().quality, [desk + once, chair + once])
    pair = market.offer([("desk", "chair")])
    np.testing.assert_allclose(pair.quality, [desk + chair + c["bundle"] + once])
    assert (pair.salvage[0], pair.price_sensitivity) == (45, c["price"])
    assert pair.demand == pytest.approx(9)
    assert dict(zip(pair.type_names, pair.type_probs, strict=True)) == model.type_shares


@pytest.mark.filterwarnings("ignore:.*well outside")
@pytest.mark.parametrize("name", ["multinomial", "nested", "two latent classes"])
def test_the_market_has_the_likelihood_that_was_fitted(name):
    choice, _, settings, _ = fitting.CASES[name]
    log = fitting.known_log(choice, 300, seed=0)
    by_class = {"by_class": ["size"]} if "starts" in settings else {}
    model = ub.fit(log, fitting.FEATURES, held_out=False, **settings, **by_class)
    offer = model.market(fitting.ITEMS, demand=10).offer(log.options)
    prices = np.full((log.customers, len(log.options)), np.inf)
    prices[log.customer, log.option] = log.price
    types = np.array([offer.type_names.index(each) for each in log.types.texts()])
    found = offer.choice.probabilities(offer, prices, np.isfinite(prices), types)
    taken = 1 - found.sum(axis=1)
    taken[log.customer[log.chosen]] = found[log.customer, log.option][log.chosen]
    assert np.log(taken).sum() == pytest.approx(model.log_likelihood)


def test_a_feature_of_the_visit_counts_once_in_a_bundle():
    log = shop.history(600, np.random.default_rng(0))
    model = ub.fit(log | {"rain": log["customer"] % 2}, [*fitting.FEATURES, "rain"])
    dry, wet = (model.market(STOCK | {"rain": [k, k]}, demand=9) for k in (0, 1))
    for partition in (None, [("desk", "chair")]):
        change = wet.offer(partition).quality - dry.offer(partition).quality
        np.testing.assert_allclose(change, model.coefficients["rain"])
    with pytest.raises(ug.InputError, match="described the customer's visit"):
        model.market(STOCK | {"rain": [0, 1]}, demand=9)


def test_a_market_share_restores_those_who_left(draw_log):
    log = draw_log(6_000)
    bought = np.repeat(log["chosen"].reshape(-1, 4).any(axis=1), 4)
    model = ub.fit({header: column[bought] for header, column in log.items()}, held_out=False)
    with pytest.raises(ug.InputError, match=r"nobody .* left without buying.*market_share"):
        model.market(FOUR, demand=9)
    found = model.market(FOUR, demand=9, market_share=bought.mean()).offer()
    true = found.replace(quality=1 + 0.5 * np.c_[FOUR["size"]], price_sensitivity=-1.0)
    prices = [[2] * 4, [4] * 4]
    np.testing.assert_allclose(chances(found, prices), chances(true, prices), rtol=0.1)


def test_days_stand_in_for_demand(model):
    assert model.market(STOCK, days=7).demand == pytest.approx(7 * 418 / 140)


def test_listed_bundles_are_the_only_ones(model, tmp_path):
    rows = "item,size,age,wood\na,1,1,oak\nb,1,2,oak\nc,1,3,oak\nc + a,,,\n"
    (tmp_path / "stock.csv").write_text(rows)
    market = model.market(tmp_path / "stock.csv", demand=5)
    assert market.offer([("c", "a"), ("b",)]).quality.shape == (2, 2)
    with pytest.raises(ug.InputError, match="not allowed"):
        market.offer([("a", "b"), ("c",)])


def test_items_with_constants_must_be_known(draw_log):
    model = ub.fit(draw_log(), [], constants=True)
    c, offer = model.coefficients, model.market({"item": ["C", "a"]}, demand=3).offer()
    np.testing.assert_allclose(offer.quality[:, 0], c["constant"] + np.array([c["constant@c"], 0]))
    with pytest.raises(ug.InputError, match=r"'e' was not in the log.*--no-constants"):
        model.market({"item": ["a", "e"]}, demand=3)


@pytest.mark.parametrize(
    ("change", "settings", "message"),
    [
        ({"wood": ["oak", "teek"]}, {}, "'teek' is no value that the log had.*'teak'"),
        ({"age": [1, None]}, {}, "is no number; give the item's age"),
        ({"item": ["desk", "desk"]}, {}, "listed twice"),
        ({"item": ["desk", "desk + rug"]}, {}, "holds the unknown item 'rug'"),
        ({}, {"columns": {"age": ""}}, "no column 'age', which the model needs"),
        ({}, {"demand": None}, "--demand 40.*days=7"),
        ({}, {"days": 3}, "days beside demand needs a shop"),
        ({}, {"market_share": 0.5}, "drop market_share"),
        ({}, {"price_sensitivity": -1}, "price_sensitivity"),
    ],
)
def test_a_fault_is_named(model, change, settings, message):
    with pytest.raises(ug.InputError, match=message):
        model.market(STOCK | change, **{"demand": 9} | settings)


def test_guesses_are_said_aloud(model):
    with pytest.warns(UserWarning, match="'150' is well outside the log's 0.5 to 2"):
        model.market(STOCK | {"size": [150, 1]}, demand=9)
    with pytest.warns(UserWarning, match="no bundle of more than 2 items"):
        model.market(DATA / "stock.csv", demand=9, max_bundle_size=3)
    with pytest.warns(UserWarning, match="'price' might be 0"):
        replace(model, covariance=100 * model.covariance).market(STOCK, demand=9)


def test_the_market_travels(model, tmp_path):
    model.save(tmp_path / "model.json")
    market = model.market(DATA / "stock.csv", demand=9)
    assert pickle.loads(pickle.dumps(market)) == market
    ug.save_market(market, tmp_path / "market.toml")
    assert ug.load_market(tmp_path / "market.toml").offer() == market.offer()
    settings = {"model": str(tmp_path / "model.json"), "demand": 9}
    env = gym.make("uip_gym/Pricing-v0", market=str(DATA / "stock.csv"), market_settings=settings)
    again = gym.make(gym.envs.registration.EnvSpec.from_json(env.spec.to_json()))
    assert env.unwrapped.offer == again.unwrapped.offer == market.offer()


@pytest.mark.parametrize("leave", [True, False])
def test_the_prior_varies_as_markets_at_drawn_coefficients_do(draw_log, leave):
    model = ub.fit(draw_log(leave=leave), held_out=False)
    settings = {"demand": 9} | ({} if leave else {"market_share": 0.4})
    market, prior = model.market(FOUR, **settings), model.prior(FOUR, **settings)
    assert prior.offer == market.offer()
    offers = [each.offer() for each in stock_of(market).draws(market, 1_000, seed=0)]
    drawn = np.array([[*each.quality[:, 0], each.price_sensitivity] for each in offers])
    normals = np.random.default_rng(0).normal(size=(20_000, normals_needed(prior)))
    quality, sensitivity = tastes_at(prior, normals)
    found = np.column_stack([quality[..., 0], sensitivity])
    np.testing.assert_allclose(found.std(axis=0), drawn.std(axis=0), rtol=0.07)
    np.testing.assert_allclose(np.corrcoef(found.T), np.corrcoef(drawn.T), atol=0.05)


def test_a_prior_may_have_bundles_and_more_doubt(model):
    def variance(own):
        prior = model.prior(STOCK, demand=9, partition=[("desk", "chair")], own=own)
        quality = tastes_at(prior, np.eye(normals_needed(prior))).quality
        return ((quality - prior.offer.quality)[:, 0, 0] ** 2).sum()

    terms = dict.fromkeys(model.coefficients, 1.0) | {"price": 0, "size": 2.3, "age": 12}
    terms |= {"wood=teak": 0, "constant@type=trade": model.type_shares["trade"]}
    slopes = np.array(list(terms.values()))
    assert variance(0) == pytest.approx(slopes @ model.covariance @ slopes)
    assert variance(0.5) == pytest.approx(variance(0) + 0.25)


def test_a_row_of_totals_is_not_for_sale(model):
    rows = {"item": ["Total gym", "rug", "Total"], "size": [1, 1, 2], "age": [1, 2, 3]}
    with pytest.warns(UserWarning, match="'Total' starts a row of totals"):
        market = model.market(rows | {"wood": ["oak", "oak", ""]}, demand=9)
    assert market.items == ("Total gym", "rug")
