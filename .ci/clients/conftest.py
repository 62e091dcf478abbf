"""Other people's libraries, run on every registered id. `make test-clients` runs this folder."""

import gymnasium as gym
import pytest

import uip_gym  # noqa: F401


@pytest.fixture(params=sorted(name for name in gym.registry if name.startswith("uip_gym/")))
def env_id(request):
    return request.param


@pytest.fixture(autouse=True)
def _write_nothing_outside(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "datasets"))
