"""Times with zones, windows, and the moment that a user calls now."""

import datetime as dt
import time

import pytest

import uip_gym as ug
from uip_gym import freight
from uip_gym.tables.dates import read_dates, read_now
from uip_gym.tables.opening import open_table


def read(*cells, ends=()):
    table = open_table({"when": list(cells)}, lambda _: {})
    table.read(9, "rows")
    return table, [f"{each:%d %H:%M}" for each in read_dates(table, {0: None}, None, ends=ends)[0]]


@pytest.mark.parametrize(
    ("text", "in_utc"),
    [
        ("2026-01-10 08:00 ET", "10 13:00"),
        ("2026-07-10 08:00 ET", "10 12:00"),
        ("2026-07-10 8:00 AM (PT)", "10 15:00"),
        ("2026-07-10 8pm Central Time", "11 01:00"),
        ("2026-07-10 08:00 BST", "10 07:00"),
        ("2026-07-10 08:00 AEST", "09 22:00"),
        ("2026-07-10 08:00 Europe/Berlin", "10 06:00"),
        ("2026-07-10 08:00 UTC+2", "10 06:00"),
        ("2026-07-10 08:00 -0600", "10 14:00"),
        ("2026-07-10 05:00 -06:00", "10 11:00"),
        ("2026-07-10 05:00-0600", "10 11:00"),
        ("2026-07-10 08:00-06:00", "10 14:00"),
        ("2026-07-10T22:00-06:00", "11 04:00"),
        ("2026-07-10 08:00-14:00 CT", "10 13:00"),
    ],
)
def test_a_zone_is_read(text, in_utc):
    assert read(text)[1] == [in_utc]


@pytest.mark.parametrize(
    ("clock", "start", "end"),
    [
        ("08:00-14:00", "10 08:00", "10 14:00"),
        ("0500-0600", "10 05:00", "10 06:00"),
        ("05:00 - 06:00", "10 05:00", "10 06:00"),
        ("22:00-06:00", "10 22:00", "11 06:00"),
        ("8am to 2pm", "10 08:00", "10 14:00"),
        ("1-3pm", "10 13:00", "10 15:00"),
        ("8-2", "10 08:00", "10 14:00"),
        ("09:00 appt", "10 09:00", "10 09:00"),
        ("24:00", "11 00:00", "11 00:00"),
        ("", "10 00:00", "11 00:00"),
    ],
)
def test_a_window_has_a_start_and_an_end(clock, start, end):
    table, starts = read(f"2026-07-10 {clock}")
    assert (starts, read(f"2026-07-10 {clock}", ends=[0])[1], table.zone) == ([start], [end], None)


def test_a_column_settles_what_one_cell_cannot():
    assert read("2026-07-10 22:00-06:00", "2026-07-10 09:00-06:00")[1] == ["11 04:00", "10 15:00"]
    with pytest.warns(UserWarning, match="no time zone, unlike others.* America/Chicago"):
        assert read("2026-07-10 08:00 CT", "2026-07-10", ends=[0])[1] == ["10 13:00", "11 05:00"]
    with pytest.warns(
        UserWarning, match="'2026-07-10 08:00 IST' has a time zone that is not known"
    ):
        assert read("2026-07-10 08:00 IST")[1] == ["10 08:00"]


@pytest.fixture
def in_denver(monkeypatch):
    if not hasattr(time, "tzset"):
        pytest.skip("this system cannot change its zone")
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "MST7")
        time.tzset()
        yield
    time.tzset()


def test_now_is_put_on_the_table_s_clock(in_denver):
    plain, eastern, utc = (read(f"2026-01-10 12:00 {zone}")[0] for zone in ("", "ET", "Z"))
    assert read_now("2026-01-10 09:00", plain).hour == 9
    assert read_now("2026-01-10 09:00 PT", utc).hour == 17
    for table, hour, said in ((eastern, 14, "the table's"), (utc, 16, "this computer's")):
        with pytest.warns(UserWarning, match=said):
            assert read_now("2026-01-10 09:00", table).hour == hour
    ahead = read_now(None, utc) - read_now(None, plain)
    assert round(ahead / dt.timedelta(hours=1)) == 7
    with pytest.raises(ug.InputError, match="zone is not known"):
        read_now("2026-01-10 09:00 IST", utc)


def test_a_span_of_days_is_in_the_table_s_zone():
    times = ["2026-01-09 21:00 PT", "2026-01-10 21:00 PT", "2026-01-11 01:00 PT"]
    loads = {"id": list("abc"), "from": ["1 1"] * 3, "to": ["2 2"] * 3, "pickup date": times}
    assert freight.read_loads(loads, start="2026-01-10", end="2026-01-10").ids == ("b",)
