import csv
import json

import numpy as np
import pytest

import uip_gym as ug
from uip_bench.output import to_json, write_csv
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
