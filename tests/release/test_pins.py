import json

import numpy as np
import pytest

import uip_gym as ug
from release.pins import STORED, extends, pinned_runs, surface


def test_the_public_surface_is_as_recorded():
    recorded, found = set((STORED / "surface.txt").read_text().splitlines()), set(surface())
    lost = [old for old in recorded - found if not any(extends(new, old) for new in found)]
    assert not lost, "released programs may use these; keep them working"
    assert not found - recorded, "these would be promised for good; if so meant, run pins.py"


@pytest.mark.parametrize(
    ("new", "fits"),
    [
        ("f(a, b=1, d=3, *, c=2, e=None)", True),
        ("f(a=0, b=1, c=2)", True),
        ("g(a, b=1, *, c=2)", False),
        ("f(a, d=3, b=1, *, c=2)", False),
        ("f(a, b=5, *, c=2)", False),
        ("f(a, b=1)", False),
        ("f(a, b=1, *, c=2, e)", False),
    ],
)
def test_a_signature_may_only_gain_optional_arguments(new, fits):
    assert extends(new, "f(a, b=1, *, c=2)") == fits


def test_the_command_gives_its_version(uip):
    assert uip("--version")[:2] == (0, f"uip-gym {ug.__version__}\n")


def test_every_id_and_scenario_plays_as_recorded():
    recorded, found = json.loads((STORED / "trajectories.json").read_text()), pinned_runs()
    assert found.keys() == recorded.keys()
    for name, rows in recorded.items():
        assert np.count_nonzero(np.array(rows)[:, 0]), f"{name} pins no reward"
        events, played = np.array(rows)[:, :2], np.array(found[name])[:, :2]
        np.testing.assert_allclose(played, events, rtol=1e-6, err_msg=name)
        # This id's features are single-precision sums, in an order that the processor sets.
        rounding = 1e-3 if name == "uip_gym/FreightLoads-v0" else 0.0
        np.testing.assert_allclose(found[name], rows, rtol=1e-6, atol=rounding, err_msg=name)
