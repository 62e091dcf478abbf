"""A load's window, appointment, trailer, status and shipper's price, as tables write them."""

import numpy as np
import pytest

from uip_gym import freight
from uip_gym.files.loads.reader import read_load_table

pytestmark = pytest.mark.filterwarnings("error")

MAY_3 = (np.datetime64("2027-05-03") - np.datetime64("1970-01-01")).astype(int)


def table(**columns):
    count = len(next(iter(columns.values())))
    places = {"from_lat": 39.1, "from_lng": -94.6, "to_lat": 41.26, "to_lng": -95.93}
    return {name: [value] * count for name, value in places.items()} | columns


def hours(days):
    return None if days is None else (24 * (days - MAY_3)).round(2).tolist()


@pytest.mark.parametrize(
    ("columns", "opens", "closes"),
    [
        ({"pickup": ["2027-05-03 08:00"]}, None, [8]),
        ({"pickup": ["2027-05-03"]}, [0], [23.98]),
        ({"pickup": ["2027-05-03 00:00:00"]}, [0], [23.98]),
        ({"pickup": ["2027-05-03 08:00-14:00"]}, [8], [14]),
        ({"pickup date": ["2027-05-03"], "pickup time": ["8:00 am - 2:00 pm"]}, [8], [14]),
        ({"PU Earliest": ["2027-05-03 08:00"], "PU Latest": ["2027-05-04 06:00"]}, [8], [30]),
        ({"earliest pickup": ["2027-05-03"], "latest pickup": ["2027-05-04"]}, [0], [47.98]),
        (
            {"pickup date": ["2027-05-03"], "window start": ["08:00"], "window end": ["14:00"]},
            [8],
            [14],
        ),
        ({"earliest pickup": ["2027-05-03 08:00"]}, None, [8]),
        (
            {"pickup": ["2027-05-03 08:00", "2027-05-03 09:00", "2027-05-04 00:00"]},
            None,
            [8, 9, 24],
        ),
    ],
)
def test_a_pick_up_is_open_to_the_end_of_its_window(columns, opens, closes):
    loads = freight.read_loads(table(**columns), windows=True)
    assert (hours(loads.earliest_pickup), hours(loads.deadline)) == (opens, closes)


def test_without_windows_the_deadline_is_the_start():
    loads = freight.read_loads(table(pickup=["2027-05-03", "2027-05-03 08:00-14:00"]))
    assert (loads.earliest_pickup, hours(loads.deadline)) == (None, [0, 8])


def test_a_delivery_is_at_its_appointment_or_at_noon():
    pickup = ["2027-05-03 08:00"] * 3 + ["2027-05-03 15:00"]
    delivery = ["2027-05-04 07:00", "2027-05-04", "2027-05-01 07:00", "2027-05-03"]
    with pytest.warns(UserWarning, match="is a delivery before the load's pick-up"):
        loads = freight.read_loads(table(pickup=pickup, Delivery=delivery))
    np.testing.assert_array_equal(hours(loads.delivery), [31, 36, np.nan, 23.98])


def test_each_kind_of_trailer_gets_one_name():
    written = ["DRV", "53' Dry Van", "RFR", "V/R", "Flatbed 48 ft", "Tanker", "any", "n/a"]
    names = "van", "van", "reefer", "reefer or van", "flatbed", "tanker", "", ""
    assert freight.read_loads(table(equipment=written)).equipment == names
    with pytest.warns(UserWarning, match="looks like one trailer's number"):
        assert freight.read_loads(table(trailer=["T4410", "T5012"])).equipment is None


def test_a_status_says_whether_a_load_needs_a_truck():
    written = {
        "": ["Open", "Not covered", "UNASSIGNED", "Needs carrier", ""],
        "covered": ["Covered", "Booked", "In-Transit", "At pickup", "Delivered"],
        "cancelled": ["Canceled", "TONU"],
        "on hold": ["On hold", "Not available"],
        "unknown": ["42"],
    }
    read = read_load_table(table(status=[text for texts in written.values() for text in texts]))
    assert read.status.tolist() == [status for status, texts in written.items() for _ in texts]
    flagged = read_load_table(table(was_cancelled=["FALSE", "TRUE"]))
    assert flagged.status.tolist() == ["", "cancelled"]


def test_the_shippers_price_is_not_the_carriers_rate():
    prices = {"Customer Rate": ["€610", "0", "TBD"], "Carrier Rate": ["€560"] * 3}
    with pytest.warns(UserWarning, match="'TBD' is not a price"):
        read = read_load_table(table(**prices))
    np.testing.assert_array_equal(read.loads.shipper_price, [610, np.nan, np.nan])
    assert (read.loads.rate.tolist(), read.currency) == ([560] * 3, "€")


@pytest.mark.parametrize(("written", "hour"), [("46095.375", 9), ("46095", 12)])
def test_a_spreadsheet_s_day_numbers_under_a_bare_header_are_times(tmp_path, written, hour):
    path = tmp_path / "loads.csv"
    path.write_text(
        "origin_lat,origin_lng,dest_lat,dest_lng,Pick Up,Delivery\n"
        f"41.85,-87.65,39.77,-86.16,46094.25,{written}\n"
    )
    loads = freight.read_loads(path)
    march_13 = 20525  # days since 1970
    assert loads.deadline == pytest.approx([march_13 + 0.25])
    assert loads.delivery == pytest.approx([march_13 + 1 + hour / 24])
