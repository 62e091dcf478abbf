"""What the named suites hold, and what a job's fingerprint depends on."""

import dataclasses

import numpy as np
import pytest

import uip_baselines as ub
import uip_gym as ug
from markets import Picky, offer_a
from uip_bench.suite.defining.suites import open_suite
from uip_bench.suite.running import fingerprints, plan
from uip_bench.suite.running.run import prepare
from uip_gym import freight
from uip_gym.model.prior import normal_form

FULL = {task.name: task for task in open_suite("full-v0").tasks}


def planned(market=None, suite="tiny", methods=None, **choices):
    unset = dict.fromkeys(["tasks", "seeds", "steps", "episodes", "days"])
    return prepare(market, {}, suite, methods, **unset | choices)


def prints(*arguments, **choices):
    return {str(job): job.fingerprint for job in planned(*arguments, **choices).jobs}


@pytest.mark.parametrize(
    ("task", "family"),
    [("bundling", "retail"), ("bundling-six", "retail"), ("bundling-freight", "freight-static")],
)
def test_a_bundling_market_is_the_first_where_bundling_is_worth_five_percent(task, family):
    (chosen,) = FULL[task].markets
    for seed in range(10):
        market = ug.scenario(family, seed, items=len(chosen.items), demand=chosen.demand)
        alone = ub.solve_exact(market.offer()).value
        if ub.exhaustive_bundling(market).value - alone >= 0.05 * abs(alone):
            break
    assert market.offer() == chosen.offer()


def signature(market):
    if isinstance(market, ug.Prior):
        return signature(market.offer) + sum(np.sum(part) for part in normal_form(market))
    offer = market.offer() if isinstance(market, ug.Market) else market
    return offer.quality.sum() + offer.salvage.sum() + offer.periods


def test_the_markets_of_a_version_never_change():
    found = {
        name: round(sum(map(signature, task.markets)), 3)
        for name, task in FULL.items()
        if task.kind != "freight"
    }
    assert found == {
        "pricing": 237.386,
        "pricing-scarce": 122.193,
        "pricing-nested": 454.181,
        "pricing-latent": 137.386,
        "pricing-freight": -7838.118,
        "bundling": 89.474,
        "bundling-six": 135.223,
        "bundling-freight": -4819.232,
        "bundling-large": 584.333,
        "bundling-freight-large": -33002.653,
        "unseen": 7799.541,
    }
    for task in open_suite("default-v0").tasks:
        assert signature(task.markets[0]) == signature(FULL[task.name].markets[0])


def test_version_1_keeps_the_tasks_of_version_0_and_its_own_never_change():
    newer = {task.name: task for task in open_suite("full").tasks}
    for task in (*FULL.values(), *open_suite("default-v1").tasks):
        assert fingerprints.task_digest(task) == fingerprints.task_digest(newer[task.name])
        assert {*task.methods} <= {*newer[task.name].methods}
    found = {
        name: round(sum(map(signature, task.markets)), 3)
        for name, task in newer.items()
        if name not in FULL
    }
    assert found == {
        "pricing-premium": 601.819,
        "pricing-uneven": 148.234,
        "pricing-niche": 10.318,
        "pricing-identical": 292.834,
        "learning": 120.181,
        "learning-wide": 206.534,
        "learning-one": 33.216,
        "learning-two": 42.178,
        "unseen-bundling": -344819.834,
    }


def test_the_full_suite_runs_every_algorithm_on_three_seeds():
    full = planned(suite="full-v0")
    learners = {job.method for job in full.jobs if job.seed is not None}
    assert learners == {"ppo", "ppo-informed", "a2c", "sac", "td3", "maskable-ppo"}
    assert {job.seed for job in full.jobs} == {None, 0, 1, 2}
    assert len({job.fingerprint for job in full.jobs}) == len(full.jobs)
    methods = {task.name: set(task.methods) for task in full.tasks}
    assert {"exact", "ceiling"} <= methods["pricing-latent"]
    for name in ("unseen", "bundling-large"):
        assert methods[name] & {"exact", "ceiling"} == {"ceiling"}
    assert full.notes == []


def test_more_seeds_or_other_steps_keep_the_jobs_that_they_do_not_touch():
    base = prints()
    assert base.items() < prints(seeds=2).items()
    changed = {name for name, value in prints(steps=99).items() if value != base[name]}
    assert changed == {"pricing: ppo #0", "bundling: ppo #0"}
    assert prints(episodes=50)["pricing: random"] != base["pricing: random"]


def test_any_change_of_market_is_another_job():
    def market(bundle=3.0, **changes):
        table = {("a",): [1.0], ("b",): [1.5], ("a", "b"): [bundle]}
        return ug.Market.from_table(table, **{"price_sensitivity": -1, "demand": 1} | changes)

    tuned = Picky()
    tuned.fussiness = 2
    markets = [market(), market(3 + 1e-12), market(demand=2), market(salvage={"a": 0.1})]
    markets += [market(choice=Picky()), market(choice=tuned)]
    found = [prints(each)["bundling: exact"] for each in markets]
    assert len(set(found)) == len(markets)
    assert prints(market())["bundling: exact"] == found[0]


def test_any_change_of_load_board_is_another_job():
    (board,) = FULL["freight"].markets
    boards = [board, freight.DynamicMarket(), board.replace(options_seen=9)]
    boards.append(board.replace(carriers=freight.Carriers(bundle=-1)))
    found = [
        fingerprints.task_digest(dataclasses.replace(FULL["freight"], markets=(each,)))
        for each in boards
    ]
    assert found[0] == found[1]
    assert len(set(found)) == 3


def test_other_tuned_settings_are_other_jobs_for_the_agents_only(monkeypatch):
    base, read = prints(), fingerprints.Path.read_bytes
    monkeypatch.setattr(
        fingerprints.Path, "read_bytes", lambda path: read(path) + b"#" * (path.suffix == ".toml")
    )
    monkeypatch.setattr(plan, "code_digest", fingerprints.code_digest.__wrapped__)
    changed = {name for name, value in prints().items() if value != base[name]}
    assert changed == {"pricing: ppo #0", "bundling: ppo #0"}


def test_what_cannot_run_on_a_market_is_left_out_with_a_note():
    assert [task.name for task in planned(offer_a()).tasks] == ["pricing"]
    assert "allows no bundles" in planned(ug.scenario("intro", max_bundles=0)).notes[0]
    nested = planned(ug.scenario("retail", choice="nested"))
    assert "greedy" not in nested.tasks[1].methods
    assert "multinomial logit" in nested.notes[0]
    large = ug.scenario("retail", items=30)
    assert ["ppo" in task.methods for task in planned(large).tasks] == [True, False]
    assert "--method" in planned(large).notes[0]
    assert planned(large, methods=["ppo"]).tasks[1].methods == ("ceiling", "no-bundling", "ppo")
    huge = ug.Market([*map(str, range(4_000))], np.ones_like, price_sensitivity=-1, demand=1)
    with pytest.raises(ug.InputError, match=r"nothing to run.*candidate bundles"):
        planned(huge.replace(max_bundle_size=2), tasks=["bundling"])
