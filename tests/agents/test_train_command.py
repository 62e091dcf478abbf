import json

import pytest

import uip_agents as ua
import uip_gym as ug
from uip_agents.training import _Watcher


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_trains_and_saves(uip):
    status, out, err = uip("train", "intro", "--demand", 2, "--steps", 300)
    assert status == 0
    assert "PPO (model-free)" in out
    assert "a, b, c" in out
    assert "100%" in err
    assert ua.load("results/agent/agent.zip").offer == ug.scenario("intro", demand=2).offer()


@pytest.mark.parametrize(
    ("arguments", "task"),
    [
        ("intro --bundles --informed", "bundle-pricing"),
        ("intro --algo maskable-ppo", "bundling"),
        ("retail --vary items=2:4 --vary demand=1:3", "generalist"),
        ("freight --set loads_per_day=5 --set cost_per_mile=2.5", "freight"),
    ],
)
def test_flags_choose_the_task(uip, arguments, task):
    tiny = "--steps 1 --tune envs=2 --tune n_steps=4 --tune net_arch=8,4 --json"
    status, out, _ = uip("train", *arguments.split(), *tiny.split())
    record = json.loads(out)
    assert (status, record["task"], record["steps"]) == (0, task, 8)
    assert ua.load(record["file"]).settings["net_arch"] == [8, 4]


@pytest.mark.parametrize("flags", ["", "--bundles --informed", "--algo maskable-ppo"])
@pytest.mark.parametrize("demand", [0, 3])
def test_a_table_of_one_item_trains_even_with_no_customers(uip, tmp_path, flags, demand):
    (tmp_path / "one.csv").write_text("item,quality\ndesk,2\n")
    season = f"--demand {demand} --price-sensitivity -0.1 --steps 1 --json"
    status, out, _ = uip("train", "one.csv", *f"{season} {flags}".split())
    assert (status, json.loads(out)["options"]) == (0, [["desk"]])


def test_ctrl_c_then_resume(uip, monkeypatch):
    def interrupt(watcher):
        if watcher.num_timesteps > 600:
            raise KeyboardInterrupt
        return True

    with monkeypatch.context() as patch:
        patch.setattr(_Watcher, "_on_step", interrupt)
        status, out, err = uip("train", "intro", "--steps", 1000)
    assert (status, out) == (130, "")
    assert "--resume" in err
    assert 600 < ua.load("results/agent").steps < 1000
    assert uip("train", "intro", "--steps", 1000)[0] == 2
    status, out, _ = uip("train", "intro", "--steps", 1000, "--resume", "--json")
    assert status == 0
    assert 1000 <= json.loads(out)["steps"] < 1300


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("intr", "did you mean 'intro'"),
        ("intro --algo dqn", "choose from: ppo"),
        ("intro --steps 0", "steps is 0"),
        ("intro --tune gamma", "NAME=VALUE"),
        ("intro --tune gamma=high", "gamma is 'high'"),
        ("retail --vary items=20", "LOW:HIGH"),
        ("retail --vary items=9:3", "at least 9"),
        ("retail --vary items=2:3 --learn", "choose one"),
        ("retail --vary items=2:3 --items 9", "keep one"),
        ("retail --vary demand=-1:300", "demand is -1"),
        ("retail --vary types=1:4", "customer types"),
        (". --vary demand=1:4", "from a scenario"),
        ("freight --set loads=a.csv", "as the market"),
        ("intro --dynamic", "one season"),
        ("freight --algo sac", "does not train the task 'freight'"),
    ],
)
def test_bad_input_gives_one_line_and_writes_nothing(uip, tmp_path, arguments, message):
    status, out, err = uip("train", *arguments.split())
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert not list(tmp_path.iterdir())
