"""Each refusal comes before the step that would be slow, which is disabled here."""

import csv
import json
import tomllib
import zipfile

import openpyxl
import pytest

import uip_gym as ug
from uip_gym.files import market_file
from uip_gym.files.options import reader as options
from uip_gym.support.limits import MAX_FILE_BYTES, MAX_ITEMS
from uip_gym.tables import sheets, text, workbook

CELLS = [["item", "quality"], ["a", 1], ["b", 2]]


def load(path, **settings):
    return ug.load_market(path, **{"demand": 5, "price_sensitivity": -0.01} | settings)


def test_a_file_past_the_size_limit_is_refused_unread(tmp_path, monkeypatch):
    path = tmp_path / "huge.csv"
    with path.open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    monkeypatch.setattr(text.Path, "open", None)
    with pytest.raises(ug.InputError, match="past the limit of 200 MB"):
        load(path)


def test_a_workbook_that_unpacks_past_the_limit_is_refused_packed(write, monkeypatch):
    path = write({"S": CELLS})
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings2.xml", " " * 3_000_000)
    monkeypatch.setattr(workbook, "MAX_FILE_BYTES", 2_000_000)
    monkeypatch.setattr(zipfile.ZipFile, "open", None)
    with pytest.raises(ug.InputError, match="unpacks to 3 MB, past the limit of 2 MB"):
        load(path)


def test_a_sheet_of_too_many_filled_rows_is_refused_unparsed(write, monkeypatch):
    monkeypatch.setattr(workbook, "MAX_SHEET_ROWS", 3)
    assert load(write({"S": [*CELLS, [None], [None]]})).items == ("a", "b")
    monkeypatch.setattr(openpyxl, "load_workbook", None)
    with pytest.raises(ug.InputError, match="limit of 3 filled rows"):
        load(write({"S": [*CELLS, ["c", 3]]}))


def test_rows_and_columns_have_limits(write):
    with pytest.raises(ug.InputError, match="limit of 2,000,000 rows"):
        load(write("item,quality\n" + "a\n" * sheets.MAX_ROWS))
    with pytest.raises(ug.InputError, match="row 1 is past the limit of 2,000 columns"):
        load(write("item" + ",q" * sheets.MAX_COLUMNS))


@pytest.mark.parametrize("header", ["item,quality", "origin,destination"])
def test_too_many_items_or_loads_are_refused_before_their_rows_are_split(
    write, monkeypatch, header
):
    split, reader = [], csv.reader
    monkeypatch.setattr(
        csv, "reader", lambda lines, **form: reader((split.append(1) or x for x in lines), **form)
    )
    with pytest.raises(ug.InputError, match="past the limit of 200,000"):
        load(write(f"{header}\n" + "a,1\n" * (MAX_ITEMS + 1)))
    assert len(split) < 1000


def test_only_items_count_towards_their_limit(write, monkeypatch):
    monkeypatch.setattr(options, "MAX_ITEMS", 2)
    table = 'Sale,,\nitem,quality,note\na,1,"x\ny"\n,,\nitem,quality,note\nb,1,\na+b,1,\nb+a,1,\n'
    assert load(write(table)).items == ("a", "b")
    with pytest.raises(ug.InputError, match="limit of 2 items"):
        load(write(table + "c,1"))


@pytest.mark.parametrize("suffix", ["toml", "json"])
@pytest.mark.parametrize("name", ["retail", "freight-static"])
def test_a_market_file_of_too_many_items_is_refused_unparsed(tmp_path, monkeypatch, name, suffix):
    path = tmp_path / f"market.{suffix}"
    ug.save_market(ug.scenario(name, items=4), path)
    monkeypatch.setattr(market_file, "MAX_ITEMS", 4)
    assert len(ug.load_market(path).items) == 4
    monkeypatch.setattr(market_file, "MAX_ITEMS", 3)
    monkeypatch.setattr({"toml": tomllib, "json": json}[suffix], "loads", None)
    with pytest.raises(ug.InputError, match="past the limit of 3 items"):
        ug.load_market(path)


def test_too_many_periods_are_refused_before_the_file_is_opened(tmp_path):
    with pytest.raises(ug.InputError, match="limit of 5,000,000 periods"):
        load(tmp_path / "absent.csv", demand=1e6)
    path = tmp_path / "market.toml"
    ug.save_market(ug.scenario("intro", arrival_prob=1.0), path)
    assert ug.load_market(path, demand=1e6).periods == 10**6
