import datetime as dt
import warnings

import numpy as np
import pytest

import uip_gym as ug
from uip_gym import freight
from uip_gym.files.markets import take_loads

pytestmark = pytest.mark.filterwarnings("error")

DALLAS, HOUSTON, WACO = (32.78, -96.81), (29.76, -95.36), (31.55, -97.15)
HEADER = "origin_lat,origin_lng,dest_lat,dest_lng"
ROW = "32.78,-96.81,29.76,-95.36"


def table(header, *cells):
    """Loads from Dallas to Houston, with more columns."""
    return f"{HEADER},{header}\n" + "".join(f"{ROW},{each}\n" for each in cells)


def days(*moments):
    return [
        (np.datetime64(each) - np.datetime64(0, "s")) / np.timedelta64(1, "D") for each in moments
    ]


def near(points):
    return pytest.approx(np.array(points), abs=0.06)


PLACE_FORMS = [
    f"{HEADER}\n{ROW}",
    f"origin_latitude,origin_longitude,destination_latitude,destination_longitude\n{ROW}",
    f",Unnamed: 0,pickupLat,pickupLon,Dropoff Lat (deg),Dropoff Long,Note,Note\n0,0,{ROW},a,b",
    f"Origin (lat),Origin (lon),lat_to,lon_to\n{ROW}",
    f"{HEADER}\n32.78° N,96.81° W,29.76N,95.36W",
    HEADER.replace(",", ";") + "\n32,780;-96,810;29,760;-95,360",
    'origin,destination\n"32.78, -96.81","(29.76, -95.36)"',
    "ORIGIN CITY,ORIGIN STATE,DEST CITY,DEST STATE\nDALLAS,TX,HOUSTON,TX",
    "Origin,State,Zip,Destination,State,Zip\ndallas,Texas,75201,houston,tx,77002",
    'From,To\n"Dallas, TX 75201","12 Main St, Houston, Texas, USA"',
    "Pickup,Delivery\nDallas TX,Houston (TX)",
    'origin,origin state,destination\n"Dallas, TX",TX,Houston TX',
    'lane\n"Dallas,TX -> Houston,TX"',
    "lane\nDallas,TX -> Houston,TX",
    'Route,Source\n"Dallas, TX to Houston, TX",phone',
    'lane\n"Dallas,TX-Houston,TX"',
    f'{HEADER},origin,destination\n32.78,-96.81,0,0,Yard 4,"Houston, TX"',
    'Leg,Miles\n"Dallas,TX -> Houston,TX",240',
    "Leg\nDallas,TX -> Houston,TX",
    "lane\nDALLAS_TX-HOUSTON_TX",
    "Pickup Address;Delivery Address\n1 Elm St, Dallas, TX 75201;2 Oak St, Houston, TX 77002",
    {"Loads": [["Week 2"], HEADER.split(","), [*DALLAS, *HOUSTON]]},
]


@pytest.mark.parametrize("content", PLACE_FORMS, ids=range(len(PLACE_FORMS)))
def test_every_form_of_place_gives_the_same_load(write, content):
    loads = freight.read_loads(write(content))
    assert loads.origin == near([DALLAS])
    assert loads.destination == near([HOUSTON])
    assert (loads.posted, loads.deadline, loads.rate) == (None, None, None)


@pytest.mark.parametrize(
    "cells",
    [
        ("2026-01-05 14:30", "2026-01-20"),
        ("2026-01-05T08:30-06:00", "2026-01-20T00:00:00.000Z"),
        ("2026-01-05 08:30:00-06:00", "2026-01-19 19:00 EST"),
        ("1/5/2026 2:30 PM", "1/20/2026 12:00 AM"),
        ("01/05/26 1430", "01/20/26 FCFS"),
        ("05/01/2026 14:30-16:00", "20/01/2026"),
        ("05.01.2026 14:30", "20.01.2026"),
        ('"Mon, Jan 5, 2026 at 2:30pm"', "20-Jan-26"),
        ("46027.6041666667", "20260120"),
        ("1767623400", "1768867200000"),
    ],
)
def test_dates_in_every_style(write, cells):
    loads = freight.read_loads(write(table("Pickup Date", *cells)))
    assert loads.deadline.tolist() == days("2026-01-05T14:30", "2026-01-20")


def test_a_time_of_day_may_have_its_own_column(write):
    rows = [[*DALLAS, *HOUSTON, dt.datetime(2026, 1, 5), at] for at in (dt.time(14, 30), 830, "")]
    loads = freight.read_loads(write({"S": [[*HEADER.split(","), "PU Date", "PU Time"], *rows]}))
    assert loads.deadline.tolist() == days("2026-01-05T14:30", "2026-01-05T08:30", "2026-01-05")


@pytest.mark.parametrize(
    "cells",
    ["2026-01-05 00:00:00.000,14:30", "1/5/2026 12:00 AM,2:30 PM", "20260105,1/1/1900 14:30"],
)
def test_a_bare_date_from_a_database_takes_its_time_of_day(write, cells):
    loads = freight.read_loads(write(table("Pickup Date,Pickup Time", cells)), day_first=False)
    assert loads.deadline.tolist() == days("2026-01-05T14:30")


def test_a_header_of_two_rows_and_merged_cells_read_as_they_look(write):
    rows = [
        ["Open loads, week 2"],
        ["Load #", "Origin", None, "Destination", None, "Pickup date", None],
        [None, "City", "State", "City", "State", None, "Rate"],
        [1, "Dallas", "TX", "Houston", "TX", dt.datetime(2026, 1, 5), 900],
        [2, None, None, "Waco", "TX", None, 300],
    ]
    merged = ["A1:G1", "A2:A3", "B2:C2", "D2:E2", "F2:F3", "B4:B6", "C4:C6", "F4:F5"]
    with pytest.warns(UserWarning, match="rows 2 and 3 were read as one header: 'Load #', 'Orig"):
        loads = freight.read_loads(write({"S": rows}, merged=merged))
    assert np.hstack([loads.origin, loads.destination]) == near([DALLAS + HOUSTON, DALLAS + WACO])
    assert (loads.ids, loads.rate.tolist()) == (("1", "2"), [900, 300])
    assert loads.deadline.tolist() == days("2026-01-05", "2026-01-05")


def test_day_and_month_are_settled_by_any_date_or_by_the_user(write):
    path = write(table("pickup date", "03/04/2026"))
    assert freight.read_loads(path, day_first=False).deadline.tolist() == days("2026-03-04")
    assert freight.read_loads(path, day_first=True).deadline.tolist() == days("2026-04-03")
    both = freight.read_loads(write(table("posted,pickup date", "03/04/2026,13/04/2026")))
    assert both.posted.tolist() == days("2026-04-03")


def test_a_pickup_on_the_day_of_posting_has_the_rest_of_that_day(write):
    loads = freight.read_loads(write(table("posted,pickup date", "2026-01-05 10:00,2026-01-05")))
    assert loads.deadline.tolist() == days("2026-01-06")


def test_text_in_a_date_or_rate_column_keeps_the_row_and_is_reported(write):
    rows = ["2026-01-05,TBD", 'ASAP,"$1,250.00"', "1900-01-01,", "week 3,n/a", ",900"]
    with pytest.warns(UserWarning, match="the row is kept") as caught:
        loads = freight.read_loads(write(table("Pickup Date,Rate", *rows)))
    date, rate = (str(each.message) for each in caught)
    assert "row 2, column 'Rate': 'TBD' is not a rate" in rate
    assert "row 3, column 'Pickup Date': 'ASAP' is not a date" in date
    assert "2 more" in date
    np.testing.assert_array_equal(loads.deadline, [*days("2026-01-05"), *[np.nan] * 4])
    np.testing.assert_array_equal(loads.rate, [np.nan, 1250, np.nan, np.nan, 900])


def test_optional_columns_are_not_guessed(write):
    with pytest.warns(UserWarning, match=r"'Rate \(\$/mi\)' were not read"):
        assert freight.read_loads(write(table("Rate ($/mi)", "2.5"))).rate is None
    path = write(table("Load #,Rate,Rate", "17.0,900,1100", ",800,950"))
    with pytest.warns(UserWarning, match="--column rate=#6"):
        assert freight.read_loads(path).rate is None
    loads = freight.read_loads(path, columns={"rate": "#7"})
    assert (loads.ids, loads.rate.tolist()) == (("17", "row3"), [1100, 950])


def test_mapped_headers_outrank_those_that_are_recognised(write):
    path = write(table("Von,Nach", "Houston TX,Dallas TX"))
    loads = freight.read_loads(path, columns={"origin_city": "von", "dest": "Nach"})
    assert np.vstack([loads.origin, loads.destination]) == near([HOUSTON, DALLAS])


DOUBTS = [
    (f"{HEADER}\n{ROW}\n{ROW.replace('-', '', 1)}", r"row 3: the load runs 9,\d+ miles"),
    (f"{HEADER}\n-87.6,41.8,-47.6,41.8", r"row 2, column 'origin_lat': .*Antarctica.*swapped"),
    (f"{HEADER}\n{ROW}\n1,2,1,2", r"row 3: the load starts and ends at the same point"),
    (table("rate", "€900"), r"row 2, column 'rate': '€900' is in €"),
    (table("Rate (CAD)", "900"), r"row 2, column 'Rate \(CAD\)': '900' is in CAD"),
    (table("rate", "$2.45"), r"row 2, column 'rate': .*rate per mile"),
    (table("date", "03.04.2026"), r"row 2, column 'date': .*read day first.*--month-first"),
    (table("date", "00/00/00"), r"row 2, column 'date': .*is not a date"),
    (table("Go By", "2026-01-05"), r"'Go By' were not read.*--column 'deadline=Go By'"),
    (f"{HEADER}\n{ROW}\nTotal: 1 load", r"row 3, column 'origin_lat': .*totals, which was left"),
    ("origin,destination\n75201,77002", r"row 2, column 'origin': .*read as US ZIP codes"),
    (table("date", "2026-02-30"), r"row 2, column 'date': '2026-02-30' is not a date"),
    (table("date", "2026-02-03 25:00"), r"row 2, column 'date': .*is not a date"),
    (table("posted,date", "2026-02-03,2026-02-01"), r"row 2, column 'date': .*before the load"),
    (table("id", "A", "B", "A"), r"row 4, column 'id': 'A' is also the id in row 2"),
    (table("rate", "(900)"), r"row 2, column 'rate': '\(900\)' is negative"),
    (table("pu date,pu time", "2026-01-05,8-ish"), r"row 2, column 'pu time': .*not a time"),
    (
        {
            "S": [
                [*HEADER.split(","), "date"],
                *([*DALLAS, *HOUSTON, each] for each in (dt.datetime(2026, 5, 1), "1/20/2026")),
            ]
        },
        r"row 2, column 'date': .*day and month swapped",
    ),
    (
        {"May": [HEADER.split(","), DALLAS + HOUSTON], "more": [HOUSTON + DALLAS]},
        r"only the sheet 'May' was read, not \['more'\].*--sheet May",
    ),
]


@pytest.mark.parametrize(("content", "message"), DOUBTS, ids=range(len(DOUBTS)))
def test_what_may_have_been_misread_is_reported(write, content, message):
    with pytest.warns(UserWarning, match=message):
        freight.read_loads(write(content))


FAULTS = [
    (f"{HEADER}\n{ROW}\n97,1,1,1", r"row 3, column 'origin_lat': '97' is not a latitude; give"),
    (f"{HEADER}\n1,1,1,-181", r"row 2, column 'dest_lng': '-181' is not a longitude"),
    (f"{HEADER}\n1,1,,1", r"row 2, column 'dest_lat': the cell is empty"),
    (f"{HEADER}\n0,0,1,1", r"row 2, column 'origin_lat': '0' is no place"),
    ("origin,destination\n97 1,1 1", r"row 2, column 'origin': .*off the Earth"),
    ("origin_lat,destination\n1,Waco TX", r"row 1: no column is origin_longitude"),
    ("origin,Ziel\nWaco TX,Waco TX", r"row 1: .*'Ziel'.*--column destination=HEADER"),
    ({"Notes": [["Week 2"]], "KW": [["Von", "Nach"], ["a", "b"]]}, r"'KW', row 1: .*'Von', 'Nach'"),
    ("origin,origin,destination\na,b,c", r"row 1: columns #1 .*--column origin=#1"),
    ("origin,destination\nWaco TX,", r"row 2, column 'destination': the cell gives no"),
    ("from;to\nWaco TX;Dalas, TX", r"row 2, column 'to': .*not a known town; did you mean Dallas"),
    ("from;to\nDallas, ZZ;Xq, TX", r"row 2, column 'from': .*unknown state.*1 more"),
    ("lane\nWaco TX > Tyler TX > Waco TX", r"row 2, column 'lane': .*not a lane of two places"),
    (table("date", "03/04/2026"), r"row 2, column 'date': .*March 04 or April 03.*--month-first"),
    (table("date", "13/04/2026", "04/13/2026"), r"row 3, column 'date': .*one order"),
    (table("date", "26-03-04", "26-03-19"), r"row 2, column 'date': .*year first"),
    ("origin,destination\n0 0,1 1", r"row 2, column 'origin': '0 0' is no place"),
]


@pytest.mark.parametrize(("content", "message"), FAULTS, ids=range(len(FAULTS)))
def test_a_fault_is_named_with_its_file_place_and_fix(write, content, message):
    path = write(content)
    with pytest.raises(ug.InputError, match=message) as caught:
        freight.read_loads(path)
    assert str(caught.value).startswith(str(path))


def test_load_market_warns_once_of_the_coefficients_that_are_not_the_users(write):
    path = write(table("product", "corn", "wheat"))
    with pytest.warns(freight.UnfittedCarriersWarning, match="carrier model") as caught:
        market = ug.load_market(path, demand=7, cost_per_mile=2.5, price_sensitivity=-0.01)
    assert len(caught) == 1
    assert "constant=" in str(caught[0].message)
    assert "cost_per_mile" not in str(caught[0].message)
    carriers = freight.Carriers(cost_per_mile=2.5, price_sensitivity=0.01)
    assert market == freight.loads_market(freight.read_loads(path), demand=7, carriers=carriers)
    with warnings.catch_warnings(action="error"):
        assert ug.load_market(path, demand=7, carriers=carriers) == market


def test_the_load_board_takes_the_same_settings_as_a_static_market(write):
    path = write(table("Ready", "03/04/2026"))
    settings = {"columns": {"deadline": "ready"}, "day_first": True, "bundle": -1, "replay": True}
    with pytest.warns(freight.UnfittedCarriersWarning, match="constant="):
        assert take_loads(path, settings).deadline.tolist() == days("2026-04-03")
    assert settings == {"replay": True, "carriers": freight.Carriers(bundle=-1)}


@pytest.mark.parametrize(
    ("cell", "rate", "message"), [("#DIV/0!", np.nan, "rate unknown"), ("$0.00", 0, "paid nothing")]
)
def test_a_rate_that_a_spreadsheet_could_not_work_out_is_reported(write, cell, rate, message):
    with pytest.warns(UserWarning, match=f"row 3.*{message}"):
        loads = freight.read_loads(write(table("rate", 700, cell)))
    np.testing.assert_equal(loads.rate, [700, rate])
