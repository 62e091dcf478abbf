"""That the measurements run. No time is asserted."""

import json
from pkgutil import resolve_name

import pytest

from uip_bench.speed import processor
from uip_bench.speed.run import ON_REQUEST, PARTS, part_names
from uip_bench.speed.timing import allocated
from uip_gym.output.text import duration


@pytest.mark.parametrize("function", sorted({function for function, _ in PARTS.values()}))
def test_each_measurement_runs(function):
    rows = list(resolve_name(f"uip_bench.speed.{function}")(quick=True))
    assert any(row.figure and row.figure > 0 for row in rows)
    assert all(row.figure < 1e-10 for row in rows if row.unit == "apart")


def test_the_json_keeps_its_keys_and_holds_no_target(uip):
    status, printed, _ = uip("speed", "single", "--quick", "--json", "--no-avx512")
    results = json.loads(printed)
    assert status == 0
    assert "CartPole" in results["rows"][0]["beside"]
    assert {(row["at_least"], row["at_most"], row["met"]) for row in results["rows"]} == {
        (None,) * 3
    }
    assert " with " in results["machine"]
    assert "with AVX-512" not in results["machine"]


def test_turning_avx512_off_keeps_the_other_instructions(monkeypatch):
    monkeypatch.setattr("numba.config.CPU_FEATURES", "+avx2,+avx512f,+avx512vl,-sve")
    assert processor.describe().endswith(" with AVX-512")
    features = processor.without_avx512()["NUMBA_CPU_FEATURES"]
    assert features == "+avx2,-avx512f,-avx512vl,-sve"
    monkeypatch.setattr("numba.config.CPU_FEATURES", features)
    assert processor.describe().endswith(" with AVX2")
    assert processor.without_avx512() == {}


def test_slow_parts_run_on_request():
    assert set(PARTS) - set(part_names(None)) == set(ON_REQUEST)
    assert part_names("all") == list(PARTS)
    assert part_names(["scaling", "single", "scaling"]) == ["scaling", "single"]


def test_an_unknown_part_is_refused(uip):
    status, _, error = uip("speed", "vectr")
    assert status == 2
    assert "did you mean 'vector'" in error


def test_the_gauges():
    assert allocated(lambda: bytearray(10**6)) == pytest.approx(10**6, rel=0.05)
    assert list(map(duration, [61.27, 0.99996, 4.2e-8])) == ["61.3 s", "1 s", "42 ns"]
