import ast
import re
import subprocess
import sys
from graphlib import TopologicalSorter
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import pytest

from uip_gym.support.moved import MOVED

LAYERS = ["uip_gym", "uip_baselines", "uip_agents", "uip_bench"]
FOLDERS = {  # lowest first
    "uip_gym": "support output model season tables trucking files scenarios fronts envs freight "
    "inspection",
    "uip_baselines": "common one_period exact bounds forward lagrangian bundling learning "
    "freight fitting learners advice",
    "uip_agents": "networks tasks",
    "uip_bench.suite": "defining reporting running",
}
ORDERS = [LAYERS, *([f"{top}.{each}" for each in FOLDERS[top].split()] for top in FOLDERS)]


def root(package):
    return Path(find_spec(package).origin).parent


def imports(path):
    """Every module that a file names: at its top, in a function, or as text to import later."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Constant) and re.fullmatch(r"uip_\w+\.[\w.:]+", str(node.value)):
            yield node.value.replace(":", ".")


def sources(package):
    found = [path for path in root(package).rglob("*.py") if path.name != "moved.py"]
    assert found
    return found


def inside(name, package):
    return f"{name}.".startswith(f"{package}.")


@pytest.mark.parametrize("order", ORDERS, ids=lambda order: order[0])
def test_a_folder_imports_only_from_those_before_it(order):
    for level, package in enumerate(order):
        for path in sources(package):
            for name in imports(path):
                assert not any(inside(name, later) for later in order[level + 1 :]), (path, name)


def imports_that_run(node):
    """The modules that a file imports, at its top or in a function, but not for type checking."""
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.Import):
            yield from (alias.name for alias in child.names)
        elif isinstance(child, ast.ImportFrom):
            yield from (f"{child.module}.{alias.name}" for alias in child.names)
        elif isinstance(child, ast.If) and ast.unparse(child.test) == "TYPE_CHECKING":
            continue
        elif not isinstance(child, ast.expr):
            yield from imports_that_run(child)


def test_no_modules_import_each_other_in_a_circle():
    files = {}
    for package in LAYERS:
        for path in sources(package):
            parts = path.relative_to(root(package).parent).with_suffix("").parts
            files[".".join(parts).removesuffix(".__init__")] = path
    graph = {}
    for module, path in files.items():
        names = imports_that_run(ast.parse(path.read_text(encoding="utf-8")))
        graph[module] = {name if name in files else name.rpartition(".")[0] for name in names}
    assert len(list(TopologicalSorter(graph).static_order())) > len(files)  # it raises at a circle


@pytest.mark.parametrize("package", FOLDERS)
def test_every_folder_has_its_place_in_the_order(package):
    found = {path.parent.name for path in root(package).glob("*/__init__.py")}
    assert found == set(FOLDERS[package].split())


@pytest.mark.parametrize("package", FOLDERS)
def test_no_folder_reaches_others_through_the_top_of_its_package(package):
    exported = {f"{package}.{name}" for name in getattr(import_module(package), "__all__", ())}
    for folder in FOLDERS[package].split():
        for path in sources(f"{package}.{folder}"):
            assert not {package, *exported} & set(imports(path)), path


@pytest.mark.parametrize("package", LAYERS)
def test_the_source_names_no_module_that_has_moved(package):
    gone = [old for old in MOVED if ":" not in old and find_spec(old).origin is None]
    for path in sources(package):
        for name in imports(path):
            assert not any(inside(name, old) for old in gone), (path, name)


@pytest.mark.parametrize(
    ("program", "unwanted"),
    [
        ("import uip_gym", {"torch", "matplotlib", "numba", "scipy", "pydantic", "pandas"}),
        ("import uip_baselines", {"torch", "matplotlib", "numba", "pandas"}),
        ("import uip_bench.cli; uip_bench.cli.build_app()", {"torch", "distributed", "pandas"}),
    ],
)
def test_heavy_libraries_load_only_when_needed(program, unwanted):
    command = [sys.executable, "-c", f"{program}; import sys; print(*sys.modules)"]
    loaded = subprocess.run(command, check=True, capture_output=True, text=True).stdout.split()
    assert "uip_gym" in loaded
    assert not unwanted & set(loaded)
