"""One run at a time writes to a place, and a full disk is one line that names the file."""

import subprocess
import sys
from pathlib import Path

import pytest

from uip_bench import load_results, reproduce
from uip_gym.support.atomic import BusyError, locked_file, locked_folder

HOLDER = """
from uip_gym.support.atomic import locked_folder
with locked_folder("out"):
    print("locked", flush=True)
    input()
"""


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_another_process_is_refused_until_the_first_is_killed():
    command = [sys.executable, "-c", HOLDER]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        try:
            assert holder.stdout.readline().strip() == b"locked"
            for _ in range(2):  # a refusal must not take the holder's lock away
                with pytest.raises(BusyError, match="writing to out"), locked_folder("out"):
                    pass
        finally:
            holder.kill()
    assert list(Path("out").iterdir())
    with locked_folder("out"):
        pass
    assert not list(Path("out").iterdir())


def test_a_file_s_lock_leaves_its_neighbours_free_and_nothing_behind():
    with locked_file("deep/er/a.json"), locked_file("deep/er/b.json"), locked_file(None):
        second = locked_file(Path("deep/er/a.json").absolute())
        with pytest.raises(BusyError, match=r"a\.json"), second:
            pass
    assert not list(Path().iterdir())


def test_a_second_reproduction_is_refused_before_it_works(uip, monkeypatch):
    monkeypatch.setattr("uip_bench.paper.run._function", lambda name: 1 / 0)
    with locked_folder("out"):
        status, _, err = uip("reproduce", "example", "--out", "out")
        with pytest.raises(BusyError):
            reproduce("example", out="out")
    assert (status, err.count("\n")) == (2, 1)
    assert "another run is writing to out" in err


@pytest.mark.parametrize("flags", [[], ["--out", "results/tiny", "--overwrite"]])
def test_a_second_benchmark_is_refused_before_it_works(uip, monkeypatch, flags):
    monkeypatch.setattr("uip_bench.suite.running.run._start", lambda *_: 1 / 0)
    with locked_folder("results/tiny"):
        status, _, err = uip("benchmark", "--suite", "tiny", *flags)
        with pytest.raises(BusyError):
            load_results(Path(__file__).parents[1] / "stored/results-v1.json").save("results/tiny")
    assert (status, err.count("\n")) == (2, 1)
    assert "another run is writing to results/tiny" in err
