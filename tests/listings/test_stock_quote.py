"""A quote of stock: its terms, its guards, its files and its price test."""

import json

import numpy as np
import pandas as pd
import pytest

import uip_baselines as ub
from listings.pieces import NOW, daily_prices, day, quoted, stock
from uip_bench.paper import dealer
from uip_gym.support.checks import InputError

PATIENT = {"deadline": day(700), "salvage": 400}  # terms under which the model would ask far more
URGENT = {"deadline": day(3), "salvage": 0}


def test_each_of_an_items_terms_moves_its_price_the_right_way(model):
    base = {"deadline": day(90), "salvage": 250, "first_price": 540, "price": None}
    changes = [
        {"deadline": day(30)},
        {"quantity": 3},
        {"holding_cost": 4},
        {"listed": day(-120)},
        {"salvage": 0, "deadline": day(45)},
    ]
    usual = quoted(model, stock(**base))["price"][0]
    for change in changes:
        assert quoted(model, stock(**base | change))["price"][0] < usual, change
    assert quoted(model, stock(**base | {"salvage": 480}))["price"][0] > usual


def test_markdowns_fall_on_mondays_and_on_the_sellers_steps(model):
    row = quoted(model, stock(deadline=day(80), salvage=200), now=day(2)).iloc[0]
    dates, prices = zip(*row["markdowns"], strict=True)
    assert {pd.Timestamp(date).day_name() for date in dates} == {"Monday"}
    assert (np.diff([row["price"], *prices]) < 0).all()
    assert not (np.array([row["price"], *prices]) % 5).any()
    other = quoted(model, stock(deadline=day(80), salvage=200), ending=9.99, every=30).iloc[0]
    assert [round(price % 10, 2) for _, price in other["markdowns"]] == [9.99] * 3


def test_a_move_is_capped_and_flagged(model):
    table = stock(2, **{name: [PATIENT[name], URGENT[name]] for name in PATIENT})
    for cap in (0.2, 0.05):
        found = quoted(model, table, max_move=cap)
        assert found["change"].abs().between(cap - 0.025, cap).all()
        assert found["flags"].tolist() == ["capped", "capped"]
    assert (quoted(model, table, max_move=None)["change"].abs() > 0.25).all()
    assert quoted(model, table, max_move=0)["price"].tolist() == [540, 540]


def test_floors_are_obeyed_and_a_price_under_cost_is_flagged(model):
    found = quoted(model, stock(3, **URGENT, floor=[502, 900, None], cost=[None, None, 500]))
    assert found["price"].tolist()[:2] == [505, 900]
    assert found["markdowns"].tolist()[:2] == [[], []]
    assert found["flags"].tolist() == ["at floor", "at floor, unlike", "capped, under cost"]
    assert found["margin"][2] == found["price"][2] - 500


def test_a_price_is_not_raised_above_what_like_items_ask(model):
    found = quoted(model, stock(2, **PATIENT, price=[760.0, 1500.0]))
    high = model.predict(stock()).to_frame()["high"][0]
    assert 760 < found["price"][0] <= high < 760 * 1.15
    assert found["price"][1] == 1500
    assert found["flags"].tolist() == ["held", "held, unlike"]


@pytest.mark.parametrize("known", [{"first_price": 540}, {}, {"listed": None}, {"price": None}])
def test_following_the_advice_does_not_ratchet_a_price_upwards(model, known):
    table, prices = stock(**PATIENT | known), []
    for offset in range(6):
        table["price"] = quoted(model, table, day(offset))["price"].tolist()
        prices += table["price"]
        table["listed"] = table.get("listed", [day(-9)])
    assert max(prices) == prices[0] <= 1.2 * 560


def test_nor_does_adding_it_to_the_history(model):
    rows = pd.DataFrame(stock(**PATIENT, listed=None, date=NOW))
    for offset in range(4):
        price = quoted(model, rows, day(offset))["price"][0]
        rows = pd.concat([rows, rows[:1].assign(date=day(offset), price=price)])
    assert rows["price"].tolist() == [540, *[price] * 4]


def test_the_csv_is_tomorrows_stock_and_the_plan_holds(model, tmp_path):
    table = stock(deadline=day(62), salvage=200, item=None, price=None, SKU="007", asking_price=540)
    first, path = ub.quote(table, model=model, now=NOW), tmp_path / "prices.csv"
    first.save_csv(path)
    assert path.read_text().startswith("SKU,asking price,")
    followed = []
    for offset in range(0, 63, 7):
        quote = ub.quote(path, model=model, now=day(offset))
        quote.save_csv(path, overwrite=True)
        followed.append(quote.to_frame()["price"][0])
    assert followed == daily_prices(first.to_frame().iloc[0], 63)[::7].tolist()
    assert quote.to_frame()["item"].tolist() == ["007"]


def test_with_no_first_price_cuts_stop_at_what_like_items_ask(model):
    table = stock(**URGENT, listed=day(-30))
    for _ in range(6):
        quote = ub.quote(table, model=model, now=NOW)
        table["price"] = quote.to_frame()["price"].tolist()
    assert table["price"][0] >= model.predict(stock()).to_frame()["low"][0]
    assert "no first price" in str(quote)


def test_with_no_deadline_or_cost_the_advice_says_what_it_assumed(model):
    quote = ub.quote(stock(2, listed=[NOW, day(-300)], first_price=540), model=model, now=NOW)
    new, old = quote.to_frame()["price"]
    assert 430 < old < new == 540
    assert "cost of waiting is assumed" in " ".join(quote.as_dict()["notes"])
    assert "best for this model" in str(quote)
    costly = ub.quote(stock(), model=model, now=NOW, holding_cost="1%")
    assert costly.to_frame()["holding cost"][0] == 5.4
    assert "assumed to be" not in str(costly)


def test_the_advice_is_shown_under_other_elasticities(model):
    table = stock(deadline=day(45), salvage=300)
    others = ub.quote(table, model=model, now=NOW, elasticity=-6).as_dict()["other_elasticities"]
    assert [each["elasticity"] for each in others] == [-8, -6, -4]
    for each in others:
        own = quoted(model, table, elasticity=each["elasticity"])["change"][0]
        assert each["change"] == pytest.approx(own, abs=1e-4)
    assert others[2]["loss"] > others[1]["loss"] == 0


def test_items_that_are_not_on_sale_are_left_out(model):
    table = stock(
        5,
        status=["active", "sold", "", "", ""],
        quantity=[1, 1, 0, 1, 1],
        deadline=[NOW, None, None, day(-1), None],
        listed=[NOW] * 4 + [day(1)],
    )
    with pytest.warns(UserWarning, match="left out") as warned:
        found = quoted(model, table)
    assert found["item"].tolist() == ["piece 0"]
    assert found["days"][0] <= 1
    assert len(warned) == 2


def test_a_history_that_ended_long_ago_is_doubted(model):
    with pytest.warns(UserWarning, match="ends on 2026-06-03"):
        quoted(model, stock(2, sold=[None, day(2)]), day(400))


def test_a_total_or_a_remark_is_no_item(model, tmp_path):
    rows = "a,1,oak,maker 1,500\nb,2,oak,maker 1,900\nsee the notes,,,,\nTotal,,,,1400\n"
    (tmp_path / "stock.csv").write_text(f"item,size,wood,maker,price\n{rows}")
    with pytest.warns(UserWarning, match="left out"):
        assert quoted(model, tmp_path / "stock.csv")["item"].tolist() == ["a", "b"]


@pytest.mark.filterwarnings("ignore:.*rare or unknown")
def test_a_history_gives_its_unsold_items_or_their_first_prices(history, model):
    rows = pd.DataFrame(history)
    unsold = rows[rows["sold"].isna() & rows["removed"].isna()].groupby("item", sort=False)
    found = quoted(model, history)
    assert found["item"].tolist() == list(unsold.groups)
    assert found["current"].tolist() == unsold["price"].last().tolist()
    assert found["first price"].tolist() == unsold["price"].first().tolist()
    today = unsold.last().drop(columns=["date", "sold", "removed"]).reset_index()
    for given in (model, None):
        assert quoted(given, today, history=history)["price"].tolist() == found["price"].tolist()


@pytest.mark.parametrize(
    ("table", "settings", "complaint"),
    [
        (stock(wood=None), {}, "lacks the column 'wood'"),
        (stock(2, item="same"), {}, "is there twice"),
        (stock(status="sold"), {}, "no item of .* is on sale"),
        (stock(quantity=5000), {}, "past the limit"),
        (stock(), {"deadline": day(-1)}, "give a day from"),
        (stock(), {"salvage": "half"}, "salvage is 'half'"),
        (stock(), {"holding_cost": -1}, "holding_cost is -1"),
        (stock(), {"step": 5, "ending": 9}, "less than the step"),
        (stock(price=None), {"step": 5000}, "smaller step"),
        (stock(), {"seed": 1}, "is for a price test"),
        (stock(), {"every": 0}, "every is 0"),
        (stock(), {"elasticty": -6}, "did you mean 'elasticity'"),
        (stock(), {"price_test": 5}, "from 1% to 20%"),
        (stock(), {"price_test": "5%"}, "give more items"),
        (stock(4), {"price_test": "5%", "elasticity": -6}, "advises no price"),
    ],
)
def test_bad_input_is_refused(model, table, settings, complaint):
    with pytest.raises(InputError, match=complaint):
        quoted(model, table, **settings)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("elasticity", [-1.01, -50])
def test_extreme_elasticities_still_give_guarded_prices(model, elasticity):
    found = quoted(model, stock(2, deadline=[day(30), None]), elasticity=elasticity)
    assert (found["change"].abs() <= 0.2).all()
    assert np.isfinite(found[["chance", "days", "expected"]]).all(axis=None)


def test_a_price_test_is_random_balanced_and_keeps_floors(model):
    table = stock(41, floor=[530] + [None] * 40)
    one, same, other = (quoted(model, table, price_test="5%", seed=seed) for seed in (1, 1, 2))
    assert one.equals(same)
    assert not one.equals(other)
    assert one["price"].value_counts().to_dict() == {515: 20, 565: 20, 540: 1}
    np.testing.assert_allclose(one["price test"], one["price"] / 540 - 1, atol=1e-6)


def test_a_price_test_needs_about_as_many_items_as_it_says(model):
    needed = ub.quote(stock(40, price=545.0), model=model, now=NOW, price_test=0.1).items_needed
    rows = pd.DataFrame(dealer.draw_history(9000, 2, "none", test=True))
    rows = rows[rows["date"] < "2026-03-01"][: 4 * needed]  # a test half as large
    late = (rows["sold"].fillna(rows["removed"]) - rows["date"]).dt.days.fillna(999) >= 90
    rows.loc[late, "sold"], rows.loc[late, "removed"] = pd.NaT, rows["date"] + pd.Timedelta(days=90)
    low, high = ub.fit_listings(rows, held_out=False).intervals["elasticity"]
    assert (high - low) / 2 == pytest.approx(1.2, rel=0.2)


def test_from_the_command_line(uip, history, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame(history).to_csv("listings.csv", index=False)
    pd.DataFrame(stock(4)).to_csv("stock.csv", index=False)
    status, out, _ = uip("fit", "listings.csv", "--csv", "usual.csv", "--plot", "fit.png")
    assert (status, len(pd.read_csv("usual.csv"))) == (0, 2000)
    assert "is a listing history" in out
    quote = ("quote", "stock.csv", "--model", "model.json", "--now", NOW)
    out = uip(*quote, "--deadline", day(20), "--salvage", "50%", "--json", "--csv", "new.csv")[1]
    frame = quoted("model.json", "stock.csv", deadline=day(20), salvage=270)
    assert [item["price"] for item in json.loads(out)["items"]] == frame["price"].tolist()
    assert pd.read_csv("new.csv")["price"].tolist() == frame["price"].tolist()
    assert "The test needs about" in uip(*quote, "--price-test", "5%", "--csv", "test.csv")[1]
    assert "price test running" in uip("quote", "test.csv", *quote[2:])[1].replace("\n  ", " ")
    assert "uip quote" in uip("solve", "stock.csv", "--model", "model.json", "--demand", 9)[2]


def test_results_show_in_a_notebook_and_draw(model):
    from matplotlib.figure import Figure

    quote = ub.quote(stock(2, deadline=[day(40), None]), model=model, now=NOW)
    assert all("<table>" in each._repr_html_() for each in (model, quote, model.predict(stock())))
    assert quote.plot(Figure().subplots()).lines[0].get_ydata()[0] == quote.to_frame()["price"][0]
    drawn = model.plot(Figure().subplots()).lines[-1].get_ydata()
    assert drawn.tolist() == [each.sold for each in model.check.fifths]
