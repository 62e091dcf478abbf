"""Reading a listing history, in each shape that sellers keep one."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

from uip_gym.files.kinds import table_kind
from uip_gym.files.listings.reading import read_history
from uip_gym.files.listings.steps import Step, Tags, find_steps
from uip_gym.support.checks import InputError

LONG = """item,date,price,sold,removed,size
a,2026-01-01,100,2026-01-21,,1
b,2026-01-05,200,,2026-01-09,2
a,2026-01-11,90,2026-01-21,,1
c,2026-01-30,300,,,3
"""
SPELLS = [("a", 0, 100), ("a", 10, 90), ("b", 0, 200), ("c", 0, 300)]


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "listings.csv").write_text(text, encoding="utf-8")
        return tmp_path / "listings.csv"

    return write


def spells(history):
    names = [history.names[item] for item in history.item]
    return list(zip(names, history.start.tolist(), history.price.tolist(), strict=True))


def ends(history):
    kinds = np.where(history.sold, "sold", np.where(history.on_sale, "on sale", "withdrawn"))
    return list(zip(kinds.tolist(), history.last_age.tolist(), strict=True))


@pytest.mark.parametrize("load", [str, pd.read_csv, lambda p: pl.read_csv(p, try_parse_dates=True)])
def test_a_row_for_each_price(file, load):
    table = load(file(LONG))
    history = read_history(table, {})
    assert table_kind(table, {}) == "listing history"
    assert spells(history) == SPELLS
    assert ends(history) == [("sold", 20), ("withdrawn", 4), ("on sale", 0)]
    assert history.columns["size"].tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    "text",
    [
        "listing,listing date,asking price,pending date,removed\na,2026-01-01,100,2026-01-21,\n"
        "b,2026-01-05,200,,2026-01-09\nc,2026-01-30,300,,\n",
        "vin,price_eur,days on market,status\na,100,20,Sold\nb,200,4,expired\nc,300,0,active\n",
        "item,price,dom,sold,withdrawn\na,100,20,yes,no\nb,200,4,no,yes\nc,300,0,no,no\n",
        "item,first seen,last seen,price,sold\na,2026-01-01,2026-01-21,100,1\n"
        "b,2026-01-05,2026-01-09,200,0\nc,2026-01-30,2026-01-30,300,0\n",
    ],
)
def test_a_row_for_each_item(file, text):
    history = read_history(file(text), {})
    assert table_kind(file(text), {}) == "listing history"
    assert spells(history) == [("a", 0, 100), ("b", 0, 200), ("c", 0, 300)]
    assert ends(history) == [("sold", 20), ("withdrawn", 4), ("on sale", 0)]


def test_snapshots_and_rows_that_only_record_the_exit(file):
    text = """item,date,price,status
a,2026-01-01,100,active
a,2026-01-08,100,active
a,2026-01-11,90,active
a,2026-01-21,,sold
b,2026-01-05,200,active
b,2026-01-09,200,withdrawn
c,2026-01-30,300,active
"""
    history = read_history(file(text), {})
    assert spells(history) == SPELLS
    assert ends(history) == [("sold", 20), ("withdrawn", 4), ("on sale", 0)]


def test_snapshots_that_begin_late_and_a_sale_that_fell_through(file):
    text = """item,date,price,days on market,status
a,2026-01-01,100,30,active
a,2026-01-08,100,37,pending
a,2026-01-15,90,44,active
b,2026-01-08,200,0,active
b,2026-01-15,200,7,sold
"""
    history = read_history(file(text), {})
    assert spells(history) == [("a", 0, 100), ("a", 44, 90), ("b", 0, 200)]
    assert ends(history) == [("on sale", 44), ("sold", 7)]


def test_one_mistyped_year_does_not_age_the_unsold_items(file):
    rows = "".join(f"x{k},2026-01-02,50,2026-01-09,,1\n" for k in range(30))
    with pytest.warns(UserWarning, match="far past all other dates"):
        history = read_history(file(f"{LONG}{rows}d,2026-01-02,80,2062-01-21,,1\n"), {})
    assert ends(history)[2] == ("on sale", 0)
    assert "d" not in history.names


def test_an_item_that_comes_back_is_a_new_listing(file):
    history = read_history(file(LONG + "b,2026-01-20,150,2026-01-22,,2\n"), {})
    assert history.names == ["a", "b", "b", "c"]
    assert ends(history)[1:3] == [("withdrawn", 4), ("sold", 2)]


@pytest.mark.parametrize(
    ("row", "complaint"),
    [
        ("a,2026-01-15,900,2026-01-21,,1", "far from the item's other prices"),
        ("a,2026-01-15,0,2026-01-21,,1", "is no price"),
        ("a,2026-01-25,80,2026-01-21,,1", "dated after the item left"),
        ("d,2026-01-25,80,2026-01-21,,1", "is after the day on which the item left"),
    ],
)
def test_a_bad_row_is_named_and_left_out(file, row, complaint):
    with pytest.warns(UserWarning, match=f"row 6.*{complaint}"):
        assert spells(read_history(file(f"{LONG}{row}\n"), {})) == SPELLS


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("item,date,price\na,2026-01-01,1\n", "no column for which items sold"),
        ("item,price,sold\na,1,1\n", "no column for when items were listed"),
        ("item,date,sold\na,2026-01-01,2026-01-02\n", "no column for the asking price"),
        (LONG + "d,2026-01-01,5,last week,,1\n", "row 6.*is no date"),
        ("item,price,dom,sold\na,1,-3,1\n", "no number of days"),
        ("item,price,dom,sold,price test\na,1,3,1,up\n", "no share by which"),
    ],
)
def test_a_table_that_is_no_history_is_refused(file, text, complaint):
    with pytest.raises(InputError, match=complaint):
        read_history(file(text), {})


@pytest.mark.parametrize(
    "header", ["customer,item,date,price,sold", "item,price,listed,status", "item,price,sold"]
)
def test_logs_and_stock_are_not_taken_for_histories(file, header):
    cells = {"date": "2026-01-01", "listed": "2026-01-01", "status": "active"}
    row = ",".join(cells.get(name, "1") for name in header.split(","))
    assert table_kind(file(f"{header}\n{row}\n"), {}) != "listing history"


def test_a_price_test_is_kept_apart_from_the_owners_prices(file):
    text = """item,date,price,sold,price test
a,2026-01-01,105,,5%
a,2026-01-11,84,,
b,2026-01-01,200,2026-02-01,
b,2026-01-21,190,2026-02-01,-0.05
"""
    history = read_history(file(text), {})
    np.testing.assert_allclose(history.first_price, [100, 200])
    np.testing.assert_allclose(np.exp(history.test), [1.05, 1.05, 1, 0.95])
    np.testing.assert_allclose(np.exp(history.change), [1, 0.8, 1, 1])


def test_a_change_with_no_date_is_not_used(file):
    history = read_history(file("item,original price,price,dom,sold\na,100,80,50,1\n"), {})
    assert spells(history) == [("a", 0, 100)]
    assert "does not say when" in history.notes[0]


def test_mass_exits_are_no_sales_where_the_table_cannot_tell():
    listed = np.datetime64("2026-01-01") + np.arange(100)
    last = listed + np.arange(100) * 7 % 25 + 2
    last[:20], last[20:40] = listed[:20] + 30, np.datetime64("2026-03-20")
    table = {"date": listed, "price": np.full(100, 9.0), "last seen": last, "active": [False] * 100}
    history = read_history(table, {})
    assert not history.sold[:40].any()
    assert history.sold[40:].mean() > 0.9
    assert all(any(w in n for n in history.notes) for w in ("withdrawn.", "break", "paid listing"))


def test_the_history_as_it_stood_on_a_day(file):
    then = read_history(file(LONG), {}).until(np.datetime64("2026-01-10").astype(int))
    assert spells(then) == [("a", 0, 100), ("b", 0, 200)]
    assert ends(then) == [("on sale", 9), ("withdrawn", 4)]


@pytest.mark.parametrize(
    ("prices", "rough", "tag"),
    [
        (np.arange(12, 90) - 0.01, 41.3, 40.99),
        (1000 * np.arange(12, 90) - 10, 41_300, 40_990),
        (50.0 * np.arange(21, 190), 4_130, 4_150),
        (np.geomspace(1000, 9000, 90), 4_133, 4_130),
        (np.arange(12, 90) - 0.01, 41_333, 41_300),
    ],
)
def test_prices_are_rounded_as_the_seller_does(prices, rough, tag):
    assert Tags(find_steps(prices)).nearest(np.array([rough])) == tag


def test_rounding_up_keeps_a_floor_and_never_gives_0():
    tags = Tags(Step(1, 5, 0))
    assert tags.up(np.array([10.0, 10.01])).tolist() == [10, 15]
    assert tags.nearest(np.array([0.3])).tolist() == [5]
