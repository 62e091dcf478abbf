"""That the measurements run and are judged rightly. No time is asserted."""

import json
from pkgutil import resolve_name

import pytest

from uip_bench.speed.run import PARTS
from uip_bench.speed.timing import Row, allocated, duration


@pytest.mark.parametrize("function", sorted({function for function, _ in PARTS.values()}))
def test_each_measurement_runs(function):
    rows = list(resolve_name(f"uip_bench.speed.{function}")(quick=True))
    assert rows[0].figure > 0
    assert all(row.met for row in rows if row.unit == "apart")


def test_the_command_judges_nothing_on_a_quick_run(uip):
    status, printed, _ = uip("speed", "single", "--quick", "--json")
    rows = json.loads(printed)["rows"]
    assert status == 0
    assert "CartPole" in rows[0]["beside"]
    assert [row["met"] for row in rows] == [None] * 3


def test_an_unknown_part_is_refused(uip):
    status, _, error = uip("speed", "vectr")
    assert status == 2
    assert "did you mean 'vector'" in error


@pytest.mark.parametrize(
    ("figure", "target", "met"),
    [
        (14.9, {"at_least": 15}, False),
        (15, {"at_least": 15}, True),
        (6.1, {"at_most": 6}, False),
        (None, {"at_most": 6}, None),
        (3, {}, None),
    ],
)
def test_a_row_is_judged_by_its_target(figure, target, met):
    assert Row("", "", "", figure, "", **target).met is met


def test_the_gauges():
    assert allocated(lambda: bytearray(10**6)) == pytest.approx(10**6, rel=0.05)
    assert list(map(duration, [61.27, 0.99996, 4.2e-8])) == ["61.3 s", "1,000 ms", "42 ns"]
