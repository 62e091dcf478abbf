import json
from types import SimpleNamespace

import numpy as np
import pytest

from uip_bench.paper import dynamic_tuning
from uip_bench.paper.run import reproduce


@pytest.mark.parametrize(
    ("part", "rows", "figures"),
    [
        ("dynamic", 7, ["time-left-at-booking.png"]),
        ("sequential", 7, []),
        ("regions", 4, ["regions.png"]),
        ("policies", 8, []),
        ("sensitivity", 7, []),
        ("fit", 4, []),
        ("tuning", 12, []),
    ],
)
def test_each_part_writes_its_table_and_figures(tmp_path, part, rows, figures):
    reproduce(part, quick=True, out=tmp_path)
    table = json.loads((tmp_path / f"{part}.json").read_text())["parts"][part]["tables"][0]
    assert np.shape(table["rows"]) == (rows, len(table["header"]))
    assert [path.name for path in tmp_path.glob("*.png")] == figures


def test_the_search_finds_the_bottom_of_a_bowl(monkeypatch):
    def bowl(policy, days, seed, market):
        a, b = np.log(policy["a"] / 3), np.log(policy["b"] / 0.5)
        return SimpleNamespace(cost_per_mile=seed + a * a + a * b + b * b)

    monkeypatch.setattr(dynamic_tuning.freight, "simulate", bowl)
    found = dynamic_tuning.cheapest(
        dict, {"a": 1, "b": 1}, [0.7, 0.7], market=None, rounds=[(1, 1)] * 3, seed=0
    )
    assert found == pytest.approx({"a": 3, "b": 0.5}, rel=1e-3)
