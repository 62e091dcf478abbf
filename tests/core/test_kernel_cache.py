"""The cache of compiled kernels, on a small package of its own."""

import ast
import importlib
import os
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba
import pytest

from uip_gym.support import compiled, kernel_cache

FILES = {
    "__init__": "",
    "declare": "from uip_gym.support.compiled import kernel",
    "constants": "RATE = 2",
    "inner": "from uip_demo import (\n    constants,\n)\nfrom uip_demo.declare import kernel\n"
    "@kernel\ndef scaled(x):\n    return constants.RATE * x",
    "outer": "from uip_demo.declare import kernel\nfrom uip_demo.inner import scaled\n"
    "@kernel\ndef total(x):\n    return scaled(x) + 1",
    "unrelated": "",
}


class Demo:
    def __init__(self, folder, monkeypatch):
        self.package, self.cache, self._patch = folder / "uip_demo", folder / "cache", monkeypatch
        self.package.mkdir()
        self.write(**FILES)
        monkeypatch.syspath_prepend(folder)
        monkeypatch.setattr(sys, "dont_write_bytecode", True)
        self.cache_in(str(self.cache))

    def cache_in(self, folder):
        """Set NUMBA_CACHE_DIR. Numba reads all its variables again whenever one has changed."""
        self._patch.setenv("NUMBA_CACHE_DIR", folder)
        numba.config.reload_config()

    def write(self, **files):
        for name, text in files.items():
            (self.package / f"{name}.py").write_text(text + "\n")

    def start(self):
        """The outer kernel, as a new process would import it."""
        for name in [name for name in sys.modules if name.startswith("uip_demo")]:
            del sys.modules[name]
        kernel_cache._source.cache_clear()
        kernel_cache._imports.cache_clear()
        self._patch.setattr(kernel_cache, "IMPORTED_AT", time.time())
        importlib.import_module("uip_demo.unrelated")
        return importlib.import_module("uip_demo.outer").total

    def run(self):
        """The result, and whether anything was compiled."""
        announced = []
        with compiled.on_compiling(lambda: announced.append(True)):
            result = self.start()(10)
        assert len(announced) <= 1
        return result, bool(announced)


@pytest.fixture
def demo(tmp_path, monkeypatch):
    yield Demo(tmp_path, monkeypatch)
    monkeypatch.undo()
    numba.config.reload_config()


def test_only_a_change_that_a_kernel_can_read_compiles_it_again(demo):
    assert demo.run() == (21, True)
    demo.write(unrelated="RATE = 5")
    assert demo.run() == (21, False)
    demo.write(constants="RATE = 3")
    assert demo.run() == (31, True)
    demo.write(inner=FILES["inner"] + " + 100")
    assert demo.run() == (131, True)
    assert list(demo.cache.glob("uip-gym/uip_demo.outer-*/*.kernel"))
    assert {path.suffix for path in demo.package.rglob("*")} == {".py"}


def test_what_an_earlier_release_cached_beside_the_package_is_never_read(demo, monkeypatch):
    demo.cache_in("")
    earlier = "import numba\nkernel = numba.njit(cache=True)"
    demo.write(declare=earlier)
    demo.run()
    demo.write(constants="RATE = 3")
    assert demo.run() == (21, False)  # stale
    demo.write(declare=FILES["declare"])
    demo.cache.touch()  # with nowhere else to go, Numba would fall back on the package's folder
    for folder in (demo.cache / "unwritable", demo.cache.with_name("writable")):
        monkeypatch.setattr(kernel_cache, "user_cache_dir", lambda *_, to=folder, **__: to)
        assert demo.run() == (31, True)
    assert demo.run() == (31, False)


def test_the_users_own_kernels_are_cached_where_they_were(demo):
    demo.run()
    demo.write(declare="import numba\nkernel = numba.njit(cache=True)")
    assert Path(demo.start().stats.cache_path).parent == demo.cache


def test_a_source_that_changes_under_a_running_program_poisons_nothing(demo):
    total = demo.start()
    time.sleep(0.02)  # files are dated by a coarser clock
    demo.write(constants="RATE = 3")
    assert total(10) == 21
    assert demo.run() == (31, True)


def test_a_full_disk_compiles_in_memory(demo):
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, limits[1]))
    try:
        result = demo.run()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert result == (21, True)
    assert not [path for path in demo.cache.rglob("*") if path.is_file()]


@pytest.mark.parametrize(
    "damage",
    [
        lambda stored: stored[:40],
        lambda stored: b"",
        lambda stored: stored[:512] + bytes(512) + stored[1024:],  # in the machine code
    ],
    ids=["cut short", "empty", "a zeroed block"],
)
def test_a_damaged_cache_is_passed_over_and_mended(demo, damage):
    demo.run()
    for path in demo.cache.rglob("*.kernel"):
        path.write_bytes(damage(path.read_bytes()))
    assert [demo.run() for _ in range(2)] == [(21, True), (21, False)]


def test_each_signature_has_its_own_code(demo):
    for compiled_now in (2, 0):
        total = demo.start()
        assert (total(10), total(0.25)) == (21, 1.5)
        assert len(total.stats.cache_misses) == compiled_now


def test_a_kernel_does_not_take_fastmath_from_its_first_caller(demo):
    demo.write(
        inner="from uip_demo.declare import kernel\n@kernel\ndef is_nan(x):\n    return x != x",
        outer="from uip_gym.support.compiled import kernel_with\n"
        "from uip_demo.inner import is_nan\n"
        "@kernel_with(fastmath=True)\ndef total(x):\n    return is_nan(x)",
    )
    assert not demo.start()(1.0)
    assert sys.modules["uip_demo.inner"].is_nan(float("nan"))


def test_threads_that_call_a_kernel_at_once_all_use_the_cache(demo):
    demo.run()
    total = demo.start()
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(total, [10] * 4)) == [21] * 4
    assert not total.stats.cache_misses


def test_the_folders_used_longest_ago_are_deleted_and_nothing_else(demo, monkeypatch):
    monkeypatch.setattr(kernel_cache, "MAX_BYTES", 2_500_000)
    names = [f"uip_old.module-{age:016x}" for age in range(4)]
    for age, name in enumerate([*names, "someone else's"]):
        folder = demo.cache / "uip-gym" / name
        folder.mkdir(parents=True)
        (folder / "data").write_bytes(bytes(1_000_000))
        os.utime(folder, (1e9 - age,) * 2)
    demo.run()
    left = {path.name for path in demo.cache.glob("uip-gym/*") if "demo" not in path.name}
    assert left == {*names[:2], "someone else's"}


def test_the_digest_sees_every_import_that_a_module_of_ours_runs():
    """It finds imports by a pattern, for speed. Python's own parser is the judge of that."""
    root = Path(__file__).parents[2]
    for path in [*root.glob("uip_gym/**/*.py"), *root.glob("*/uip_*/**/*.py")]:
        statements = ast.parse(path.read_bytes()).body
        for statement in statements:  # the list grows by what `if`, `try` and `with` hold
            if isinstance(statement, ast.If) and ast.unparse(statement.test) == "TYPE_CHECKING":
                continue
            if isinstance(statement, ast.If | ast.Try | ast.With):
                statements += ast.iter_child_nodes(statement)
            imported = set()
            if isinstance(statement, ast.Import):
                imported = {each.name for each in statement.names}
            elif isinstance(statement, ast.ImportFrom):
                assert not statement.level, f"{path}: write the import in full"
                imported = {f"{statement.module}.{each.name}" for each in statement.names}
            ours = {name for name in imported if name.startswith("uip_")}
            assert ours <= set(kernel_cache._imports(path)), path
