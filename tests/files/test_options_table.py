import io
import zipfile

import pytest

import uip_gym as ug

pytestmark = pytest.mark.filterwarnings("error")

SEASON = {"demand": 5, "price_sensitivity": -0.01}
HEADER = "item,salvage,quality weekday,quality weekend\n"
BODY = "Café,1250.00,2.5,-1.25\n007,40.5,1.125,1.6\nCafé + 007,,4.9,3.9\n"
CLEAN = HEADER + BODY
CELLS = [
    HEADER.strip().split(","),
    ["Café", 1250, 2.5, -1.25],
    ["007", 40.5, 1.125, 1.6],
    ["Café + 007", None, 4.9, 3.9],
]
MARKET = ug.Market.from_table(
    {("Café",): [2.5, -1.25], ("007",): [1.125, 1.6], ("Café", "007"): [4.9, 3.9]},
    salvage={"Café": 1250, "007": 40.5},
    type_names=["weekday", "weekend"],
    **SEASON,
)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def load(path, **settings):
    return ug.load_market(path, **SEASON | settings)


def each_line(form):
    return "".join(form.format(line, k) + "\n" for k, line in enumerate(BODY.splitlines()))


SAVED_AS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Windows line ends": CLEAN.replace("\n", "\r\n") + "\x1a",
    "Mac line ends": CLEAN.replace("\n", "\r"),
    "separate accent": CLEAN.replace("é", "e\u0301", 1),
    "decimal commas": EUROPEAN,
    "thousands points": EUROPEAN.replace("1250,00", "1.250,00 €"),
    "thousands points alone": EUROPEAN.replace("1250,00", "1.250"),
    "thousands spaces": EUROPEAN.replace("1250,00", "1\u202f250,00"),
    "dollars": CLEAN.replace("1250.00", '"$1,250.00"'),
    "thousands commas alone": CLEAN.replace("1250.00", '"1,250"'),
    "currency code": CLEAN.replace("1250.00", "USD 1250"),
    "exponent": CLEAN.replace("1250.00", "1.25E+03"),
    "full-width digits": CLEAN.replace("40.5", "\uff14\uff10\uff0e\uff15"),
    "brackets": CLEAN.replace("-1.25", "(1.25)"),
    "minus sign": CLEAN.replace("-1.25", "\u22121.25"),
    "trailing minus": CLEAN.replace("-1.25", "1.25-"),
    "accounting dash": CLEAN.replace(",,", ", $ - ,"),
    "bundle's salvage": CLEAN.replace(",,", ",1290.5,"),
    "kept zeros": CLEAN.replace("\n007", '\n="007"'),
    "letter case": CLEAN.replace("item,salvage", "ITEM,Salvage ($)").replace("Café +", "CAFÉ+"),
    "spaces": CLEAN.replace(",", " ,\xa0 "),
    "spaces around quotes": CLEAN.replace(",1250.00,", ', "1,250.00" ,'),
    "empty rows": "\n" + CLEAN.replace("\n", "\n,,,\n\n"),
    "title": "Spring sale, by item\nExported,2026-03-01\n\n" + CLEAN,
    "separator line": "sep=|\n" + CLEAN.replace(",", "|"),
    "repeated header": CLEAN.replace("\n007", "\n" + HEADER + "007"),
    "index column": "," + HEADER + each_line("{1},{0}"),
    "items as the index": CLEAN.removeprefix("item"),
    "joined files": CLEAN.replace("\n007", '\n\ufeff"item"' + HEADER[4:] + "007"),
    "terminal colours": CLEAN.replace("\n007", "\n\x1b[32m007\x1b[0m"),
    "title about quality": "Quality report\n" + CLEAN,
    "trailing commas": HEADER + each_line("{},"),
    "notes": HEADER.replace("\n", ",note,note\n") + each_line('{},"two\nlines",x'),
    "workbook": {"Sheet": CELLS},
    "later sheet": {"Notes": [["Prices"]], "Data": [["Sale"], [], *[[None, *r] for r in CELLS]]},
    "numbers as text": {"Sheet": [line.split(";") for line in EUROPEAN.splitlines()]},
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_table_as_people_save_it_gives_the_same_market(write, form):
    assert load(write(SAVED_AS[form])) == MARKET


def test_windows_1252_is_assumed_aloud_and_other_code_pages_are_asked_for(write):
    with pytest.warns(UserWarning, match="Windows-1252: line 2 holds 'Café"):
        assert load(write(CLEAN.encode("cp1252"))) == MARKET
    russian = write(CLEAN.replace("Café", "Стол").encode("cp1251"))
    with pytest.raises(ug.InputError, match=r"line 2.*--encoding"):
        load(russian)
    assert load(russian, encoding="cp1251").items == ("Стол", "007")


FAULTS = [
    (CLEAN + "Café + jug,,1,1", r"row 5, column 'item': .*unknown item 'jug'; list that"),
    (CLEAN + "café,0,1,1", r"row 5, column 'item': 'Café' is listed twice, first in row 2"),
    (CLEAN + "007+007,,1,1", r"row 5, column 'item': .*repeats an item"),
    (CLEAN + "\njug,0,,1", r"row 6, column 'quality weekday': the cell is empty; give a number"),
    (CLEAN + "jug,0,1", r"row 5, column 'quality weekend': the cell is empty"),
    (CLEAN + "jug,0,nan,1", r"row 5, column 'quality weekday': 'nan' is not a number"),
    (CLEAN + "jug,0,1e999,1", r"row 5, column 'quality weekday': '1e999' is not a number"),
    (CLEAN + "jug,0,5%,1", r"row 5, column 'quality weekday': '5%' is not a number"),
    (CLEAN + "jug,n/a,1,1", r"row 5, column 'salvage': 'n/a' is not a number"),
    (CLEAN + 'jug,"1,25",1,1', r"row 5, column 'salvage': '1,25' does not have the decimal mark"),
    (CLEAN + "jug,$1,1,1\ncup,€1,1,1", r"row 6, column 'salvage': .*use one currency"),
    (CLEAN + ",0,1,1", r"row 5, column 'item': the cell is empty"),
    (CLEAN + "007 & Café,,1,1", r"row 5, column 'item': .*item or a bundle.*bundle_separator"),
    (CLEAN + "jug,1,250,1,1", r"row 5 has 5 cells, and the header has 4"),
    ("item,quality,note\na,1,\nb,1,5,", r"row 3 has 4 cells, and the header has 3"),
    (CLEAN + '"jug,0,1,1\ncup,0,1,1', r"row 5: .*quotation marks"),
    ('item,quality,note\na,1,"\nb,2,\nc,3,"', r"row 2: .*quotation marks"),
    (CLEAN.replace(",,", ",0,"), r"row 4, column 'salvage': 0 is not 1290.5, the sum"),
    ("jug,0,1,1\n" + CLEAN, r"row 1 looks like data.*header_row=2"),
    ("item;quality\na;1.250", r"row 2, column 'quality': .*1.25 or 1250.*--decimal ,"),
    ("item;quality;salvage\na;1.5;1.250", r"row 2, column 'salvage': .*1.25 or 1250"),
    ("item,quality,Quality\na,1,2", r"row 1: column #3 'Quality' repeats a customer type"),
    ("item,salvage,salvage,quality\na,1,2,3", r"row 1: columns #2 .*--column salvage=#2"),
    ("thing,quality\na,1", r"row 1: no column .*--column item=HEADER"),
    ("item,salvage\na,1", r"row 1: no column says what the options are worth"),
    (CLEAN + "Share,,0.4,0.6", r"row 5, column 'item': .*type_probs"),
    (CLEAN + "jug,?,1,1", r"row 5, column 'salvage': '\?' is not a number"),
    (CLEAN + "j\0ug,0,1,1", "line 5 holds a zero byte"),
    ("<html><table><tr><td>item", "is HTML or XML"),
    (HEADER, "has no rows under its header"),
    (" \n", "is empty"),
    (b"\xd0\xcf\x11\xe0....", r"old \.xls workbook"),
    (b"PK\x03\x04....", "is damaged"),
    (CLEAN.encode() + b"th\xe9,0,1,1", "line 5: byte 0xe9"),
    ({"S": [*CELLS, ["jug", "=B2+B3", 1, 1]]}, r"row 5, column 'salvage': .*formula"),
    ({"S": [*CELLS, ["jug", "#REF!", 1, 1]]}, r"row 5, column 'salvage': '#REF!'"),
    ({"May": CELLS, "June": CELLS}, r"several sheets.*--sheet May"),
]


@pytest.mark.parametrize(("content", "message"), FAULTS, ids=range(len(FAULTS)))
def test_a_fault_is_named_with_its_file_place_and_fix(write, content, message):
    path = write(content)
    with pytest.raises(ug.InputError, match=message) as caught:
        load(path)
    assert str(caught.value).startswith(str(path))
    assert "\n" not in str(caught.value)


def test_each_ambiguity_has_a_setting_that_settles_it(write):
    def quality(content, **settings):
        return load(write(content), **settings).offer().quality.tolist()

    assert quality("item;quality\na;1.250", decimal=".") == [[1.25]]
    assert quality("item;quality\na;1.250", decimal=",", price_sensitivity=-1) == [[1250]]
    assert quality("year,2026\nitem,quality\na,1", header_row=2) == [[1]]
    assert quality("item~quality\na~1", delimiter="~") == [[1]]
    assert quality({"2025": CELLS, "2026": [["item", "q"], [7, 3]]}, sheet=2026) == [[3]]
    mapped = {"item": "ding", "quality": "B,#2"}
    assert quality("Liste\nDing;A;B;C\nx;1;2;3", columns=mapped) == [[2, 1]]
    market = load(write("item,quality\nS9,1\nS9+,2\nS9+ & S9,4"), bundle_separator="&")
    assert market.offer([("S9+", "S9")]).quality.tolist() == [[4]]


def test_columns_without_the_word_quality_are_never_used_or_skipped_in_silence(write):
    with pytest.warns(UserWarning, match=r"\['weekday', 'weekend'\] were read as customer types"):
        assert load(write(CLEAN.replace("quality ", ""))) == MARKET
    with pytest.warns(UserWarning, match=r"\['salvge'\] were not read"):
        assert not load(write(CLEAN.replace("salvage", "salvge"))).salvage.any()


DOUBTS = [
    (CLEAN + "jug,,1,1\ncup,,1,1", r"row 5, column 'salvage': .*read as 0. Likewise 1 more"),
    (CLEAN + "007 & jgu,0,1,1", r"row 5, column 'item': '007 & jgu' names another item"),
    ({"S": [["item", "quality"], ["a", 1, 2]]}, r"the columns \['#3'\] were not read"),
]


@pytest.mark.parametrize(("content", "message"), DOUBTS, ids=range(len(DOUBTS)))
def test_what_may_have_been_misread_is_reported(write, content, message):
    with pytest.warns(UserWarning, match=message):
        load(write(content))


def test_the_types_may_stand_under_one_quality_header(write):
    with pytest.warns(UserWarning, match="rows 1 and 2 were read as one header"):
        assert load(write("Item,Salvage,Quality,\n,,weekday,weekend\n" + BODY)) == MARKET


def test_settings_are_required_applied_and_spell_checked(write):
    path = write(CLEAN)
    with pytest.raises(ug.InputError, match="--demand 20 --price-sensitivity"):
        ug.load_market(path)
    with pytest.raises(ug.InputError, match="did you mean 'max_bundles'"):
        load(path, max_bundels=1)
    with pytest.raises(ug.InputError, match="no column is headed 'salvge'; did you mean 'salvage'"):
        load(path, columns={"salvage": "salvge"})
    latent = {"model": "latent", "weights": [0.5, 0.5]}
    assert load(path, type_probs=[0.2, 0.8], salvage={"007": 1}, choice=latent) == MARKET.replace(
        type_probs=[0.2, 0.8], salvage=[1250, 1], choice=ug.LatentClass([0.5, 0.5])
    )


def rewritten(path, old, new):
    """Change the XML of a workbook's sheet, to get what only other programs write."""
    result = io.BytesIO()
    with zipfile.ZipFile(path) as source, zipfile.ZipFile(result, "w") as target:
        for name in source.namelist():
            assert old in source.read(name) or "sheet1" not in name
            target.writestr(name, source.read(name).replace(old, new))
    path.write_bytes(result.getvalue())
    return path


def test_a_formula_gives_its_stored_result(write):
    path = write({"S": [*CELLS[:2], ["007", "=81/2", 1.125, 1.6], CELLS[3]]})
    assert load(rewritten(path, b"81/2</f>", b"81/2</f><v>40.5</v>")) == MARKET


def test_a_workbook_that_understates_its_size_loses_no_row(write):
    assert load(rewritten(write({"S": CELLS}), b'ref="A1:D4"', b'ref="A1:D2"')) == MARKET


def test_a_sheet_is_chosen_in_any_letter_case(write):
    assert load(write({"May": CELLS[:2], "June ": CELLS}), sheet="JUNE") == MARKET


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("item,quality,Q1 Sales\ndesk,2,100\n", "'Q1 Sales'] were not read"),
        ("item,q1,Q2 Sales\ndesk,2,100\n", "'Q2 Sales'] were not read"),
        ("SKU,Product,Business\n1001,desk,2\n", r"\['Business'\] were read"),
        ("item,quality,Salvage %\ndesk,2,10%\n", "gives no salvage"),
        ("item,quality,Salvage ($000)\ndesk,2,10\n", "names a scale"),
        ("item,quality,Scrap value (in thousands)\ndesk,2,10\n", "names a scale"),
    ],
)
def test_a_finance_column_is_not_misread_in_silence(write, text, message):
    with pytest.warns(UserWarning, match=message):
        assert load(write(text)).offer().quality.tolist() == [[2]]
