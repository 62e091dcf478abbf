import os
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("OMP_NUM_THREADS", "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _forget_users_modules(tmp_path_factory):
    """`uip evaluate` imports users' files. Another test may have one of the same name."""
    before = set(sys.modules)
    yield
    folders = (str(tmp_path_factory.getbasetemp()), str(Path(__file__).parents[1] / "examples"))
    for name in set(sys.modules) - before:
        if str(getattr(sys.modules[name], "__dict__", {}).get("__file__")).startswith(folders):
            del sys.modules[name]


@pytest.fixture(autouse=True)
def _no_work_is_long(monkeypatch):
    """What a command prints must not depend on the clock."""
    monkeypatch.setattr("uip_gym.output.printing.LONG_SECONDS", 1e6)


@pytest.fixture
def uip(capsys):
    """Run the `uip` command in this process: `status, stdout, stderr = uip("solve", "intro")`."""
    from uip_bench.cli import main

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return (stop.value.code, *capsys.readouterr())

    return run
