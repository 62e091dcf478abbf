"""Every form of a sales log gives the same customers."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

import uip_gym as ug
from uip_gym.files.sales.fields import holds_log, recognise_log
from uip_gym.model.offer import label
from uip_gym.model.sales_log import as_labels
from uip_gym.tables.opening import open_table

LONG = """customer,option,price,size,chosen
ann,desk,120,2,0
ann,lamp,30.5,1,1
bob,desk,110,2,0
bob,lamp,35,1,0
cy,desk,100,3,1
"""
WIDE = """price.desk,price.lamp,size.desk,size.lamp,chosen
120,30.5,2,1,lamp
110,35,2,1,none
100,,3,,desk
"""
# For each customer: each option's name, price and size, and whether she took it.
SEEN = [
    [("desk", 100, 3, True)],
    [("desk", 110, 2, False), ("lamp", 35, 1, False)],
    [("desk", 120, 2, False), ("lamp", 30.5, 1, True)],
]


@pytest.fixture
def read(tmp_path):
    def read(text, **settings):
        (tmp_path / "log.csv").write_text(text, encoding="utf-8")
        return ug.read_log(tmp_path / "log.csv", **settings)

    return read


def seen(log):
    names = [label(log.options[each]) for each in log.option]
    rows = list(zip(names, log.price, log.columns["size"], log.chosen, strict=True))
    return sorted(
        sorted(rows[row] for row in np.flatnonzero(log.customer == customer))
        for customer in range(log.customers)
    )


def with_column(text, header, cells):
    lines = zip(text.splitlines(), [header, *cells], strict=True)
    return "".join(f"{line},{cell}\n" for line, cell in lines)


def shuffled(text):
    header, *rows = text.splitlines()
    return "\n".join([header, *(rows[k] for k in (3, 0, 4, 2, 1))])


FORMS = {
    "long": (LONG, {}),
    "any order": (shuffled(LONG), {}),
    "words for yes": (LONG.replace(",0\n", ",\n").replace(",1\n", ",Yes\n"), {}),
    "a none row": (LONG + "ann,none,,,0\nbob,No purchase,0,0,1\ncy,none,,,0\n", {}),
    "a named none row": (LONG + "bob,rival,99,1,1\n", {"none": "rival"}),
    "rows not on sale": (with_column(LONG + "cy,lamp,9,1,0\n", "available", "111110"), {}),
    "decimal commas": (LONG.replace(",", ";").replace("30.5", "30,50 €"), {}),
    "other headers": (
        LONG.replace("customer,option,price", "who,what,tag"),
        {"columns": {"customer": "who", "option": "what", "price": "tag"}},
    ),
    "the choice by name": (
        with_column(LONG.replace("chosen", "x"), "choice", ["lamp", "lamp", "", "", "desk"]),
        {},
    ),
    "wide": (WIDE, {}),
    "wide, option first": (
        "desk price,lamp price,desk size,lamp size,choice" + WIDE[WIDE.index("\n") :],
        {},
    ),
    "wide, another stem": (WIDE.replace("price.", "CO_"), {"columns": {"price": "CO"}}),
    "wide, with availability": (
        with_column(WIDE.replace("100,,3,,", "100,9,3,1,"), "lamp_av", "110"),
        {},
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_log(read, form):
    text, settings = FORMS[form]
    assert seen(read(text, **settings)) == SEEN


@pytest.mark.parametrize("text", [LONG, WIDE])
def test_a_frame_a_dict_and_a_workbook_read_as_the_file_does(read, tmp_path, text):
    read(text)
    frame = pd.read_csv(tmp_path / "log.csv")
    book = openpyxl.Workbook()
    for row in [list(frame), *frame.astype(object).where(frame.notna(), None).to_numpy().tolist()]:
        book.active.append(row)
    book.save(tmp_path / "log.xlsx")
    for source in (
        frame,
        frame.convert_dtypes(),
        frame.astype("category"),
        frame.set_index(frame.columns[0]),
        frame.to_dict("list"),
        tmp_path / "log.xlsx",
    ):
        assert seen(ug.read_log(source)) == SEEN


def test_a_guess_is_said_aloud(read):
    with pytest.warns(UserWarning, match="option '5'.* read as leaving"):
        assert seen(read(LONG + "ann,5,0,0,0\nbob,5,0,0,1\ncy,5,0,0,0\n")) == SEEN
    numbered = WIDE.replace(",lamp\n", ",2\n").replace(",none", ",0").replace(",desk\n", ",1\n")
    with pytest.warns(UserWarning, match="1 = desk, 2 = lamp"):
        assert seen(read(numbered)) == SEEN


@pytest.mark.parametrize(("first", "person"), [("household", "household"), ("store", None)])
def test_two_columns_name_a_customer(read, first, person):
    text = LONG.replace("customer", f"{first},n")
    text = text.replace("ann", "1,1").replace("bob", "2,1").replace("cy", "1,2")
    log = read(text, columns={"customer": f"{first},n"})
    assert (seen(log), log.person) == (SEEN, person)
    assert sorted(as_labels(log.columns[first]).texts()) == list("11122")
    with pytest.raises(ug.InputError, match=f"two choices.*--column customer={first},n"):
        read(text + "1,2,lamp,5,1,0\n2,1,rug,5,1,0\n", columns={"customer": first})


def test_a_visit_column_needs_no_mapping(read):
    log = read(with_column(LONG.replace("cy", "ann"), "visit", "11112"))
    assert (seen(log), log.person) == (SEEN, "customer")


def test_each_row_may_be_a_customer(read):
    log = read("item,price,sold\na,3,1\nb,4,0\nc,2,1\n", columns={"customer": ""})
    assert (log.customers, log.sales) == (3, 2)


def test_types_dates_text_and_bundles(read):
    text = with_column(LONG.replace("cy,desk", "cy,Desk + lamp"), "type", ["a", "", "b", "b", "a"])
    text = with_column(text, "date", [f"2026-03-0{day}" for day in "11449"])
    text = with_column(text, "wood", ["oak", "Pine", "OAK", "pine", "oak + pine"])
    log = read(text)
    assert log.options == (("desk",), ("lamp",), ("desk", "lamp"))
    assert log.types.texts() == ["a", "b", "a"]
    assert log.columns["wood"].texts() == ["oak", "Pine", "oak", "Pine", "oak + pine"]
    kept = read(text, start="2026-03-02", end="2026-03-04")
    assert seen(kept) == [SEEN[1]]
    assert kept.dates.astype("datetime64[D]").astype(str).tolist() == ["2026-03-04"]


def test_a_type_that_differs_among_options_is_a_feature(read):
    log = read(with_column(LONG, "type", "ababa"))
    assert log.types is None
    assert log.columns["type"].texts() == list("ababa")


def test_a_missing_price_costs_only_its_customer(read):
    more = "".join(f"c{k},desk,90,1,0\n" for k in range(9))
    with pytest.warns(UserWarning, match="row 5.*'TBD' is no price"):
        log = read(LONG.replace("35", "TBD") + more)
    assert log.customers == 11
    assert 110 not in log.price


def test_a_slip_in_a_feature_costs_only_its_cell(read):
    more = "".join(f"c{k},desk,90,1.5,0\n" for k in range(20))
    with pytest.warns(UserWarning, match="row 6.*'about 3' is not a number"):
        log = read(LONG.replace("100,3", "100,about 3") + more)
    np.testing.assert_array_equal(log.columns["size"][:6], [2, 1, 2, 1, np.nan, 1.5])


@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        (LONG.replace("120,2,0", "120,2,1"), {}, "row 3.*two choices by one customer.*row 2"),
        (LONG.replace("120,2,0", "120,2,maybe"), {}, "row 2.*neither yes nor no"),
        (LONG.replace("bob,desk", ",desk"), {}, "row 4.*name the customer"),
        (LONG.replace("bob,desk", "bob,"), {}, "row 4.*name the item"),
        (LONG.replace("price", "tag"), {}, "no column holds the price.*--column price="),
        (LONG.replace("120", "").replace("110", ""), {}, "row 2.*is no price"),
        (with_column(LONG, "available", "10111"), {}, "row 3.*not on sale"),
        (WIDE.replace(",,desk", ",,lamp"), {}, "row 4.*chosen, but has no price"),
        (WIDE.replace(",lamp\n", ",lmap\n"), {}, "'lmap' is no option.*'lamp'"),
        ("item,quality\ndesk,2\n", {}, "does not look like a sales log"),
        (LONG, {"start": "2026-01-01"}, "has no dates"),
        (LONG, {"none": "rival"}, "none is 'rival', which is no option"),
        (LONG, {"country": "US"}, "country"),
    ],
)
def test_a_fault_is_named(read, text, settings, message):
    with pytest.raises(ug.InputError, match=message):
        read(text, **settings)


def test_a_saved_log_reads_back(tmp_path):
    log = ug.read_log(
        {
            "customer": [7, 7, 9],
            "option": ["a", "a + b", "a"],
            "price": [1.25, 2, 3],
            "chosen": [False, True, False],
            "size": [1, 2, 1],
            "type": ["x", "x", "y"],
            "date": np.array(["2026-01-02"] * 2 + ["2026-01-03T09:30"], dtype="datetime64[s]"),
        }
    )
    log.save(tmp_path / "log.csv")
    again = ug.read_log(tmp_path / "log.csv")
    assert seen(again) == seen(log)
    assert (again.types.texts(), again.dates.tolist()) == (["x", "y"], log.dates.tolist())


@pytest.mark.parametrize(
    ("text", "is_log"),
    [
        (LONG, True),
        (WIDE, True),
        ("option,quality,sold\ndesk,2,0\n", False),
        ("load,carrier,origin,destination,booked\n1,Al,Austin,Waco,2026-01-05\n", False),
    ],
)
def test_a_log_is_told_from_other_tables(tmp_path, text, is_log):
    (tmp_path / "table.csv").write_text(text)
    assert holds_log(open_table(tmp_path / "table.csv", recognise_log), {}) == is_log
