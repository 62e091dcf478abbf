"""Options tables as a shop owner types them: in money, with totals, sets, counts and costs."""

import math
import zipfile

import openpyxl
import pytest
import xlsxwriter
from scipy import stats

import uip_gym as ug
from uip_gym.files.options.columns import WTP

pytestmark = pytest.mark.filterwarnings("error")

SEASON = {"demand": 5, "price_sensitivity": -0.01}
ITEMS = "item,salvage,quality\njug,20,1.25\nrug,45,2.5\n"
SET = {("jug",): [1.25], ("rug",): [2.5], ("jug", "rug"): [4.0]}


def load(path, **settings):
    return ug.load_market(path, **SEASON | settings)


def qualities(path, **settings):
    return load(path, **settings).offer().quality.tolist()


def formatted(path, number_format):
    """Give the second column of a workbook this format."""
    book = openpyxl.load_workbook(path)
    for cell in book.active["B"][1:]:
        cell.number_format = number_format
    book.save(path)
    return path


def test_half_buy_at_the_willingness_to_pay_and_it_deviates_by_the_spread(write):
    offer = ug.load_market(write("item,WTP\njug,90"), demand=5, spread=25).offer()
    scale = -1 / offer.price_sensitivity
    would_pay = stats.logistic(offer.quality[0, 0] * scale, scale)
    assert (would_pay.median(), would_pay.std()) == pytest.approx((90, 25))


@pytest.mark.parametrize(
    "content",
    [
        "item,willingness to pay\njug,90\nrug,1200",
        'Name,Willingness-to-Pay ($)\njug,$90.00\nrug,"$1,200"',
        "item,willingnessToPay\njug,90\nrug,1200",
        "product,wtp_usd\njug,90\nrug,1200",
        "item,Max WTP\njug,90\nrug,1200",
        "item,reservation price\njug,90\nrug,1200",
        "Title,would pay\njug,90\nrug,1200",
        "Ware;WTP\njug;90,00 €\nrug;1.200,00 €",
        "item,quality,WTP\njug,chipped,90\nrug,as new,1200",
        "item,origin,WTP\njug,Delft,90\nrug,Tabriz,1200",
    ],
)
def test_willingness_to_pay_is_money_however_it_is_headed(write, content):
    expected = ug.Market.from_table({"jug": [0.9], "rug": [12.0]}, **SEASON)
    assert load(write(content)) == expected


@pytest.mark.parametrize(
    "header",
    [
        "WTP locals,WTP visitors",
        "locals WTP ($),visitors WTP ($)",
        "willingness to pay (locals),willingness to pay (visitors)",
        "What locals would pay,What visitors would pay",
        "wtp_locals_eur,wtp_visitors_eur",
    ],
)
def test_each_type_may_have_its_own_willingness_to_pay(write, header):
    market = load(write(f"item,{header}\njug,50,200"))
    assert market.type_names == ("locals", "visitors")
    assert market.offer().quality.tolist() == [[0.5, 2]]


@pytest.mark.parametrize(
    "content",
    ["quality ($)\njug,50", "Quality [EUR]\njug,50", "quality_usd\njug,50", "quality\njug,£50"],
)
def test_a_quality_in_a_currency_is_willingness_to_pay(write, content):
    with pytest.warns(UserWarning, match="read as willingness to pay"):
        assert qualities(write(f"item,{content}")) == [[0.5]]


def test_a_cells_format_counts_as_its_text_would(write):
    money = formatted(write({"S": [["item", "quality"], ["jug", 50]]}), '"$"#,##0.00')
    with pytest.warns(UserWarning, match="read as willingness to pay"):
        assert qualities(money) == [[0.5]]
    share = formatted(write({"S": [["item", "salvage", "q"], ["jug", 0.35, 1]]}), "0.0%")
    with pytest.raises(ug.InputError, match="column 'salvage': '35%' is not a number"):
        load(share)


def test_a_table_with_both_keeps_its_quality_unless_a_spread_is_given(write):
    path = write("item,quality,WTP\njug,4,50")
    with pytest.warns(UserWarning, match="its willingness to pay was not read"):
        assert qualities(path) == [[4]]
    spread = {"spread": 100 * math.pi / math.sqrt(3), "price_sensitivity": None}
    with pytest.warns(UserWarning, match="its quality was not read"):
        assert qualities(path, **spread) == [[pytest.approx(0.5)]]
    assert qualities(path, columns={"wtp": "WTP"}) == [[0.5]]


def test_the_spread_is_asked_for_and_checked(write):
    path = write("item,WTP\njug,90\nrug,110")
    with pytest.raises(ug.InputError, match=r"such as --spread 30 --demand 20\)"):
        ug.load_market(path)
    with pytest.raises(ug.InputError, match="give one of the two"):
        load(path, spread=20)
    with pytest.raises(ug.InputError, match="spread is -3"):
        ug.load_market(path, demand=5, spread=-3)


@pytest.mark.parametrize(
    "columns",
    [
        "price\njug,8",
        "Unit Cost,Stock level,score\njug,8,2,1.5",
        "MSRP,On hand\njug,9.5,2",
        "Retail,Trade\njug,80,50",
        "locals,visitors\njug,$8,$5",
        "value\njug,8",
        "bought for,# left\njug,3,2",
        "Preis,Stück\njug,8.5,2",
        "weight (kg),age\njug,1.5,3",
    ],
)
def test_a_price_cost_count_or_measure_is_never_a_customer_type(write, columns):
    with pytest.raises(ug.InputError, match="no column says what the options are worth"):
        load(write(f"item,{columns}"))


def test_beside_prices_and_counts_only_a_word_for_utility_makes_a_type(write):
    path = write("item,list price,unit cost,units,utility\njug,70,25,1,1.5")
    with pytest.warns(UserWarning, match="only by solve|read as customer types"):
        market = load(path)
    assert (market.type_names, market.offer().quality.tolist()) == (("utility",), [[1.5]])


@pytest.mark.parametrize(
    ("columns", "sensitivity"),
    [
        ("price sensitive,sale shoppers\njug,1,2", -0.01),
        ("high value,low value\njug,1,2", -0.01),
        ("A,B\njug,60,75", -1),
    ],
)
def test_a_grid_of_utilities_needs_no_headers_that_say_so(write, columns, sensitivity):
    with pytest.warns(UserWarning, match="were read as customer types"):
        market = load(write(f"item,{columns}"), price_sensitivity=sensitivity)
    assert market.type_names == tuple(columns.split("\n")[0].split(","))


def test_columns_of_money_can_be_named_as_willingness_to_pay(write):
    path = write("item,locals,visitors\njug,50,200")
    with pytest.raises(ug.InputError, match=f"--column {WTP}=locals,visitors"):
        load(path)
    assert qualities(path, columns={WTP: "locals,visitors"}) == [[0.5, 2]]


@pytest.mark.parametrize(
    "content",
    [
        ITEMS + "Total (both),65,3.75",
        ITEMS + "GRAND TOTAL:,65,",
        ITEMS + "Total for March,1,1",
        ITEMS + "Homeware total,65,3.75",
        ITEMS + "Total stock value,65,",
        ITEMS + "2 items,65,3.75",
        ITEMS + ",65,3.75",
        ITEMS + "Subtotal home,65,3.75\nTotal,65,3.75\nAverage,32.5,1.9",
        ITEMS.replace("\njug", "\nAll items,65,3.75\njug"),
        {"S": [*(line.split(",") for line in ITEMS.split()), ["Total", "=B2+B3", "=C2+C3"]]},
    ],
    ids=range(10),
)
def test_a_row_of_totals_is_left_out_aloud(write, content):
    with pytest.warns(UserWarning, match="row of totals, which was left out"):
        market = load(write(content))
    assert market == load(write(ITEMS))


@pytest.mark.parametrize("name", ["Total Gym", "Brand Total", "All-weather hat", "Overall"])
def test_an_item_may_have_a_word_for_a_total_in_its_name(write, name):
    assert load(write(f"{ITEMS}{name},7,0.5")).items == ("jug", "rug", name)


@pytest.mark.parametrize(
    "content",
    [
        'item,contains,quality\njug,,1.25\nrug,,2.5\nHome set,"jug, rug",4',
        "item,Includes,quality\njug,-,1.25\nrug,n/a,2.5\nHome set,A Jug and a Rug,4",
        "item,contents,quality\njug,jug,1.25\nrug,wool,2.5\nHome set,1x jug + 1x rug,4",
        "sku,name,components,quality\nJ1,jug,,1.25\nR1,rug,,2.5\nK1,Home set,J1;R1,4",
        "id,item,made of,quality\n1,jug,,1.25\n2,rug,,2.5\n3,Home set,1|2,4",
        {
            "S": [
                ["option", "items", "quality"],
                *(["jug", "a", 1.25], ["rug", "b", 2.5], ["Home set", "a\nb", 4]),
            ]
        },
    ],
    ids=range(6),
)
def test_a_set_that_lists_its_contents_is_their_bundle(write, content):
    assert load(write(content)) == ug.Market.from_table(SET, **SEASON)


@pytest.mark.parametrize("name", ['"Home set (jug, rug)"', "Home set: jug + rug"])
def test_a_set_may_list_its_contents_in_its_name(write, name):
    with pytest.warns(UserWarning, match="read as the bundle of the items that it lists"):
        market = load(write(f"item,quality\njug,1.25\nrug,2.5\n{name},4"))
    assert market == ug.Market.from_table(SET, **SEASON)


def with_column(header, *cells):
    rows = zip(("jug", "rug", "Home set"), cells, (1, 2, 4), strict=True)
    return f"item,{header},quality\n" + "".join(f"{a},{b},{c}\n" for a, b, c in rows)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (with_column("notes", "", "", "jug & rug"), "could be a bundle's items.*contains=notes"),
        (with_column("contents", "", "", "2 x jug + rug"), "'2 x jug' is no item"),
        (with_column("contents", "", "", "jug"), "only one item"),
        (with_column("part of", "Home set", "Home set", ""), r"name it 'jug \+ rug'"),
        (with_column("first,second", ",", ",", "jug,rug"), r"name it 'jug \+ rug'"),
    ],
    ids=range(5),
)
def test_a_set_that_might_sell_its_items_twice_is_refused_until_it_is_settled(
    write, content, message
):
    with pytest.raises(ug.InputError, match=message):
        load(write(content))
    assert len(load(write(content), columns={"contains": ""}).items) == 3


def test_contents_that_are_no_items_make_no_bundle(write):
    assert len(load(write(with_column("contains", "clay", "wool and dye", "oak"))).items) == 3


def test_a_plus_in_a_name_is_settled_by_another_separator(write):
    path = write("item,quality\nCup + saucer,1\njug,2\nCup + saucer & jug,4")
    with pytest.raises(ug.InputError, match=r"unknown item 'Cup'.*bundle_separator=&"):
        load(path)
    assert load(path, bundle_separator="&").items == ("Cup + saucer", "jug")


DOUBTS = [
    ("item,Qty,quality\njug,1,1\nrug,4,1", r"one of each item.* no use for 'Qty'.*shop=True"),
    ("item,in stock,WTP\njug,0,9\nrug,1,9", r"row 2, column 'item': 'jug' .*out of stock"),
    ("item,stock,WTP\njug,3 pcs,9", "one of each item"),
    ("item,Q'ty,q\njug,3,1", "one of each item"),
    ("item,how many,q\njug,3,1", "If it is the units in stock.*quantity=how many"),
    ("item,unit cost,WTP\njug,500,90", r"'unit cost' is used only by solve"),
    ("item,web price,WTP\njug,70,90", "'web price' was not read. If it is today's price"),
    ("item,quality\njug,90", r"'90' was read as a quality.*willingness_to_pay=quality"),
    ("item,WTP,WTP sd\njug,90,9", r"\['WTP sd'\] were not read"),
    ("item,WTP\njug,90\nrug,50\njug + rug,15", "row 4.*less than one of the bundle's items"),
    ("item,WTP,salvage\njug,$90,€5", r"has \$ in 'WTP' and € in 'salvage'"),
    ("item,WTP,Currency\njug,90,USD\nrug,900,MXN", "MXN in 'Currency'"),
    ("item,WTP (cents)\njug,9000", "names a scale"),
    ("item,WTP,salvage (kg)\njug,90,2", r"'salvage \(kg\)' is no money"),
    (ITEMS + "Yhteensä,65,3.75", "row 4.*has the sums of the rows above"),
    (with_column("about", "", "", "our jug on our rug"), "row 4.*mentions other items"),
    (with_column("type", "item", "item", "bundle"), "row 4.*names no items"),
]


@pytest.mark.parametrize(("content", "message"), DOUBTS, ids=range(len(DOUBTS)))
def test_what_the_model_cannot_use_or_doubts_is_said(write, content, message):
    with pytest.warns(UserWarning, match=message):
        load(write(content))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("item,quality (%)\njug,80", "is a percentage"),
        ("item,quality a ($),quality b\njug,80,1", r"is in money and 'quality b' is not"),
        ("customer,item,price,chosen\n1,jug,9,0\n2,jug,8,1", "is a sales log; .*uip fit"),
    ],
)
def test_a_table_that_would_mislead_is_refused(write, content, message):
    with pytest.raises(ug.InputError, match=message):
        load(write(content))


def with_formulas(path, *rows):
    """A workbook as XlsxWriter writes it. A cell is a value, or a formula and its stored result."""
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate([("item", "WTP", "salvage"), *rows]):
            for column, cell in enumerate(row):
                if isinstance(cell, tuple):
                    sheet.write_formula(number, column, cell[0], None, cell[1])
                else:
                    sheet.write(number, column, cell)
    return path


def test_a_formula_that_was_never_calculated_is_not_read_as_0(tmp_path):
    path = tmp_path / "book.xlsx"
    with pytest.raises(
        ug.InputError, match=r"row 2.*'=B2\*0.4' is a formula with no stored result"
    ):
        load(with_formulas(path, ("jug", ("=50+40", 90), "=B2*0.4")))
    with pytest.warns(UserWarning, match="column 'item'.* is a formula with no stored result"):
        load(with_formulas(path, ('="j"&"ug"', 90, 5)))
    given = with_formulas(path, ("jug", 90, ("=B2*0.4", 36)), ("rug", 50, ("=B3*0", 0)))
    assert load(given).salvage.tolist() == [36, 0]


def test_a_formula_that_a_spreadsheet_calculated_may_be_0(tmp_path):
    written = with_formulas(tmp_path / "written.xlsx", ("jug", 90, "=B2*0"))
    with zipfile.ZipFile(written) as old, zipfile.ZipFile(tmp_path / "saved.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b'fullCalcOnLoad="1"', b""))
    assert load(tmp_path / "saved.xlsx").salvage.tolist() == [0]
