"""Loads tables as brokers export them: cross-checks, bad rows, and spans of dates."""

import datetime as dt
import re
import shlex
import warnings

import numpy as np
import openpyxl
import pytest

import uip_gym as ug
from uip_gym import freight
from uip_gym.tables.reading import listening

pytestmark = pytest.mark.filterwarnings("error")

HEADER = "from_lat,from_lng,to_lat,to_lng"
ROW = "39.1,-94.6,41.26,-95.93"  # Kansas City to Omaha, about 190 miles


def table(header, *cells):
    return f"{HEADER},{header}\n" + "".join(f"{ROW},{each}\n" for each in cells)


def read(path, **settings):
    """The loads, the short form and the warnings."""
    forms = []
    with (
        warnings.catch_warnings(record=True, action="always") as caught,
        listening(lambda reading: forms.append(reading.short_form())),
    ):
        loads = freight.read_loads(path, **settings)
    return loads, forms[-1], "\n".join(str(each.message) for each in caught)


def may(*days):
    return [str(dt.date(2027, 5, 1) + dt.timedelta(days=day - 1)) for day in days]


@pytest.mark.parametrize("slip", ["2026-05-04", "2028-05-04", "2072-05-04", "2027-11-04"])
def test_a_date_far_from_the_others_is_named_with_the_span_that_leaves_it_out(write, slip):
    path = write(table("Ship Date", *may(1, 2, 3), slip, *may(5, 6, 8, 9)))
    loads, _, said = read(path)
    assert len(loads) == 8
    assert re.search(f"row 5, column 'Ship Date': '{slip}' is far from the other dates", said)
    start, end = re.search(r"--from (\S+)\) .*--to (\S+)\)", said).groups()
    assert freight.read_loads(path, start=start, end=end).ids == (*loads.ids[:3], *loads.ids[4:])


def test_dates_that_are_only_sparse_are_not_doubted(write):
    _, form, said = read(write(table("Ship Date", *may(1, 20, 75, 90, 140, 200))))
    assert not said
    assert "2027-05-01 to 2027-11-16 (200 days)" in form


@pytest.mark.parametrize("header", ["Ready Date", "Date Available", "Pick Up", "avail from"])
def test_a_pickup_is_read_under_the_words_for_being_ready(write, header):
    loads = freight.read_loads(write(table(f"Ordered Date,{header}", ",".join(may(1, 13)))))
    assert (loads.deadline - loads.posted).tolist() == [12]


@pytest.mark.parametrize(
    ("headers", "read_from", "named"),
    [
        ("Amount,LINE HAUL COSTS", 1, "Amount"),
        ("Truck Pay,Freight Charges", 0, "Freight Charges"),
        ("Invoice Amount,Carrier Rate", 1, "Invoice Amount"),
    ],
)
def test_of_two_sums_one_is_the_rate_and_the_other_is_named(write, headers, read_from, named):
    loads, form, _ = read(write(table(headers, "610,560")))
    assert loads.rate.tolist() == [(610, 560)[read_from]]
    assert f"not read: {named!r} (money)" in form


def test_every_unread_column_of_figures_is_named_however_many_there_are(write):
    notes = [f"note {letter}" for letter in "abcdefgh"]
    headers = [*notes, "Go", "When", "Tolls", "Dead head mi", "Moneda", "Pieces", "Strecke"]
    cells = [*"abcdefgh", "2027-05-01", "May 3", "$12", "30", "MXN", "4", "305"]
    _, form, _ = read(write(table(",".join(headers), ",".join(cells))))
    assert form.splitlines()[2] == (
        "  not read: 'Go', 'When' (date); 'Tolls' (money); 'Dead head mi' (distance); 'Moneda' "
        "(currency); 'Pieces' (quantity); 'Strecke' (number); 'note a', 'note b', 'note c', "
        "'note d', 'note e' and 3 more"
    )


def test_the_tables_miles_are_compared_and_priced_on_request(write):
    path = write(table("Loaded Miles", 185, 410, ""))
    loads, _, said = read(path)
    assert re.fullmatch(r".*row 3, .*'410' disagrees with the 1\d\d .*'miles=Loaded Miles'.*", said)
    assert np.ptp(loads.miles) == 0
    own, _, _ = read(path, columns={"miles": "Loaded Miles"})
    assert own.miles.tolist() == [185, 410, loads.miles[2]]


@pytest.mark.parametrize(
    ("header", "number_format"), [("Distance (km)", "0"), ("Distance", '0" km"')]
)
def test_kilometres_are_known_by_the_header_or_the_format(write, header, number_format):
    path = write({"S": [[*HEADER.split(","), header], [*ROW.split(","), 321.8688]]})
    book = openpyxl.load_workbook(path)
    book.active["E2"].number_format = number_format
    book.save(path)
    assert freight.read_loads(path, columns={"miles": header}).miles == pytest.approx([200])


def test_a_rate_in_another_currency_than_the_rest_is_unknown(write):
    loads, _, said = read(write(table("Rate,Curr.", "600,USD", "11000,MXN", "640,usd.")))
    np.testing.assert_equal(loads.rate, [600, np.nan, 640])
    assert "row 3, column 'Rate': '11000' is in MXN, unlike the others" in said


def test_bad_values_keep_their_loads_with_one_warning_for_each_kind(write):
    rows = [
        "A7,2027-05-01 08:00,2027-05-03 09:00",
        "A7,2027-05-02 11:20,2027-05-02 11:00",
        "A7,2027-05-03 09:00,2027-05-01 09:00",
    ]
    loads, form, said = read(write(table("Load No,Tendered,PU Appt", *rows)))
    assert loads.ids == ("A7", "A7 (row 3)", "A7 (row 4)")
    assert np.isnan(loads.deadline).tolist() == [False, True, True]
    assert not np.isnan(loads.posted).any()
    assert len(said.splitlines()) == 2
    assert "rows: 2 with a date unknown, 2 with a repeated id" in form


@pytest.mark.parametrize(
    "last", ["Grand total,,,,1250", ",,,,1250", "Printed on 1 May by dispatch"]
)
def test_a_footer_is_no_load(write, last):
    loads, _, said = read(write(table("rate", 600, 650) + last))
    assert loads.rate.tolist() == [600, 650]
    assert "row 4" in said
    assert "left out" in said


def test_a_total_of_the_latitudes_is_no_load(write):
    loads, _, said = read(write(f"id,{HEADER}\nA,1,2,3,4\nB,2,3,4,5\nTotal,3,5,7,9"))
    assert loads.ids == ("A", "B")
    assert "row of totals" in said


DOUBTS = [
    (table("Rate,Ccy", "11000,MXN"), "is in MXN; rates are not converted"),
    (table("Rate (pesos)", "11000"), "is in PESOS"),
    (table("Rate", "60000"), "too much for dollars"),
    (table("Rate", 600, 640, 620, 6100), r"row 5, .*'6100' is far from the 6\d\d"),
    (table("Distance", 305, 300, 310), "if they are kilometres"),
    (table("Pickup Date", "5/16"), "'5/16' has no year"),
    (table("Pickup Date,Delivery Date", ",".join(may(19, 10))), "a delivery before the load's"),
    (table("Status", "Delivered", "CANCELLED"), "row 3, .*marks a cancelled load"),
    (table("is_canceled", "false", "true"), "row 3, .*marks a cancelled load"),
    (table("# of Loads", 1, 6), "row 3, .*each row is one load"),
    (table("list_price,sourced_price", "700,600"), "--column rate=list_price.*rate=sourced_price"),
]


@pytest.mark.parametrize(("content", "message"), DOUBTS, ids=range(len(DOUBTS)))
def test_what_disagrees_is_named(write, content, message):
    assert re.search(message, read(write(content))[2])


@pytest.mark.parametrize(
    "content",
    [
        'From Site,To Site,From,To,from_lat_lon,to_lat_lon\na,b,Gate 4,Dock 2,"1.5,2.5","3.5,4.5"',
        "Origin,Destination,Origin GPS,Destination GPS\nGate 4,Dock 2,1.5 2.5,3.5 4.5",
    ],
)
def test_degrees_come_before_names(write, content):
    loads = freight.read_loads(write(content))
    assert (loads.origin.tolist(), loads.destination.tolist()) == ([[1.5, 2.5]], [[3.5, 4.5]])


@pytest.mark.parametrize("code", ["TO", "PU", "ID"])
@pytest.mark.parametrize("reader", [ug.load_market, freight.read_loads])
def test_a_code_in_the_data_does_not_make_its_row_the_header(write, code, reader):
    path = write(f"Asiakas,Mistä,Minne,Alue\nA,Oulu,Kemi,PP\nB,Pori,Rauma,{code}\nC,Salo,Turku,VS")
    with pytest.raises(ug.InputError, match=r"row 1: no column of 'Asiakas', .* gives the origin"):
        reader(path)


def test_a_span_keeps_its_first_and_last_days_whole(write):
    moments = ["2027-05-01 23:59", "2027-05-02 00:00", "2027-05-08 23:59", "2027-05-09 00:00"]
    path = write(table("deadline", *moments))
    week = freight.read_loads(path, start="2027-05-02", end=dt.date(2027, 5, 8))
    assert week.ids == ("load2", "load3")
    assert freight.read_loads(path, end="2027-05-08 12:00").ids == ("load1", "load2")
    with pytest.raises(ug.InputError, match="its dates run from 2027-05-01 to 2027-05-09"):
        freight.read_loads(path, start="2028-01-01")
    with pytest.raises(ug.InputError, match="give a date, written as"):
        freight.read_loads(path, start="03/04/2027")
    with pytest.raises(ug.InputError, match="gives dates to choose loads by"):
        freight.read_loads(write(table("note", "x")), start="2027-05-02")


def test_months_of_loads_say_so_first_with_a_command_that_works(write, uip):
    days = may(1, 30, 60, 61, 62, 66, 90, 120)
    path = write(table("Go,rate", *(f"{day},TBD" for day in days)), "my loads.csv")
    with warnings.catch_warnings(record=True, action="always") as caught:
        ug.load_market(path, columns={"deadline": "Go"}, demand=9, cost_per_mile=2.5)
    first, second, *_ = (str(each.message) for each in caught)
    assert first.startswith("the loads span 120 days, from 2027-05-01 to 2027-08-28")
    assert "is not a rate" in second
    week, replay = map(shlex.split, re.findall("`uip (.*?)`", first))
    assert week[:4] == ["solve", str(path), "--column", "deadline=Go"]
    assert replay[2:] == [str(path), "--column", "deadline=Go", "--set", "cost_per_mile=2.5"]
    with warnings.catch_warnings(action="ignore"):
        status, out, err = uip("inspect", *week[1:])
    assert status == 0, err
    assert "4 loads" in out
    assert "9 carriers expected" in out
    assert "span" not in out.replace(str(path), "")
