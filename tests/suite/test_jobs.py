"""Jobs are independent: they fail, die and resume alone, and give the same results anywhere."""

import json
import socket
import subprocess
import sys
import time
from importlib import import_module
from pathlib import Path

import dask
import numpy as np
import psutil
import pytest
from distributed import Client, LocalCluster

import uip_gym as ug
from clusters import local_cluster
from uip_bench import benchmark, load_results
from uip_bench.suite.defining.records import RUN_FORMAT, Run, read_record
from uip_bench.suite.reporting import plots
from uip_bench.suite.running import bars, cluster, jobs

METHODS = ["constant", "random"]
FAULTY = """
import os, pathlib, sys, time
import uip_gym as ug

class Faulty(ug.MNL):
    def price_range(self, offer):
        fault = pathlib.Path("fault")
        if fault.exists() and sys._getframe(1).f_code.co_name == "constant":
            pathlib.Path("pid").write_text(str(os.getpid()))
            exec(fault.read_text())
        return super().price_range(offer)

offer = ug.Offer(["a"], [[1.0]], price_sensitivity=-1, arrival_prob=1, periods=2, choice=Faulty())
"""


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(plots, "picture", lambda draw, form: b"")


@pytest.fixture
def offer(tmp_path, monkeypatch):
    """An offer whose constant-price job runs the code in the file `fault`, in any process."""
    Path("faulty.py").write_text(FAULTY)
    monkeypatch.syspath_prepend(tmp_path)
    yield import_module("faulty").offer
    del sys.modules["faulty"]


def run(offer, **choices):
    return benchmark(offer, **{"methods": METHODS, "episodes": 20, "workers": 0} | choices)


def saved():
    return {
        path.name.split(".")[1]: path.stat().st_ino for path in Path("out/jobs").glob("pricing*")
    }


def untimed(results):
    return [run.model_dump(exclude={"seconds"}) for run in results.runs]


def wait_until(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.mark.parametrize(
    ("fault", "workers", "error"),
    [("1 / 0", 0, "ZeroDivisionError"), ("os._exit(9)", 1, "died with exit code 9")],
)
def test_a_failed_job_loses_no_other_and_is_the_only_one_run_again(offer, fault, workers, error):
    Path("fault").write_text(fault)
    (failure,) = run(offer, out="out", workers=workers).failures
    assert failure.method == "constant"
    assert error in failure.error
    assert error in Path("out/report.html").read_text(encoding="utf-8")
    before = saved()
    assert before.keys() == {"ceiling", "exact", "tau-u", "random"}

    Path("fault").unlink()
    assert run(offer, out="out") == run(offer) == load_results("out")
    assert saved().items() > before.items()


def test_a_failure_gives_status_1_beside_the_other_results(uip, monkeypatch):
    monkeypatch.setattr("gymnasium.make_vec", lambda *_, **__: 1 / 0)
    status, out, _ = uip("benchmark", "intro", "--method", "random", "--workers", 0)
    assert status == 1
    assert "exact DP" in out
    assert "FAILED: pricing, random: ZeroDivisionError" in out


def test_a_killed_benchmark_leaves_no_worker_and_resumes(offer):
    Path("fault").write_text("time.sleep(600)")
    call = f"benchmark(offer, methods={METHODS}, episodes=20, workers=1, out='out')"
    script = f"from faulty import offer; from uip_bench import benchmark; {call}"
    with subprocess.Popen([sys.executable, "-c", script]) as parent:
        try:
            wait_until(lambda: len(saved()) == 3 and Path("pid").exists())
            wait_until(Path("pid").read_text)
            worker = psutil.Process(int(Path("pid").read_text()))
        finally:
            parent.kill()
    wait_until(lambda: not psutil.pid_exists(worker.pid) or _is_zombie(worker))
    assert not Path("out/results.json").exists()

    Path("fault").unlink()
    (damaged,) = Path("out/jobs").glob("*.tau-u.*")
    damaged.write_text(damaged.read_text()[:50])
    before = saved()
    assert run(offer, out="out") == run(offer)
    assert {name for name in before if saved()[name] == before[name]} == {"ceiling", "exact"}


def _is_zombie(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_stored_job_of_version_1_loads():
    path = Path(__file__).parents[1] / "stored" / "result-job-v1.json"
    stored = read_record(path, RUN_FORMAT, Run)
    assert stored.scores[0].value == json.loads(path.read_text())["scores"][0]["value"] > 0
    assert (stored.method, stored.seed, stored.curve[0][0]) == ("ppo", 0, 0)


def test_a_script_without_a_main_guard_is_told_so():
    call = "benchmark('intro', tasks='pricing', methods=[], workers=1)"
    Path("bare.py").write_text(f"from uip_bench import benchmark\n{call}")
    done = subprocess.run([sys.executable, "bare.py"], capture_output=True, text=True, check=False)
    assert 'under `if __name__ == "__main__":`' in done.stderr.splitlines()[-1]


def test_a_market_that_does_not_pickle_runs_only_in_this_process():
    market = ug.Market(["a", "b"], lambda rows: rows[:, :1] * 1.0, price_sensitivity=-1, demand=1)
    with pytest.raises(ug.InputError, match="workers=0"):
        benchmark(market, methods=[], workers=1)
    assert len(benchmark(market, methods=[], workers=0).runs) == 4


def test_a_dask_cluster_gives_the_results_of_local_processes(monkeypatch):
    choices = {"suite": "tiny", "tasks": "pricing", "steps": 1_000, "episodes": 100}
    local = benchmark(**choices, workers=1)
    with local_cluster(2) as workers:
        address = workers.scheduler_address
        remote = benchmark(**choices, scheduler=address, out="out")
        with Client(address, set_as_default=False) as client:
            done = client.run(lambda dask_worker: dask_worker.state.executed_count)
        assert sum(done.values()) == len(local.runs)
        assert [name.startswith("tcp://127.0.0.1:") for name in (address, *done)] == [True] * 3
        monkeypatch.setattr(cluster, "code_digest", lambda learns: "an edited copy")
        mismatched = benchmark("intro", tasks="pricing", methods=[], scheduler=address)
    assert remote.failures == local.failures == []
    assert untimed(remote) == untimed(local)
    assert len(list(Path("out/jobs").iterdir())) == len(local.runs)
    assert mismatched.runs == []
    assert "other uip-gym code" in mismatched.failures[0].error


def test_a_cluster_with_no_worker_says_so_and_its_workers_versions_are_recorded(monkeypatch):
    monkeypatch.setattr(jobs, "library_versions", lambda learns: {"numpy": "1.0"})
    with LocalCluster(
        n_workers=0,
        threads_per_worker=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=str(Path.cwd()),
    ) as workers:
        monkeypatch.setattr(bars.Bars, "show_idle", lambda _, idle: workers.scale(1))
        with pytest.warns(UserWarning, match="worker") as caught:
            results = run(
                "intro", tasks="pricing", workers=None, scheduler=workers.scheduler_address
            )
    idle, differ = (str(each.message) for each in caught if each.category is UserWarning)
    assert "no worker is alive" in idle
    assert f"numpy 1.0 (here {np.__version__})" in differ
    assert results.versions == {"uip-gym": ug.__version__, "numpy": "1.0"}
    assert results.notes == [f"Warning: {differ}"]


def test_a_scheduler_that_does_not_answer_is_one_line(uip):
    with socket.socket() as deaf, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        status, _, err = uip("benchmark", "--suite", "tiny", "--scheduler", address)
    assert status == 2
    assert f"no Dask scheduler answers at '{address}'" in err.splitlines()[-1]


def test_without_the_cluster_extra_it_is_named(uip, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    status, _, err = uip("benchmark", "--suite", "tiny", "--scheduler", "127.0.0.1:1")
    assert status == 2
    assert "'cluster' extra" in err
