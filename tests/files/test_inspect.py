"""`uip inspect`, and the short form that other commands print."""

import csv
import json
import re
from pathlib import Path

import pytest

import uip_gym as ug
from uip_gym import freight
from uip_gym.inspection.lanes import draw_lanes

pytestmark = pytest.mark.filterwarnings("always")

TESTS = Path(__file__).parents[1]
DATA = TESTS.parent / "examples" / "data"
LOADS = """Week 18
Ref,From,To,Ship Date,Carrier Pay,Miles,Billed,Driver
A1,39.1 -94.6,41.26 -95.93,2027-05-03,600,185,720,Ann
A2,41.26 -95.93,39.1 -94.6,2027-05-04,TBD,520,700,Bo
A3,39.1 -94.6,38.63 -90.2,2027-05-06,840,250,990,Cy
"""
TOWNS = "from;to\nWaco, TX;Yard 9\nYard 9;Xqzv, TX\nBurbank, CA;Waco, TX\nHQ;Waco, TX\n"


def answer(uip, *arguments):
    status, out, err = uip("inspect", *arguments, "--json")
    assert status == 0, err
    return json.loads(out)


def test_a_loads_table_shows_its_columns_rows_dates_miles_and_rates(write, uip):
    status, out, err = uip("inspect", write(LOADS))
    assert status == 0
    for line in (
        "is a loads table, with its header in row 2",
        r"2027-05-03 to 2027-05-06 \(4 days\)",
        r"rate +#5 Carrier Pay +600 \| TBD \| 840",
        r"shipper_price +#7 Billed +720",
        r"#8 Driver +Ann \| Bo \| Cy",
        r"3 +kept",
        r"1 +with the rate unknown +row 4",
        r"1 +whose miles and places disagree +row 4",
        r"rate a mile( +3\.\d\d){5}",
    ):
        assert re.search(line, out), line
    assert err.count("warning:") == 2
    assert "Read " not in err


def test_the_json_keeps_all_that_its_first_version_held(write, uip, monkeypatch):
    monkeypatch.chdir(write(LOADS).parent)
    found = answer(uip, "table.csv", "--column", "shipper_price=")  # which was not read then
    stored = json.loads((TESTS / "stored" / "inspection-v1.json").read_text(encoding="utf-8"))
    assert len(found.pop("warnings")) == len(stored.pop("warnings"))
    for name, fact in stored.pop("facts").items():
        assert found["facts"][name] == pytest.approx(fact)
    assert {name: found[name] for name in stored} == stored
    with pytest.warns(UserWarning, match="row 4"):
        miles = freight.read_loads("table.csv").miles
    paid = found["facts"]["rate_per_mile"]["overall"]
    assert paid == pytest.approx((600 + 840) / (miles[0] + miles[2]))


def test_an_options_table_needs_no_season_and_shows_one_that_is_given(uip):
    facts = answer(uip, DATA / "shop.csv")["facts"]
    assert (facts["items"], facts["bundles"]) == (4, 2)
    assert facts["willingness_to_pay"] == {"least": 60, "most": 490}
    found = answer(uip, DATA / "options.csv", "--demand", 12, "--price-sensitivity", -0.01)
    assert found["facts"]["willingness_to_pay"] == pytest.approx({"least": 40, "most": 560})
    assert found["market"]["types"] == {"collector": 0.5, "decorator": 0.5}
    assert found["market"]["demand"] == 12


@pytest.mark.parametrize(
    ("arguments", "kind", "shown"),
    [
        ([DATA / "market.toml"], "a market file", "12 customers expected"),
        ([TESTS / "stored" / "freight-1.json"], "a market file", "carriers expected"),
        ([DATA / "sales.csv"], "a sales log", "#9 chosen"),
        ([TESTS / "stored" / "sales-model-mnl-v1.json"], "a model file", "price"),
        (
            [DATA / "stock.csv", "--model", TESTS / "stored" / "sales-model-mnl-v1.json"],
            "a stock table",
            "#2 size",
        ),
    ],
    ids=range(5),
)
def test_each_kind_of_file_is_told_apart(uip, arguments, kind, shown):
    status, out, err = uip("inspect", *arguments)
    assert status == 0, err
    assert f"{arguments[0]} is {kind}" in out
    assert shown in out


def test_a_table_that_cannot_be_read_still_shows_its_columns(write, uip):
    status, out, err = uip("inspect", write("origin,Ziel\n1 1,2 2"))
    assert status == 2
    assert re.search(r"origin +#1 origin", out)
    assert re.search(r"#2 Ziel +2 2", out)
    assert "gives the destination" in err


def test_the_places_file_is_written_filled_in_and_read_back(write, uip, tmp_path):
    path, own = write(TOWNS), write("place,lat,lon\nHQ,30.5,-97.5", "own.csv")
    places = tmp_path / "places.csv"
    status, out, err = uip("inspect", path, "--places", own, "--write-places", places)
    assert status == 0
    assert re.search(r"Yard 9 +2 ", out)
    assert "Other commands stop at the 2 rows" in err
    with places.open(newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert [row["place"] for row in rows] == ["Yard 9", "Xqzv, TX", "Burbank, CA", "HQ"]
    rows[0] |= {"latitude": 32, "longitude": -96}
    rows[1] |= {"same as": "Tyler, TX"}
    with places.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(rows)
    found = answer(uip, path, "--places", places)
    assert (found["facts"]["loads"], found["warnings"]) == (4, [])
    loads = freight.read_loads(path, places=places)
    assert loads.origin[[1, 3]].tolist() == [[32, -96], [30.5, -97.5]]
    assert loads.destination[1] == pytest.approx([32.35, -95.30], abs=0.05)


def test_places_are_written_even_if_no_load_has_two_known_ones(write, uip, tmp_path):
    places = tmp_path / "places.csv"
    assert uip("inspect", write("from,to\nYard 1,Yard 2"), "--write-places", places)[0] == 2
    assert "Yard 2" in places.read_text(encoding="utf-8")


def test_outputs_never_replace_a_file_unasked_and_need_loads(write, uip, tmp_path):
    path, taken = write(LOADS), write("kept", "places.csv")
    assert "--overwrite" in uip("inspect", path, "--write-places", taken)[2]
    assert "named twice" in uip("inspect", path, "--write-places", path, "--overwrite")[2]
    assert "holds no loads" in uip("inspect", DATA / "shop.csv", "--map", tmp_path / "a.png")[2]
    assert (taken.read_text(), path.read_text()) == ("kept", LOADS)


def test_the_map_draws_each_lane_and_marks_those_in_doubt(write, uip, tmp_path, monkeypatch):
    drawn = []

    def spy(axes, *arguments):
        draw_lanes(axes, *arguments)
        drawn.extend(axes.collections)

    monkeypatch.setattr("uip_gym.inspection.lanes.draw_lanes", spy)
    assert uip("inspect", write(LOADS), "--map", tmp_path / "map.png")[0] == 0
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")
    plain, doubted = (each.get_segments() for each in drawn)
    assert len(plain) == 2
    assert doubted[0].tolist() == [[-95.93, 41.26], [-94.6, 39.1]]


@pytest.mark.parametrize("command", [["solve"], ["evaluate", "exact"], ["benchmark"], ["train"]])
def test_every_command_says_how_it_read_a_table(uip, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    status, out, err = uip(*command, DATA / "shop.csv", "--demand", 12)  # it then asks for a spread
    assert (status, out) == (2, "")
    assert "shop.csv: 4 items; 2 bundles; half would buy at 60 to 490" in err
    assert "willingness_to_pay = 'willingness to pay'" in err


def lanes(*pairs, **columns):
    origins, destinations = zip(*pairs, strict=True)
    return {"origin": origins, "destination": destinations, **columns}


@pytest.mark.parametrize(
    "pairs",
    [
        [("GA", "PA"), ("LA", "OR")],
        [("Texas", "Ohio"), ("Washington", "New York")],
        [("Texas, USA", "Germany")],
    ],
)
def test_a_state_or_a_country_is_no_town(pairs):
    unknown = ug.inspect(lanes(*pairs)).as_dict()["facts"]["unknown_places"]
    assert {each["place"] for each in unknown} == {place for pair in pairs for place in pair}
    assert all("too large to give miles" in each["problem"] for each in unknown)


def test_a_town_may_have_the_name_of_a_state():
    found = ug.inspect(lanes(("New York", "Indiana, PA"), ("Washington, DC", "Lebanon, TN")))
    assert found.loads.miles == pytest.approx([320, 640], rel=0.1)


def test_a_postcode_that_could_not_choose_among_namesakes_is_named():
    (said,) = (
        each
        for each in ug.inspect(lanes(("15230 Frankfurt, DE", "80331 München, DE"))).warnings
        if "postcode was not used" in each
    )
    assert "Frankfurt" in said
    assert "München" not in said


@pytest.mark.parametrize("detour", [0.9, 1.0, 1.35])
@pytest.mark.parametrize("count", [1, 3])
def test_kilometres_are_named_and_never_advised_as_miles(detour, count):
    table = lanes(*[("48.1 11.6", f"4{k}.5 9.2") for k in range(3, 3 + count)])
    kilometres = 1.609 * detour * freight.read_loads(table).miles
    (said,) = ug.inspect(table | {"distance": kilometres}).warnings
    assert "look like kilometres" in said
    assert "--column" not in said
    assert not ug.inspect(table | {"distance": kilometres / 1.609}).warnings


@pytest.mark.parametrize(
    ("text", "settings", "said"),
    [
        ("7,1 1,2 2,900\n8,3 3,4 4,700\n", {}, "seems to have no header"),
        ("a,1.5 1,2.5 2\nb,2.5 2,4.5 4\n", {}, "seems to have no header"),
        ("\na,1.5 1,2.5 2\nb,3.5 3,4.5 4\n", {"header_row": 0}, None),
        ("Nr,Von,Nach\n7,1 1,2 2\n8,3 3,4 4\n", {}, "row 1 was read as the header"),
    ],
)
def test_a_table_with_no_header_loses_no_row(write, text, settings, said):
    found = ug.inspect(write(text), columns={"origin": "#2", "destination": "#3"}, **settings)
    assert len(found.loads) == 2
    assert said in found.warnings[0] if said else not found.warnings


@pytest.mark.parametrize("name", ["-Yard 9", "=Yard", "+Yard", "@Yard", "-9", "=9"])
def test_a_name_that_a_spreadsheet_would_run_is_read_back(tmp_path, name):
    table, path = lanes((name, "30.5 -97.5")), tmp_path / "places.csv"
    assert ug.inspect(table).save_places(path) == 1
    written = path.read_text(encoding="utf-8")
    assert f"\n'{name}," in written
    path.write_text(written.replace(f"{name},,", f"{name},32,-96"), encoding="utf-8")
    assert freight.read_loads(table, places=path).origin.tolist() == [[32, -96]]
