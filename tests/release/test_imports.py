import ast
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

LAYERS = ["uip_gym", "uip_baselines", "uip_agents", "uip_bench"]


def imported_packages(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield (node.module or "").partition(".")[0]


@pytest.mark.parametrize("level", range(3), ids=LAYERS[:3])
def test_imports_run_one_way(level):
    files = list(Path(find_spec(LAYERS[level]).origin).parent.rglob("*.py"))
    assert len(files) > 3
    for path in files:
        assert not set(imported_packages(path)) & set(LAYERS[level + 1 :]), path


@pytest.mark.parametrize(
    ("program", "unwanted"),
    [
        ("import uip_gym", {"torch", "matplotlib", "numba", "scipy", "pydantic"}),
        ("import uip_baselines", {"torch", "matplotlib"}),
        ("import uip_bench.cli; uip_bench.cli.build_app()", {"torch", "distributed"}),
    ],
)
def test_heavy_libraries_load_only_when_needed(program, unwanted):
    command = [sys.executable, "-c", f"{program}; import sys; print(*sys.modules)"]
    loaded = subprocess.run(command, check=True, capture_output=True, text=True).stdout.split()
    assert "uip_gym" in loaded
    assert not unwanted & set(loaded)
