import csv
import json
import threading

import numpy as np
import pytest

import uip_gym as ug
from uip_gym.output import printing as output
from uip_gym.output.printing import ProgressBars
from uip_gym.output.progress import expect, showing_progress, step
from uip_gym.output.writing import to_json, write_csv
from uip_gym.support.atomic import atomic_path, write_text


def test_an_earlier_file_is_replaced_only_when_asked(tmp_path):
    path = tmp_path / "new" / "result.txt"
    write_text(path, "first", overwrite=False)
    with pytest.raises(ug.InputError, match="exists; choose another path"):
        write_text(path, "second", overwrite=False)
    assert path.read_text() == "first"
    write_text(path, "third", overwrite=True)
    assert path.read_text() == "third"


def test_an_interrupted_write_leaves_the_earlier_file_and_nothing_else(tmp_path):
    path = tmp_path / "result.txt"
    path.write_text("first")

    def interrupted():
        with atomic_path(path, overwrite=True) as draft:
            draft.write_text("half")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert [file.read_text() for file in tmp_path.iterdir()] == ["first"]


def test_names_stay_text_in_csv_and_numbers_stay_numbers(tmp_path):
    write_csv(tmp_path / "a.csv", ["name", "value"], [["=1+1", -2.5]], overwrite=False)
    assert list(csv.reader((tmp_path / "a.csv").read_text().splitlines()))[1] == ["'=1+1", "-2.5"]


def test_json_is_strict():
    assert json.loads(to_json({"a": np.array([1.0, np.inf])})) == {"a": [1.0, None]}


@pytest.fixture
def clocked(monkeypatch):
    """Progress bars in a pipe, and a function that sets their clock and has them report."""
    monkeypatch.setattr(output, "LONG_SECONDS", 10.0)
    monkeypatch.setattr(output.ProgressBars, "_watch", lambda *_: None)
    now, progress = [0.0], ProgressBars(keep=False)
    progress.get_time = lambda: now[0]

    def at(seconds):
        now[0] = seconds
        progress.report(seconds)

    return progress, at


def test_long_work_says_so_early_and_then_reports_in_plain_lines(clocked, capsys):
    progress, at = clocked
    with progress:
        task = progress.add_task("scoring [x]", total=100, completed=2)
        at(5)
        progress.update(task, completed=50)
        at(60)
        progress.update(task, completed=100)
    out, err = capsys.readouterr()
    assert not out
    assert err.splitlines() == [
        "This will take about 4 min.",
        "scoring [x]: 2%, 5 s, about 4 min left",
        "scoring [x]: 50%, 60 s, about 60 s left",
        "scoring [x]: 100%, 60 s",
    ]


def test_quick_work_leaves_no_trace(clocked, capsys):
    progress, at = clocked
    with progress:
        progress.add_task("scoring", total=100, completed=80)
        progress.expect(9)
        at(5)
    assert capsys.readouterr() == ("", "")


def test_work_with_no_pace_speaks_after_ten_seconds(clocked, capsys):
    progress, at = clocked
    with progress:
        progress.add_task("bounding", total=4, completed=1, uneven=True)
        at(5)
        assert not capsys.readouterr().err
        at(10)
        assert capsys.readouterr().err == "This will take more than 10 s.\nbounding: 25%, 10 s\n"


@pytest.mark.parametrize("show", [True, False])
def test_an_estimate_is_said_once_and_only_if_progress_is_shown(clocked, capsys, show):
    with showing_progress(show):
        expect(7200, "Try --quick.")
        expect(30)
        assert capsys.readouterr().err == "This will take about 2.0 h. Try --quick.\n" * show


def test_reports_come_while_the_work_is_busy(monkeypatch):
    heard = threading.Event()
    monkeypatch.setattr(output, "LONG_SECONDS", 0.01)
    monkeypatch.setattr(output.ProgressBars, "report", lambda *_: heard.set())
    with showing_progress(), step("reading"):
        assert heard.wait(60)
