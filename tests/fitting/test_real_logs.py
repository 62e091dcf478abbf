"""What sellers' own logs hold: slips, outcomes, counts and weights, and the types of items."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import uip_baselines as ub
import uip_gym as ug
from uip_baselines.fitting import choices
from uip_gym.files.kinds import table_kind
from uip_gym.files.models.stock import stock_of

DATA = Path(__file__).parents[2] / "examples" / "data"
MODELS = {
    "mnl": {},
    "nested": {"choice": "nested", "nests": {"ab": ["a", "b"], "cd": ["c", "d"]}},
    "latent": {"choice": "latent", "starts": 2},
}


def lots(customers=900, seen=3):
    """Each customer sees lots of her own, priced near 40 + 100 * size."""
    rng, rows = np.random.default_rng(0), customers * seen
    size = rng.uniform(0.5, 2, rows).round(2)
    price = ((40 + 100 * size) * rng.uniform(0.7, 1.3, rows)).round()
    kind = rng.choice(["sofa", "table"], rows)
    utility = 3 * size - 0.03 * price + (kind == "sofa") + rng.gumbel(size=rows)
    felt = utility.reshape(customers, seen)
    chosen = (felt == felt.max(axis=1, keepdims=True)) & (felt > rng.gumbel(size=(customers, 1)))
    columns = {"size": size, "price": price, "chosen": chosen.ravel(), "type": kind}
    return pd.DataFrame({"customer": np.arange(rows) // seen, "option": np.arange(rows), **columns})


def fit(log, *arguments, **settings):
    return ub.fit(log, *arguments, held_out=False, **settings)


@pytest.mark.parametrize(("factor", "count"), [(10, 1), (100, 1), (0, 12), (0.1, 12)])
def test_stray_prices_are_named_and_left_out_unless_they_are_kept(factor, count):
    log = lots()
    rows = log.index[log.chosen == (factor > 1)][:count]
    log.loc[rows, "price"] *= factor
    with pytest.warns(UserWarning, match=f"row {rows[0]}: the price .* left out.*--keep-strays"):
        model = fit(log)
    without = fit(log[~log.customer.isin(log.customer[rows])])
    assert model.coefficients == pytest.approx(without.coefficients)
    assert model.tried.prices == without.tried.prices
    kept = fit(log, keep_strays=True)
    assert kept.customers == 900
    assert kept.coefficients["price"] > model.coefficients["price"] + model.errors["price"] / 2


def test_an_odd_price_that_sways_nothing_is_kept_but_is_no_guide_to_prices():
    log = lots()
    log.loc[log.index[~log.chosen][0], "price"] *= 10
    model = fit(log)
    assert (model.customers, model.tried.prices[1][1] < 400) == (900, True)
    assert "nearly the same without" in " ".join(model.notes)


def test_dear_items_and_common_gifts_are_no_strays():
    log = lots()
    log.loc[::50, ["size", "price"]] *= 8
    assert "far from" not in " ".join(fit(log).notes)
    log.loc[::10, "price"] = 0
    model = fit(log)
    assert model.customers == 900
    assert "10% of the prices are 0" in " ".join(model.notes)


@pytest.mark.parametrize("placeholder", [np.nan, 0, "-", "unsold"])
@pytest.mark.parametrize("seen", [1, 3])
def test_a_column_that_only_sales_have_is_no_feature(placeholder, seen):
    log = lots(300, seen)
    if seen == 1:  # so few are unsold that their empty cells would only have cost them their place
        log = log[log.chosen | (log.index % 10 == 0)]
    model = fit(log.assign(hammer=(1.1 * log.price).astype(object).where(log.chosen, placeholder)))
    assert model.coefficients == fit(log).coefficients
    assert "'hammer' (an outcome, as only sales have it)" in " ".join(model.notes)


def test_an_outcome_that_is_asked_for_is_refused():
    log = lots(300)
    with pytest.raises(ug.InputError, match="'why' is an outcome, as only unsold options have it"):
        fit(log.assign(why=np.where(log.chosen, "", "too dear")), ["size", "why"])


def test_a_type_that_the_stock_has_too_is_the_item_s():
    log = lots(seen=1)
    as_types, as_feature = fit(log), fit(log, ["size", "type"])
    stock = {"item": ["a", "b"], "size": [1.5, 1.0], "Type": ["Sofa", "table"]}
    found, wanted = (each.market(stock, demand=9).offer() for each in (as_types, as_feature))
    assert found.type_names == wanted.type_names == ("all",)
    np.testing.assert_allclose(found.quality, wanted.quality, rtol=1e-5)
    assert len(as_types.market(stock, demand=9, columns={"type": ""}).type_names) == 2
    with pytest.raises(ug.InputError, match="'bed' is no type that the log had"):
        as_types.market(stock | {"Type": ["sofa", "bed"]}, demand=9)


def test_the_model_remembers_what_visitors_saw(tmp_path):
    fit(lots(300)).save(tmp_path / "model.json")
    some, every = ub.load_model(tmp_path / "model.json"), fit(DATA / "sales.csv")
    assert (some.seen, some.saw_all, some.seen_of(60), some.seen_of(3)) == (3, False, 3, None)
    assert (every.saw_all, every.seen_of(8), every.seen_of(60)) == (True, None, 8)


def test_the_model_remembers_what_was_asked_for_like_items():
    stock = stock_of(
        fit(lots()).market({"item": ["s", "l"], "size": [0.6, 1.9], "type": ["sofa"] * 2}, demand=1)
    )
    wanted = np.outer([100, 230], [0.715, 1.285])
    np.testing.assert_allclose(stock.like_prices([("s",), ("l",)]), wanted, rtol=0.03)


def mixed(draw_log, leave):
    """Customers of two classes, each with a count. If none leaves, each likes two of the items."""

    def utility(log):
        keen = log["customer"] % 2
        liked = np.isin(log["option"], ["a", "b"]) == (log["customer"] % 4 < 2)
        return (
            keen * (3 - 2 * log["price"]) + (1 - keen) * (0.7 * log["price"] - 2)
            if leave
            else 2 * liked
        )

    log = pd.DataFrame(draw_log(500, leave=leave, utility=utility))
    return log.assign(count=log.customer % 3 + 1)


@pytest.mark.parametrize("errors", ["hessian", "robust"])
@pytest.mark.parametrize(
    ("name", "leave"), [("mnl", True), ("mnl", False), ("nested", False), ("latent", True)]
)
def test_a_count_is_so_many_customers(draw_log, name, leave, errors):
    log = mixed(draw_log, leave)
    copies = [log[log["count"] > k].assign(customer=log.customer + 500 * k) for k in range(3)]
    with pytest.warns(UserWarning, match="'count' was read as the number of customers"):
        found = fit(log, errors=errors, **MODELS[name])
    wanted = fit(pd.concat(copies).drop(columns="count"), errors=errors, **MODELS[name])
    assert (found.customers, found.sales) == (wanted.customers, wanted.sales)
    assert found.log_likelihood == pytest.approx(wanted.log_likelihood)
    assert found.coefficients == pytest.approx(wanted.coefficients, rel=1e-3)
    assert found.errors == pytest.approx(wanted.errors, rel=1e-3)
    if not leave:
        assert found.anchor.levels == pytest.approx(wanted.anchor.levels, rel=1e-3)
        np.testing.assert_allclose(found.anchor.slopes, wanted.anchor.slopes, rtol=1e-3)


def test_the_scale_of_weights_in_a_sample_does_not_count(draw_log, tmp_path):
    log = mixed(draw_log, True)
    counted = fit(ug.read_log(log, columns={"count": "count"}))
    weighted = ug.read_log(log.assign(count=0.37 * log["count"]), columns={"weight": "count"})
    model = fit(weighted)
    assert (model.customers, model.error_kind) == (500, "robust")
    assert model.coefficients == pytest.approx(counted.coefficients, rel=1e-4)
    even = fit(ug.read_log(log.assign(count=7.5), columns={"weight": "count"}))
    assert even.errors == pytest.approx(fit(log.drop(columns="count"), errors="robust").errors)
    weighted.save(tmp_path / "log.csv")
    with pytest.warns(UserWarning, match="weight in the sample"):
        assert fit(tmp_path / "log.csv").errors == pytest.approx(model.errors)


def test_the_weight_of_an_item_stays_a_feature():
    for seen in (1, 3):
        assert "weight" in fit(lots(300, seen).rename(columns={"size": "weight"})).coefficients


def days_of_totals():
    """Forty days' totals, of 5,000 visitors each, at a price coefficient of -0.5."""
    rng = np.random.default_rng(0)
    price = rng.uniform(2, 6, (40, 2)).round(1)
    odds = np.column_stack([np.exp(1 - 0.5 * price), np.ones(40)])
    sold = rng.multinomial(5_000, odds / odds.sum(axis=1, keepdims=True))[:, :2]
    days = pd.date_range("2026-01-01", periods=40).repeat(2)
    columns = {"price": price.ravel(), "units sold": sold.ravel(), "visitors": 5_000}
    return pd.DataFrame({"date": days, "item": ["tea", "coffee"] * 40, **columns})


@pytest.mark.filterwarnings("ignore:.*was read as")
def test_totals_sold_beside_visitors_are_a_log():
    table = days_of_totals()
    assert table_kind(table, {}) == "sales log"
    model = ub.fit(table.astype({"units sold": float}).astype({"units sold": str}))
    assert (model.customers, model.sales) == (200_000, table["units sold"].sum())
    assert model.customers_per_day == 5_000
    assert abs(model.coefficients["price"] + 0.5) < 3 * model.errors["price"] < 0.02
    held = model.held_out
    per_customer = held.log_likelihoods["this model"] / held.customers
    assert per_customer == pytest.approx(model.log_likelihood / 200_000, rel=0.01)
    assert all(each.sold == pytest.approx(each.predicted, rel=0.1) for each in held.calibration)
    buyers = fit(ug.read_log(table.drop(columns="visitors"), columns={"customer": "date"}))
    assert buyers.anchor is not None
    assert abs(buyers.coefficients["price"] + 0.5) < 3 * buyers.errors["price"]
    with pytest.raises(ug.InputError, match="fewer customers than its rows have sales"):
        ug.read_log(table.assign(visitors=100))


def test_a_constant_for_each_of_a_thousand_items_is_refused():
    def log(items):
        rows, rng = np.arange(items * 24), np.random.default_rng(0)
        columns = {"price": rng.uniform(1, 2, len(rows)), "chosen": rows // items % 2}
        return {"customer": rows, "option": rows % items, **columns}

    with pytest.raises(ug.InputError, match=r"1,001 coefficients .* limit of 500.*--no-constants"):
        ub.fit(log(1_000), constants=True)
    choices.check_size(150, 1_000_000)
    choices.check_size(500, 80_000)
    with pytest.raises(ug.InputError, match="limit of 447"):
        choices.check_size(500, 100_000)
