"""Every reader gives the same numbers from a file, a DataFrame and a dict, and obeys `where`."""

import datetime as dt
import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib.figure import Figure

import uip_baselines as ub
import uip_gym as ug
from uip_gym import freight
from uip_gym.files.kinds import table_kind

DATA = Path(__file__).parents[2] / "examples" / "data"
FORMS = {
    "pandas": pd.read_csv,
    "pandas, as text": lambda path: pd.read_csv(path, dtype=str),
    "pandas, nullable": lambda path: pd.read_csv(path).convert_dtypes(),
    "pandas, indexed": lambda path: pd.read_csv(path, index_col=0),
    "polars": pl.read_csv,
    "polars, with dates": lambda path: pl.read_csv(path, try_parse_dates=True),
    "polars, lazy": pl.scan_csv,
    "dict": lambda path: pl.read_csv(path).to_dict(as_series=False),
    "dict of series": lambda path: pl.read_csv(path).to_dict(),
}
OPTIONS = """item,willingness to pay,value if unsold,store
desk,420.5,100,1
007,60,5,1
,,,
desk + 007,450,,1
lamp,75,0,2
"""
LOADS = """id,from,to,posted,pickup,rate,equipment
1,32.8 -96.8,29.8 -95.4,2026-03-01 08:30,2026-03-03 09:00,850.5,van
2,Yard,30.3 -97.7,2026-03-02 10:00,2026-03-04 14:00,,reefer
,29.4 -98.5,Yard,2026-03-02 11:15,,700,Van
"""
PLACES = "place,latitude,longitude\nYard,31.5,-97.1\n"
SEASON = {"demand": 9, "spread": 40}

each_form = pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)


@pytest.fixture(scope="module")
def model():
    return ub.fit(DATA / "sales.csv", held_out=False)


@each_form
@pytest.mark.filterwarnings("ignore:.*were not read")
def test_options_are_the_same(write, form):
    path = write(OPTIONS)
    market = ug.load_market(form(path), **SEASON)
    assert market == ug.load_market(path, **SEASON)
    assert (market.items, market.salvage.tolist()) == (("desk", "007", "lamp"), [100, 5, 0])


@each_form
def test_loads_and_their_places_are_the_same(write, form):
    path, places = write(LOADS), write(PLACES, "places.csv")
    found, wanted = (freight.read_loads(f(path), places=f(places)) for f in (form, str))
    assert found.ids[:2] == ("1", "2")
    assert found.origin[1].tolist() == [31.5, -97.1]
    for name in ("origin", "destination", "posted", "deadline", "rate"):
        np.testing.assert_array_equal(getattr(found, name), getattr(wanted, name))


@each_form
def test_a_log_and_its_stock_are_the_same(model, form):
    fitted = ub.fit(form(DATA / "sales.csv"), held_out=False)
    assert fitted.coefficients == pytest.approx(model.coefficients, rel=1e-9)
    assert fitted.customers_per_day == model.customers_per_day
    stock = DATA / "stock.csv"
    assert ug.load_market(form(stock), model=model, demand=9) == model.market(stock, demand=9)


def test_typed_cells_keep_their_meaning():
    ids = [2**60 + 1, None]
    due = pl.Series([dt.datetime(2026, 3, 3, 9), None]).dt.replace_time_zone("America/Chicago")
    rate = pl.Series([850.1, 900.2], dtype=pl.Float32)
    frame = pl.DataFrame({"id": ids, "pickup": due, "rate": rate, "from": "1 1", "to": "2 2"})
    same = pd.DataFrame(frame.to_dict(as_series=False) | {"id": pd.array(ids, dtype="Int64")})
    for source in (frame, same.astype({"rate": "float32"})):
        loads = freight.read_loads(source)
        assert (loads.ids[0], loads.rate.tolist()) == (str(ids[0]), [850.1, 900.2])
        assert loads.deadline[0] % 1 == pytest.approx(15 / 24)


def test_an_index_of_names_gives_the_items():
    frame = pd.DataFrame({"willingness to pay": [50, 70]}, index=["vase", "clock"])
    assert ug.load_market(frame, **SEASON).items == ("vase", "clock")


@pytest.mark.parametrize(
    ("source", "settings", "message"),
    [
        ([1, 2], {}, "is no table"),
        ({"item": ["a", "b"], "wtp": [1]}, {}, "'wtp' has 1 cells, and 'item' has 2"),
        ({"item": "a", "wtp": 1}, {}, "has shape"),
        ({"item": []}, {}, "has no rows"),
        ({"item": ["a"], "wtp": [1]}, {"sheet": "x"}, "a DataFrame has no setting 'sheet'"),
        ({"item": ["a", "b"], "wtp": [1, "?"]}, {}, "the DataFrame, row 1, column 'wtp'"),
        ({"item": ["a"], "wtp": [1]}, {"where": "a"}, "give a dict"),
        ({"item": ["a"], "wtp": [1]}, {"where": {"itme": "a"}}, "did you mean 'item'"),
        ({"item": ["desk"], "wtp": [1]}, {"where": {"item": "dsek"}}, "did you mean 'desk'"),
        ({"item": ["a"], "wtp": [1]}, {"where": {"item !=": "a"}}, "leaves out every row"),
    ],
)
def test_a_fault_is_named(source, settings, message):
    with pytest.raises(ug.InputError, match=message):
        ug.load_market(source, **SEASON, **settings)


@pytest.mark.parametrize("form", [str, pd.read_csv, pl.read_csv])
def test_where_keeps_the_rows_that_it_names(write, form, model):
    market = ug.load_market(form(write(OPTIONS)), where={"Store": 1}, **SEASON)
    assert market.items == ("desk", "007")
    loads, places = form(write(LOADS)), {"Yard": (31.5, -97.1)}
    for where, rates in [
        ({"equipment": "VAN"}, [850.5, 700]),
        ({"equipment !=": "reefer", "id": [1]}, [850.5]),
        ({"pickup": None}, [700]),
        ({"posted": dt.date(2026, 3, 1)}, [850.5]),
    ]:
        assert freight.read_loads(loads, places=places, where=where).rate.tolist() == rates
    sales = pd.read_csv(DATA / "sales.csv")
    log = ug.read_log(form(DATA / "sales.csv"), where={"type": "trade"})
    assert log.price.tolist() == sales.price[sales.type == "trade"].tolist()
    stock = pd.read_csv(DATA / "stock.csv")
    oak = model.market(form(DATA / "stock.csv"), demand=9, where={"wood": "oak"})
    assert oak.items == tuple(stock["item"][stock.wood == "oak"])


def test_the_limit_counts_only_the_rows_that_where_keeps(write, monkeypatch):
    monkeypatch.setattr("uip_gym.files.options.reader.MAX_ITEMS", 1)
    with pytest.raises(ug.InputError, match=r"limit of 1 items.*--where"):
        ug.load_market(write(OPTIONS), **SEASON)
    assert ug.load_market(write(OPTIONS), where={"store": 2}, **SEASON).items == ("lamp",)


def test_where_is_a_flag_and_is_shown(write, uip):
    flags = "--where", "item=desk", "--where", "item=lamp", "--where", "store!=2"
    status, out, _ = uip("inspect", write(OPTIONS), *flags, "--json")
    assert (status, json.loads(out)["rows"]) == (0, {"left out by where": [3, 5, 6]})
    assert "neither COLUMN=VALUE" in uip("inspect", write(OPTIONS), "--where", "store>=2")[2]


def test_salvage_has_the_same_headers_in_stock_as_in_options(model):
    stock = pd.read_csv(DATA / "stock.csv").rename(columns={"salvage": "value if unsold"})
    assert model.market(stock, demand=9).salvage.tolist() == stock["value if unsold"].tolist()


def test_every_command_takes_a_table_for_the_same_kind(write, uip, tmp_path):
    path = write("item,origin,willingness to pay\nrug,Iran,300\nvase,China,200\n")
    assert table_kind(path, {}) == ug.inspect(path).kind == "options table"
    assert "destination" not in uip("fit", path, "--out", tmp_path / "model.json")[2]


@pytest.mark.parametrize("form", [io.StringIO, lambda text: pd.read_csv(io.StringIO(text))])
def test_a_row_of_totals_is_left_out_of_a_log(write, form):
    text = "customer,option,price,chosen\n1,a,5,1\n1,b,6,0\n2,a,7,0\nTotal,,18,1\n"
    with pytest.warns(UserWarning, match="'Total' starts a note or a row of totals"):
        log = ug.read_log(write(text) if form is io.StringIO else form(text))
    assert log.price.tolist() == [5, 6, 7]


def test_findings_print_show_and_become_a_frame_and_a_map(write, uip, capsys):
    path = write(LOADS.replace("Yard", "31.5 -97.1"))
    found = ug.inspect(path)
    assert capsys.readouterr() == ("", "")
    assert str(found).split() == uip("inspect", path)[1].split()
    assert "<table>" in found._repr_html_()
    columns = found.to_frame().set_index("header")
    assert columns.field[["from", "pickup"]].tolist() == ["origin", "deadline"]
    assert len(found.plot(Figure().subplots()).collections[0].get_segments()) == 3
    assert ug.inspect(pl.read_csv(path)).as_dict()["facts"] == found.as_dict()["facts"]
    assert "error: the DataFrame, row 0" in str(ug.inspect({"item": ["a"], "wtp": ["?"]}))


def test_a_fitted_model_shows_and_becomes_a_frame_and_a_picture():
    stored = DATA.parents[1] / "tests" / "stored"
    for name in ("sales-model-mnl-v1", "carriers-calibrated-1", "carriers-fitted-1"):
        model = ub.load_model(stored / f"{name}.json")
        frame = model.to_frame().set_index("coefficient")
        assert frame.estimate[list(model.coefficients)].to_dict() == model.coefficients
        assert frame.error.dropna().to_dict() == model.errors
        assert "<table>" in model._repr_html_()
        assert model.plot(Figure().subplots()).has_data()
