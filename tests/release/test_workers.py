"""The environments and kernels in other processes."""

import multiprocessing
import os
import shutil
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import uip_baselines as ub
import uip_gym as ug

IDS = sorted(name for name in gym.registry if name.startswith("uip_gym/"))
needs_fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")


def rewards(env):
    env.reset(seed=0)
    env.action_space.seed(0)
    found = [env.step(env.action_space.sample())[1] for _ in range(40)]
    env.close()
    return np.array(found)


@pytest.mark.parametrize("context", ["spawn", pytest.param("fork", marks=needs_fork)])
@pytest.mark.parametrize("env_id", IDS)
def test_gymnasiums_workers(env_id, context):
    def make():  # it names only Gymnasium, so a spawned worker has to import us by the id
        return gym.make(f"uip_gym:{env_id}")

    wanted = rewards(gym.vector.SyncVectorEnv([make]))
    assert np.array_equal(rewards(gym.vector.AsyncVectorEnv([make], context=context)), wanted)


def test_stable_baselines3s_workers():
    from stable_baselines3.common.env_util import make_vec_env
    from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv

    def run(kind, **keywords):
        name = "uip_gym:uip_gym/Pricing-v0"
        env = make_vec_env(name, 1, seed=0, vec_env_cls=kind, vec_env_kwargs=keywords)
        env.reset()
        found = [env.step(np.full((1, 5), -0.5))[1].item() for _ in range(40)]
        env.close()
        return found

    wanted = run(DummyVecEnv)
    assert sum(wanted) > 0
    assert run(SubprocVecEnv, start_method="spawn") == pytest.approx(wanted)


@needs_fork
def test_threaded_kernels_run_in_a_worker_forked_after_they_ran(monkeypatch):
    monkeypatch.setenv("UIP_THREADS", "2")
    offer = ug.scenario("retail", items=14, demand=2).offer()
    wanted = ub.solve_exact(offer).value
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(ub.solve_exact, [offer]).get(timeout=300).value == wanted


@needs_fork
def test_linear_programs_are_solved_in_a_worker_forked_after_some_were():
    program = """
import multiprocessing, warnings
from scipy import optimize
import uip_baselines as ub, uip_gym as ug

def on_eight_cores(solve):  # where HiGHS starts four workers by itself
    return lambda *a, options={}, **k: solve(*a, options=options | {"threads": 4}, **k)

def value():
    return ub.column_generation(ug.scenario("retail", items=12, max_bundle_size=3)).value

warnings.simplefilter("ignore")
optimize.milp, optimize.linprog = map(on_eight_cores, [optimize.milp, optimize.linprog])
wanted = value()
with multiprocessing.get_context("fork").Pool(1) as pool:
    assert pool.apply_async(value).get(timeout=120) == wanted
"""
    subprocess.run([sys.executable, "-c", program], check=True)


def test_an_install_with_nowhere_to_cache(tmp_path):
    # A file where each cache folder would go stops even root, whom permissions would not.
    package = tmp_path / "uip_gym"
    shutil.copytree(Path(ug.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    for module in package.rglob("__init__.py"):
        (module.parent / "__pycache__").touch()
    (tmp_path / "home").touch()
    folders = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(tmp_path / "home"))
    program = (
        "import uip_gym as ug; offer = ug.scenario('intro').offer(); print(ug.__file__); "
        "print(ug.simulate(offer, ug.ConstantPrices([2, 2, 3]), 10).mean)"
    )
    done = subprocess.run(
        [sys.executable, "-c", program],
        cwd=tmp_path,
        env=os.environ | folders,
        check=True,
        capture_output=True,
        text=True,
    )
    source, mean = done.stdout.splitlines()
    assert Path(source).is_relative_to(tmp_path.resolve())
    offer = ug.scenario("intro").offer()
    assert float(mean) == ug.simulate(offer, ug.ConstantPrices([2, 2, 3]), 10).mean
    assert not list(tmp_path.rglob("*.kernel"))
