import json
import math
import random

import numpy as np
import pytest
import torch
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import uip_agents as ua
import uip_baselines as ub
import uip_gym as ug
from markets import in_currency, offer_a, offer_b
from uip_agents import storage, training


def value(agent):
    return ub.policy_value(agent.offer, agent.policy)


def stop_at(steps, error=KeyboardInterrupt):
    def progress(report):
        if report.steps >= steps:
            raise error

    return progress


def test_one_seed_gives_one_agent_and_watching_changes_nothing():
    reports = []

    def watch(report):
        reports.append((report, value(report.snapshot())))

    watched = ua.train(offer_a(), steps=1000, seed=3, progress=watch)
    assert value(watched) == value(ua.train(offer_a(), steps=1000, seed=3)) == reports[-1][1]
    assert value(watched) != value(ua.train(offer_a(), steps=1000, seed=4))
    first, last = reports[0][0], reports[-1][0]
    assert (first.steps, first.total, last.steps) == (0, 1000, watched.steps)
    assert math.isnan(first.reward)
    assert last.reward == pytest.approx(value(watched), rel=0.25)
    assert 0 < watched.environment_share < 1


@pytest.mark.parametrize("algo", ["ppo", "a2c"])
def test_a_budget_of_one_rollout_trains(algo):
    reports = []
    settings = {"learning_rate": [0.01, 0.0]}
    agent = ua.train(offer_a(), algo, steps=1, settings=settings, progress=reports.append)
    untrained = reports[0].snapshot()
    assert (len(reports), untrained.steps) == (2, 0)
    assert abs(value(agent) - value(untrained)) > 1e-4


def test_global_state_is_put_back():
    def state():
        numpy = np.random.get_state()[1].tolist()  # noqa: NPY002
        return random.getstate(), numpy, torch.get_rng_state().tolist(), torch.get_num_threads()

    before = state()
    value(ua.train(offer_a(), steps=1))
    assert state() == before


@pytest.mark.parametrize("informed", [False, True])
def test_the_currency_changes_nothing(informed):
    dollars, cents = (
        ua.train(offer, steps=1000, informed=informed)
        for offer in (offer_b(), in_currency(offer_b(), 100))
    )
    assert value(cents) == pytest.approx(100 * value(dollars), rel=1e-5)


@pytest.mark.parametrize(
    "market",
    [ug.scenario("intro", demand=0), ug.scenario("retail", items=1, demand=1, arrival_prob=1)],
)
@pytest.mark.parametrize("informed", [False, True])
def test_trains_where_there_is_little_to_decide(market, informed):
    agent = ua.train(market, steps=300, informed=informed)
    assert 0 <= value(agent) <= ub.solve_exact(agent.offer).value


@pytest.mark.parametrize("algo", ["ppo", "sac", "td3"])
def test_resumes_after_ctrl_c(algo, tmp_path, monkeypatch):
    arguments = {"algo": algo, "steps": 1000, "folder": tmp_path}
    with pytest.raises(KeyboardInterrupt):
        ua.train(offer_a(), progress=stop_at(500), **arguments)
    halfway = ua.load(tmp_path)
    stored = storage.read_training(tmp_path / "checkpoint.zip")
    assert 500 <= halfway.steps < 1000

    with pytest.raises(KeyboardInterrupt):  # a resumed run starts from all of that state
        ua.train(offer_a(), progress=stop_at(0), resume=True, **arguments)
    again = storage.read_training(tmp_path / "checkpoint.zip")
    for state in (stored, again):
        for part in state["parameters"].values():
            part.pop("param_groups", None)
    torch.testing.assert_close(again, stored, rtol=0, atol=0)

    reports = []
    agent = ua.train(offer_a(), progress=reports.append, resume=True, **arguments)
    assert (reports[0].steps, value(reports[0].snapshot())) == (halfway.steps, value(halfway))
    assert 1000 <= agent.steps < 1300
    assert sorted(each.name for each in tmp_path.iterdir()) == ["agent.zip", "tensorboard"]
    monkeypatch.delattr(training, "_learn")  # a finished run is only read
    assert value(ua.train(offer_a(), resume=True, **arguments)) == value(agent)


def test_a_crash_leaves_the_last_checkpoint(tmp_path, monkeypatch):
    monkeypatch.setattr(training, "_CHECKPOINT_SECONDS", 0.0)
    with pytest.raises(MemoryError):
        ua.train(offer_a(), steps=2000, folder=tmp_path, progress=stop_at(500, MemoryError))
    assert 500 <= ua.load(tmp_path).steps < 2000


def test_writes_tensorboard_curves_in_real_money(tmp_path):
    agent = ua.train(offer_b(), steps=2000, informed=True, folder=tmp_path)
    events = EventAccumulator(str(tmp_path / "tensorboard")).Reload()
    last = events.Scalars("rollout/ep_rew_mean")[-1]
    assert last.step == agent.steps
    assert last.value == pytest.approx(value(agent), rel=0.15)
    assert "train/value_loss" in events.Tags()["scalars"]


def test_an_earlier_run_is_never_lost_or_mixed_in(tmp_path):
    ua.train(offer_a(), steps=100, folder=tmp_path)
    kept = (tmp_path / "agent.zip").read_bytes()
    for keywords, message in [
        ({}, "holds an earlier run"),
        ({"resume": True, "overwrite": True}, "choose one"),
        ({"resume": True, "seed": 1}, "seed is 1 and was 0"),
        ({"resume": True, "steps": 200}, "steps is 200 and was 100"),
        ({"resume": True, "market": offer_b()}, "another market"),
    ]:
        with pytest.raises(ug.InputError, match=message):
            ua.train(**{"market": offer_a(), "steps": 100, "folder": tmp_path, **keywords})
    assert (tmp_path / "agent.zip").read_bytes() == kept
    ua.train(offer_b(), steps=100, folder=tmp_path, overwrite=True)
    assert ua.load(tmp_path).offer == offer_b()


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"algo": "pop"}, "choose from: ppo"),
        ({"algo": "maskable-ppo"}, "does not train the task 'pricing'"),
        ({"market": ug.scenario("intro"), "algo": "sac"}, r"pass market.offer\(\)"),
        ({"market": "intro"}, "uip_gym.scenario"),
        ({"steps": 0}, "steps is 0"),
        ({"seed": -1}, "seed is -1"),
        ({"informed": "yes"}, "True or False"),
        ({"step": 5}, "did you mean 'steps'"),
        ({"settings": {"gama": 1}}, "did you mean 'gamma'"),
        ({"settings": {"gamma": 2}}, "at most 1"),
        ({"settings": {"noise": [0.1, 0]}}, "above 0"),
        ({"settings": {"net_arch": 64}}, "layer sizes"),
        ({"settings": {"n_steps": 10**9}}, "past the limit"),
        ({"settings": {"envs": 1, "n_steps": 1}}, "an update needs two steps"),
        ({"algo": "sac", "settings": {"batch_size": 10**10}}, "lower batch_size"),
        ({"steps": 600, "settings": {"learning_rate": 1e9}}, "diverged"),
        ({"algo": "sac", "steps": 600, "settings": {"learning_rate": 1e30}}, "diverged"),
        ({"progress": True}, "give a function"),
        ({"resume": True}, "without a folder"),
    ],
)
def test_bad_arguments_name_the_fix(keywords, message):
    with pytest.raises(ug.InputError, match=message):
        ua.train(**{"market": offer_a(), **keywords})


def test_a_market_that_cannot_be_saved_is_refused_before_training(tmp_path, monkeypatch):
    monkeypatch.delattr(training, "_learn")
    offer = offer_a().replace(choice=ug.NestedLogit(dict.fromkeys("abc", 1), {1: 0.5}))
    with pytest.raises(ug.InputError, match="cannot be stored"):
        ua.train(offer, folder=tmp_path)


def test_default_settings_are_plain_data_and_a_copy():
    settings = ua.default_settings("pricing")
    assert json.loads(json.dumps(settings)) == settings
    settings["net_arch"].append(1)
    assert ua.default_settings("pricing") != settings
