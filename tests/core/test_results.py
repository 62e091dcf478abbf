import os
import subprocess
import sys

import pytest
from matplotlib import pyplot

import uip_gym as ug
from uip_gym.output.figures import save_figure
from uip_gym.output.progress import expect, hearing_progress, showing_progress, step, tell, track
from uip_gym.output.result import PicturedResult, print_result
from uip_gym.output.text import Heading, TextTable, duration


class Prices(PicturedResult):
    def as_dict(self):
        return {"option": ["<b>stół [red]", "lamp"], "price": [1200.5, 8.0]}

    _records = as_dict

    def _blocks(self):
        rows = [
            (name, f"{price:,.2f}") for name, price in zip(*self.as_dict().values(), strict=True)
        ]
        return [Heading("Shop"), TextTable("Prices", ("option", "price"), rows), "Note: $1 < $2."]

    def _draw(self, axes):
        axes.plot(self.as_dict()["price"])


def test_a_result_prints_as_its_command_does(capsys):
    print_result(Prices())
    printed = [line.rstrip() for line in capsys.readouterr().out.splitlines()]
    assert str(Prices()).splitlines() == printed
    assert printed[5].split() == ["<b>stół", "[red]", "1,200.50"]
    assert len(printed[5]) == len(printed[6])


def test_a_long_table_has_the_layout_of_a_short_one():
    rows = [("机 [red]", "1.50"), ("a", "1,200.00")]
    short, long = (str(TextTable("T", ("option", "price"), rows * n)) for n in (100, 101))
    assert long.splitlines()[:-2] == short.splitlines()


def test_a_notebook_gets_a_table_in_which_no_name_is_markup():
    page = Prices()._repr_html_()
    assert page.count("<tr>") == 3
    assert "&lt;b&gt;stół" in page
    assert "<b>" not in page


def test_a_frame_holds_numbers():
    assert Prices().to_frame()["price"].sum() == 1208.5


def test_a_picture_goes_on_the_given_axes_or_on_new_ones():
    _, (left, right) = pyplot.subplots(1, 2)
    assert Prices().plot(right) is right
    assert [len(each.lines) for each in (left, right, Prices().plot())] == [0, 1, 1]
    pyplot.close("all")
    with pytest.raises(ug.InputError, match=r"ax is 'a\.png'.*savefig"):
        Prices().plot("a.png")


@pytest.mark.parametrize(
    ("form", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%P")]
)
def test_a_saved_figure_has_its_form_and_is_the_same_each_time(tmp_path, form, start):
    paths = [tmp_path / f"{name}.{form}" for name in "ab"]
    for path in paths:
        save_figure(path, lambda figure: figure.text(0, 0, "机"), overwrite=False, size=(1, 1))
    assert paths[0].read_bytes().startswith(start)
    assert paths[0].read_bytes() == paths[1].read_bytes()
    with pytest.raises(ug.InputError, match="exists"):
        save_figure(paths[0], print, overwrite=False)


def test_durations():
    times = [4.2e-8, 0.0009999, 0.0123, 1.234, 152, 1800, 7200]
    assert ", ".join(map(duration, times)) == "42 ns, 1 ms, 12.3 ms, 1.23 s, 152 s, 30 min, 2.0 h"
    assert [duration(each, rough=True) for each in (0.2, 61.4, 152)] == ["0 s", "61 s", "3 min"]


def work():
    expect(1e7, "Go home.")
    for _ in track("ab", "outer"):
        with step("inner", 10) as inner:
            inner.advance(3)
    tell("half way", routine=True)


def test_library_code_prints_nothing_unless_it_is_watched(capsys):
    with showing_progress(False):
        work()
    assert capsys.readouterr() == ("", "")
    with showing_progress(keep=True), showing_progress():
        work()
    out, err = capsys.readouterr()
    assert not out
    first, second, last = err.splitlines()
    assert (first, second) == ("This will take about 2777.8 h. Go home.", "half way")
    assert last.startswith("outer: 100%")


def test_a_listener_hears_the_share_of_the_outermost_step():
    heard = []
    with step("unheard"), hearing_progress(heard.append):
        work()
    assert heard == [0.5, 1.0, 1.0]


def test_results_load_no_heavy_library():
    code = (
        "import sys, uip_gym.output.result, uip_gym.output.progress, uip_gym.output.figures\n"
        "assert not {'rich', 'pandas', 'matplotlib'} & sys.modules.keys()"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_redirected_output_is_utf8_whatever_the_code_page(tmp_path):
    (path := tmp_path / "shop.csv").write_text(
        "item,willingness to pay\nstół,100\n", encoding="utf-8"
    )
    command = [sys.executable, "-c", "from uip_bench.cli import main; main()", "inspect", path]
    done = subprocess.run(
        command, env=os.environ | {"PYTHONIOENCODING": "cp1252"}, capture_output=True, check=True
    )
    assert "stół" in done.stdout.decode()
