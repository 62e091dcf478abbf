"""Shops from options tables and stock tables, and the file of a shop."""

import datetime as dt
import json
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import uip_baselines as ub
import uip_gym as ug
from uip_gym.scenarios.sources import open_market, open_market_or_shop, open_selling

TESTS = Path(__file__).parents[1]
DATA = TESTS.parent / "examples" / "data"
TABLE = """item,willingness to pay,quantity,available from,sell by,holding cost,salvage,cost,floor
desk,400,1,,2026-06-07,2,100,250,300
chair,80,4,2026-06-04,2026-06-14,0.5,10,30,
desk + chair,450,,,,,,,
"""
JUNE = {"now": "2026-06-01", "spread": 40}  # a Monday
PLAIN = {"item": ["scarf", "coat"], "willingness to pay": [20, 800]}
STOCK = {"item": ["desk", "chair"], "size": [1.5, 0.8], "age": [10, 2], "wood": ["oak", "pine"]}


@pytest.fixture(scope="module")
def model():
    return ub.fit(DATA / "sales.csv", held_out=False)


def by_day(selling):
    days = selling.dates.astype("datetime64[D]")
    rates = np.broadcast_to(selling.market.arrival_prob, days.shape)
    return {str(day)[5:]: pytest.approx(rates[days == day].sum()) for day in np.unique(days)}


@pytest.mark.parametrize("form", [str, pd.read_csv])
def test_a_table_gives_the_shop_that_it_describes(write, form):
    selling = open_selling(form(write(TABLE)), demand=7, **JUNE)
    scale = math.pi / math.sqrt(3) / 40
    assert selling.market == ug.Shop(
        [("desk",), ("chair",), ("desk", "chair")],
        scale * np.array([[400], [80], [450]]),
        price_sensitivity=-scale,
        arrival_prob=0.1,
        periods=70,  # 14 days of 5
        units={"chair": 4},
        on_sale={"desk": (0, 35), "chair": (15, 70)},
        salvage={"desk": 100, "chair": 10},
        holding_cost={"desk": 0.4, "chair": 0.1},
    )
    assert str(selling.dates[16]) == "2026-06-04T04:48:00"
    terms = selling.terms(selling.market.options)
    np.testing.assert_array_equal([terms.cost, terms.floor], [[250, 30, 280], [300, np.nan, 300]])


def test_dates_may_count_the_days_from_now(write):
    counted = (
        TABLE.replace("2026-06-07", "7").replace("2026-06-04", "3").replace("2026-06-14", "14")
    )
    found = open_selling(write(counted, "counted.csv"), demand=7, **JUNE)
    assert found.market == open_selling(write(TABLE), demand=7, **JUNE).market


def test_a_shop_keeps_the_clock_of_its_table():
    ends = ["2026-06-01 12:00", "2026-06-02 18:00"]
    plain, zoned = (
        open_selling(PLAIN | {"deadline": [each + zone for each in ends]}, demand=7, **JUNE).market
        for zone in ("", " PT")
    )
    assert (zoned, zoned.on_sale.tolist()) == (plain, [[0, 20], [0, 70]])


@pytest.mark.parametrize("arrival_prob", [0.1, 0.7])
def test_an_unsold_unit_costs_its_days_of_holding_whatever_the_periods(arrival_prob):
    table = {"item": ["a"], "wtp": [9], "qty": [3], "holding cost per week": [14]}
    shop = ug.load_market(table, demand=11, days=5, spread=1, arrival_prob=arrival_prob)
    assert shop.demand == pytest.approx(11)
    assert ub.policy_value(shop, ug.ConstantPrices([1e4])) == pytest.approx(-3 * 5 * 2)


def test_a_market_stays_a_market_unless_a_shop_is_asked_for(write):
    table, season = PLAIN | {"quantity": [6, 1]}, {"demand": 10, "spread": 6}
    for read in (ug.load_market, open_market):
        with pytest.warns(UserWarning, match="no use for 'quantity'"):
            assert read(table, **season) == ug.load_market(PLAIN, **season)
    shop = ug.load_market(table, shop=True, **season)
    assert shop == open_market_or_shop(table, **season)
    assert shop == ug.Shop.from_offer(ug.load_market(PLAIN, **season).offer()).replace(units=[6, 1])
    assert isinstance(open_market_or_shop(PLAIN | {"quantity": [1, 1]}, **season), ug.Market)


def test_a_spread_in_per_cent_is_a_share_of_each_option_s_worth():
    shop = ug.load_market(PLAIN, demand=5, spread="25%")
    deviations = math.pi / math.sqrt(3) / -shop.price_sensitivity
    assert deviations == pytest.approx([5, 200])
    assert shop.quality[:, 0] / -shop.price_sensitivity == pytest.approx([20, 800])


@pytest.mark.parametrize(
    "demand",
    [
        "mon-fri=2, sat=9; sun=0",
        {"weekdays": 2, "Saturday": 9, "sun": 0},
        {"sun-sat": 2, dt.date(2026, 6, 6): 9, "2026-06-07": 0},
        {"date": pd.date_range("2026-06-05", periods=4), "visitors": [2, 9, 0, 2]},
        pd.Series([2, 9, 0, 2], index=pd.date_range("2026-06-05", periods=4)),
        "weekday,demand\nMon-Fri,2\nSat,9\nSun,0\n",
    ],
    ids=range(6),
)
def test_demand_may_differ_by_weekday_or_date(write, demand):
    demand = str(write(demand)) if "\n" in str(demand) and isinstance(demand, str) else demand
    selling = open_selling(PLAIN, demand=demand, spread=9, now="2026-06-05", days=4)
    assert by_day(selling) == {"06-05": 2, "06-06": 9, "06-07": 0, "06-08": 2}
    assert selling.market.arrival_prob.max() == pytest.approx(0.1)


def test_dates_of_demand_give_the_season_and_a_day_may_be_half_over():
    demand = {"2026-06-05": 2, "2026-06-06": 4}
    assert by_day(open_selling(PLAIN, demand=demand, spread=9)) == {"06-05": 2, "06-06": 4}
    late = open_selling(PLAIN, demand=demand, spread=9, now="2026-06-05 12:00")
    assert by_day(late) == {"06-05": 1, "06-06": 4}


def test_what_is_not_for_sale_is_left_out_and_named():
    table = {
        "item": ["a", "b", "c", "d", "a + b", "a + d"],
        "wtp": [5, "", 5, 5, 9, 9],
        "status": ["Active", "Sold", "for sale", "", "", ""],
        "quantity": [2, 1, 0, 1, None, None],
    }
    with pytest.warns(UserWarning, match="'b' is sold.* 2 more, in rows 2, 4"):
        shop = open_market_or_shop(table, demand=3, spread=1)
    assert shop.options == (("a",), ("d",), ("a", "d"))


def test_the_season_starts_today_unless_its_deadlines_have_passed():
    def deadlines(*days):
        dates = [str(dt.date.today() + dt.timedelta(days=each)) for each in days]
        return open_selling(PLAIN | {"deadline": dates}, demand=4, spread=9).market

    with pytest.warns(UserWarning, match="season was taken to run from"):
        assert deadlines(9, 19).on_sale.tolist() == [[0, 20], [0, 40]]
    with pytest.warns(UserWarning, match="past their deadline: 'scarf'|season was taken"):
        assert deadlines(-5, 19).items == ("coat",)
    with pytest.warns(UserWarning, match="every deadline has passed"):
        assert isinstance(deadlines(-9, -5), ug.Market)
    assert isinstance(deadlines(19, 19), ug.Market)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"holding cost": [1, 2]}, "its holding costs could not be used.*--days"),
        ({"floor": ["ground", "top"]}, "holds no numbers, so it gives no floor"),
        ({"floor": [5, "TBD"]}, "'TBD' is not a number, so the item has no floor"),
        ({"status": ["", "restoring"]}, "'restoring' is no status that is known"),
    ],
)
def test_what_cannot_be_used_is_said(columns, message):
    with pytest.warns(UserWarning, match=message):
        open_selling(PLAIN | columns, demand=4, spread=9)


@pytest.mark.parametrize(
    ("columns", "settings", "message"),
    [
        ({"quantity": [1, 2.5]}, {}, "'2.5' is no number of units"),
        ({"quantity": [1, "lots"]}, {}, "'lots' is not a number"),
        ({"quantity": [0, 0]}, {}, "nothing in the DataFrame is for sale"),
        ({"holding cost": [1, -1]}, {}, "is below 0"),
        ({"keep (%)": [1, 1]}, {"columns": {"holding_cost": "#3"}}, "is a percentage"),
        ({"available from": [5, 0], "deadline": [3, 9]}, {}, "before the item is available"),
        ({"deadline": ["2026-06-02"] * 2}, {"now": "2026-07-01"}, "after its last day, 2026-06-02"),
        ({}, {"demand": "mon-fri=2", "days": 9}, "no customers for S.*day"),
        ({}, {"demand": "mon-sun=2"}, "needs an end to the season"),
        ({}, {"demand": "mon-sun=2,sat=3", "days": 9}, "'sat' twice"),
        ({}, {"demand": "mno=2", "days": 9}, "if it is no weekday, is 'mno'"),
        ({}, {"demand": "mon=-2", "days": 9}, "the demand on 'mon' is -2"),
        ({}, {"demand": "many"}, "give the customers expected"),
        ({}, {"spread": "lots"}, "such as '25%'"),
        ({}, {"spread": "25%", "price_sensitivity": -1}, "say the same thing"),
        ({}, {"spread": "25%", "shop": False}, "needs a shop"),
        ({"willingness to pay": [0, 5]}, {"spread": "25%"}, "'scarf' is worth 0"),
    ],
)
def test_a_fault_is_named(columns, settings, message):
    with pytest.raises(ug.InputError, match=message):
        open_selling(PLAIN | columns, **{"demand": 4, "spread": 9} | settings)


def test_any_market_can_sell_its_sets_beside_its_items():
    market = ug.scenario("retail", items=3)
    shop = open_market_or_shop("retail", items=3, sets_beside=True)
    assert sorted(map(len, shop.options))[:6] == [1, 1, 1, 2, 2, 2]
    for option, quality in zip(shop.options, shop.quality, strict=True):
        rest = [(item,) for item in market.items if item not in option]
        np.testing.assert_array_equal(market.offer([option, *rest]).quality[0], quality)


def test_stock_under_a_model_is_a_shop_too(model, monkeypatch):
    stock = STOCK | {"qty": [1, 3], "sell by": ["2026-06-07", "2026-06-14"], "price": [900, "ask"]}
    selling = open_selling(stock, model=model, now="2026-06-01")
    shop, market = selling.market, model.market(STOCK, demand=9)
    assert shop == model.shop(stock, now="2026-06-01")
    assert (shop.units.tolist(), shop.demand) == ([1, 3], pytest.approx(14 * 418 / 140))
    np.testing.assert_array_equal(selling.terms(shop.options).price, [900, np.nan, np.nan])
    shops, markets = (selling.stock.draws(each, 2, seed=0) for each in (shop, market))
    for one, other in zip([shop, *shops], [market, *markets], strict=True):
        qualities = [*other.offer().quality, *other.offer([("desk", "chair")]).quality]
        np.testing.assert_allclose(one.quality, qualities)
        assert one.price_sensitivity == other.price_sensitivity
    monkeypatch.setattr("uip_gym.files.shops.selling._MOST_UNLISTED", 2)
    with pytest.warns(UserWarning, match="each item is sold alone"):
        assert len(model.shop(STOCK, demand=9).options) == 2
    assert len(model.shop(STOCK, demand=9, sets_beside=True).options) == 3


def test_the_flags_make_the_same_shop(write, uip):
    flags = "--demand", "mon-sun=1", "--spread", "25%", "--now", "2026-06-01", "--sets-beside"
    status, out, err = uip("inspect", write(TABLE), *flags, "--json")
    assert status == 0, err
    found = json.loads(out)["market"]
    assert (found["units"], found["season"]) == (5, ["2026-06-01", "2026-06-14"])
    assert found["demand"] == pytest.approx(14)


@pytest.mark.parametrize("suffix", ["toml", "json"])
@pytest.mark.parametrize("choice", ["mnl", "nested", "latent"])
@pytest.mark.parametrize("name", ["shop", "shop-units"])
def test_a_shop_reads_back_from_its_file(tmp_path, name, choice, suffix):
    shop, path = ug.scenario(name, 3, choice=choice), tmp_path / f"shop.{suffix}"
    ug.save_market(shop, path)
    assert ug.load_market(path) == shop
    fewer = ug.load_market(path, demand=2, units={shop.items[0]: 9})
    assert fewer.demand == pytest.approx(2)
    assert fewer.units.tolist() == [9, *shop.units[1:]]


STORED = ug.Shop(
    [("desk",), ("chair",), ("desk", "chair")],
    [[[3.0, 2.0], [1.0, 1.5], [4.5, 3.0]], [[2.5, 2.0], [1.0, 1.0], [4.0, 3.0]]],
    phases=[0, 0, 1, 1],
    price_sensitivity=[-0.01, -0.05, -0.01],
    arrival_prob=[0.2, 0.0, 0.5, 0.4],
    periods=4,
    type_probs=[0.25, 0.75],
    type_names=["trade", "private"],
    units={"chair": 4},
    on_sale={"desk": (1, 3)},
    salvage={"desk": 120},
    holding_cost={"chair": 0.5},
)


@pytest.mark.parametrize("suffix", ["toml", "json"])
def test_the_first_format_of_a_shop_still_opens(suffix):
    assert ug.load_market(TESTS / "stored" / f"shop-1.{suffix}") == STORED


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version = 1", "version = 2", "upgrade uip-gym"),
        ("units", "unit", "items, entry 2, unit: unknown key; did you mean 'units'"),
        ('name = "chair"', 'name = "chiar"', "'chiar' is in no option.*'chair'"),
        ('name = "chair"', 'name = "desk"', "listed twice"),
        ("[1.0, 1.5]", "[1.0]", "options, entry 2, quality"),
        ("price_sensitivity = -0.05", "", "'chair' has no price_sensitivity"),
        ("[1, 3]", "[1, 9]", "the stop of on_sale"),
        ("0.2, 0.0", '"x", 0.0', "arrival_prob is"),
    ],
)
def test_a_fault_in_a_shop_s_file_is_named(write, old, new, message):
    text = (TESTS / "stored" / "shop-1.toml").read_text(encoding="utf-8")
    assert old in text
    with pytest.raises(ug.InputError, match=message):
        ug.load_market(write(text.replace(old, new), "shop.toml"))
