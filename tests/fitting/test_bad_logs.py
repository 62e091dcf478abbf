"""A log that cannot settle a model gets a cause and a fix, and no number."""

import numpy as np
import pytest

import uip_baselines as ub
import uip_gym as ug


def without_sales_of(log, item):
    return {"chosen": log["chosen"] & (log["option"] != item)}


def only(log, rows):
    return {header: column[rows] for header, column in log.items()}


# Each case: the columns that replace the log's own, the settings, and the message.
FAULTS = {
    "separation": (
        lambda log: {"revenue": log["chosen"] * log["price"]},
        {"features": ["size", "revenue"]},
        "perfect separation: .*'revenue'.*filled in after the sale",
    ),
    "separation in a few rows": (
        lambda log: {"rare": log["chosen"] & (log["customer"] < 9)},
        {},
        "perfect separation: 'rare' tells",
    ),
    "an unsold item": (
        lambda log: without_sales_of(log, "c"),
        {"constants": True},
        "'c' never sold.*describe the items by features",
    ),
    "an unsold value": (
        lambda log: without_sales_of(log, "c") | {"wood": np.where(log["option"] == "c", *"xy")},
        {},
        "no option with 'wood' of 'x' ever sold.*merge",
    ),
    "items that never recur": (
        lambda log: {"option": np.arange(2_400)},
        {"constants": True},
        "no item .* sold more than once",
    ),
    "collinear features": (
        lambda log: {"cm": 100 * log["size"]},
        {"features": ["size", "cm"]},
        "collinear features: 'cm' follows exactly from 'size'.*leave one",
    ),
    "a feature that is fixed for each item": (
        lambda log: {"legs": 4.0 * (log["option"] == "b")},
        {"features": ["legs"], "constants": True},
        "collinear features: 'constant@b'.*'legs'",
    ),
    "one price": (lambda _: {"price": np.full(2_400, 5)}, {}, "prices never vary: .* is 5,"),
    "one price for each item": (
        lambda _: {"price": np.tile([1, 2, 3, 4], 600)},
        {"constants": True},
        "prices never vary on their own: each option always had the same price",
    ),
    "a price that is a formula": (
        lambda log: {"price": 10 + 2 * log["size"]},
        {},
        "prices never vary on their own: the price follows exactly from 'size'",
    ),
    "two choices": (
        lambda log: {"chosen": log["chosen"] | (log["customer"] == 3)},
        {},
        "two choices by one customer",
    ),
    "no sales": (lambda _: {"chosen": np.zeros(2_400)}, {}, "nobody in the DataFrame bought"),
    "only sales": (lambda log: only(log, log["chosen"]), {}, "holds only sales"),
    "a feature that is often empty": (
        lambda log: {"size": np.where(log["price"] > 3, np.nan, log["size"])},
        {"features": ["size"]},
        "'size' is empty for .* fill it in",
    ),
    "an unknown feature": (dict, {"features": ["sise"]}, "no column 'sise'.*'size'"),
    "a feature that is no name": (dict, {"features": [3]}, "the feature 3 is no header"),
    "the price as a feature": (dict, {"features": ["price"]}, "the price is always in the model"),
    "a feature of one value": (
        lambda _: {"wood": np.full(2_400, "oak")},
        {"features": ["wood"]},
        "'wood' is 'oak' in every row",
    ),
    "a feature by type, with no types": (dict, {"features": ["size@type"]}, "needs customer types"),
    "a feature of an unknown type": (
        lambda log: {"type": np.where(log["customer"] % 2, "trade", "private")},
        {"features": ["size@type=trader"]},
        "names no customer type.*'trade'",
    ),
    "a feature of an unknown item": (dict, {"features": ["size@e"]}, "names no item of the log"),
    "no shared nest": (dict, {"choice": "nested", "nests": "option"}, "no column 'option'"),
    "nests of one": (dict, {"choice": "nested", "nests": {"n": ["a"]}}, "two options of one nest"),
    "no nests": (dict, {"choice": "nested"}, "--nests"),
    "too many classes": (
        lambda log: only(log, log["customer"] < 40),
        {"choice": "latent", "classes": 6, "starts": 1},
        "none of 1 starts found 6 clear classes",
    ),
    "starts without classes": (dict, {"starts": 3}, "starts is for choice='latent'"),
    "nests without a nested logit": (dict, {"nests": "size"}, "nests is for choice='nested'"),
    "no clusters": (dict, {"errors": "clustered"}, "--cluster"),
    "few clusters": (
        lambda log: {"shop": log["customer"] % 3},
        {"cluster": "shop"},
        "3 clusters, too few",
    ),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_the_cause_is_named(draw_log, fault):
    change, settings, message = FAULTS[fault]
    log = draw_log()
    with pytest.raises(ug.InputError, match=message):
        ub.fit(log | change(log), **settings)


def test_prices_that_follow_a_hidden_quality_give_the_wrong_sign(draw_log):
    def utility(log):
        log["grade"] = np.random.default_rng(1).uniform(0, 6, 2_400)
        log["price"] = log["price"] + log["grade"]
        return 1.8 * log["grade"] - 3

    log = draw_log(utility=utility)
    with pytest.raises(ug.InputError, match=r"wrong sign, \+.*set higher for better items"):
        ub.fit(log, ["size"])
    assert ub.fit(log, ["size", "grade"]).coefficients["price"] == pytest.approx(-1, abs=0.2)


def test_doubts_are_part_of_the_verdict(draw_log):
    assert "'price' is known only to within" in str(ub.fit(draw_log(60)))
    log = draw_log(leave=False)
    log["chosen"] &= log["customer"] > 2
    assert "Only 3 of 600 customers left without buying" in str(ub.fit(log))


def test_a_few_empty_cells_cost_only_their_customers(draw_log):
    log = draw_log()
    model = ub.fit(log | {"size": np.where(np.arange(2_400) == 5, np.nan, log["size"])})
    assert model.coefficients == ub.fit(only(log, log["customer"] != 1)).coefficients
    assert "'size' is empty for 1 of 600 customers" in str(model)
