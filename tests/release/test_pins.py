import json

import numpy as np

from release.pins import STORED, pinned_runs, surface


def test_the_public_surface_is_as_recorded():
    recorded, found = set((STORED / "surface.txt").read_text().splitlines()), set(surface())
    assert not recorded - found, "released programs may use these; keep them working"
    assert not found - recorded, "these would be promised for good; if so meant, run pins.py"


def test_every_id_and_scenario_plays_as_recorded():
    recorded, found = json.loads((STORED / "trajectories.json").read_text()), pinned_runs()
    assert found.keys() == recorded.keys()
    for name, rows in recorded.items():
        assert np.count_nonzero(np.array(rows)[:, 0]), f"{name} pins no reward"
        np.testing.assert_allclose(found[name], rows, rtol=1e-6, err_msg=name)
