import json
import pickle
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from stable_baselines3 import PPO

import uip_agents as ua
import uip_baselines as ub
import uip_gym as ug
from markets import Picky, offer_a, offer_b
from uip_agents.settings import _TUNED
from uip_gym import freight

STORED = Path(__file__).parents[1] / "stored"
INTRO = ug.scenario("intro")


def value(agent):
    return ub.policy_value(agent.offer, agent.policy)


def reloaded(agent, folder, **keywords):
    agent.save(folder / "agent.zip")
    return ua.load(folder / "agent.zip", **keywords)


def rewritten(source, target, change):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w") as new:
        for name in old.namelist():
            data = old.read(name)
            new.writestr(name, json.dumps(change(json.loads(data))) if "json" in name else data)
    return target


@pytest.mark.parametrize(
    ("market", "algo"),
    [
        *((offer_b(), algo) for algo in ("ppo", "a2c", "sac", "td3")),
        (ug.scenario("retail", items=3, demand=2, choice="nested"), "ppo"),
        (ug.scenario("freight-static", items=3, demand=2), "a2c"),
        (INTRO, "maskable-ppo"),
    ],
)
def test_a_saved_agent_scores_the_same(market, algo, tmp_path):
    agent = ua.train(market, algo, steps=200, seed=2)
    loaded = reloaded(agent, tmp_path)
    assert repr(loaded) == repr(agent)
    assert loaded.offer == agent.offer
    assert loaded._task.menu.catalogue == agent._task.menu.catalogue  # in the order of the actions
    assert value(loaded.for_market(market)) == value(agent)
    assert value(pickle.loads(pickle.dumps(agent))) == value(agent)
    with pytest.raises(ug.InputError, match="exists"):
        agent.save(tmp_path / "agent.zip")


def test_it_scores_the_same_in_a_new_process(tmp_path):
    agent = ua.train(offer_b(), steps=1000)
    agent.save(tmp_path / "agent.zip")
    code = (
        "import sys, uip_agents, uip_baselines; agent = uip_agents.load(sys.argv[1]);"
        "print(uip_baselines.policy_value(agent.offer, agent.policy))"
    )
    printed = subprocess.check_output([sys.executable, "-c", code, tmp_path], text=True)
    assert float(printed) == pytest.approx(value(agent), rel=1e-9)


def test_stored_agents_still_score_what_they_did():
    bundler = ua.load(STORED / "agent-v1.zip").for_market(INTRO.replace(demand=1))
    assert bundler.offer.options == (("a",), ("b", "c"))
    assert value(bundler) == pytest.approx(1.828185, rel=1e-5)
    generalist = ua.load(STORED / "agent-generalist-v1.zip")
    assert generalist.market.startswith("MarketGenerator('retail'")
    assert value(generalist.for_market(offer_b())) == pytest.approx(232.1014, rel=1e-5)
    with pytest.raises(ug.InputError, match="for_market"):
        generalist.policy  # noqa: B018


@pytest.mark.parametrize(
    ("algo", "choice", "own", "generalists"),
    [("a2c", "nested", 59.53690, 61.09166), ("sac", "latent", 57.78479, 62.72200)],
)
def test_stored_agents_price_the_other_choice_models_as_they_did(algo, choice, own, generalists):
    agent = ua.load(STORED / f"agent-{algo}-v1.zip")
    assert type(agent.offer.choice).__name__.lower().startswith(choice)
    assert value(agent) == pytest.approx(own, rel=1e-5)
    generalist = ua.load(STORED / "agent-generalist-v1.zip").for_market(agent.offer)
    assert value(generalist) == pytest.approx(generalists, rel=1e-5)


def test_the_other_stored_networks_still_act_as_they_did():
    assert value(ua.load(STORED / "agent-td3-v1.zip")) == pytest.approx(56.83679, rel=1e-5)
    assert ua.load(STORED / "agent-maskable-ppo-v1.zip").offer.options == (("a",), ("b", "c"))
    broker = ua.load(STORED / "agent-freight-v1.zip")
    report = freight.simulate(broker.policy, 20, market=broker.market)
    assert (report.booked, report.total_cost) == (114, pytest.approx(75944.43, rel=1e-5))


def test_a_stored_learner_and_bundler_still_act_as_they_did():
    learner = ua.load(STORED / "agent-learning-v1.zip")
    assert ug.simulate(learner.market, learner.policy, 200).mean == pytest.approx(58.2902, rel=1e-4)
    market = ug.scenario("retail", items=5, demand=4, synergy=4)
    bundler = ua.load(STORED / "agent-bundling-generalist-v1.zip").for_market(market)
    assert bundler.offer.options == (("item1",), ("item2", "item3"), ("item4", "item5"))
    assert value(bundler) == pytest.approx(148.47968, rel=1e-5)


def test_the_price_range_and_the_settings_come_from_the_file(monkeypatch):
    before = value(ua.load(STORED / "agent-v1.zip"))
    monkeypatch.setattr(ug.MNL, "price_range", lambda _, offer: (offer.salvage, offer.salvage + 9))
    monkeypatch.setitem(_TUNED["bundle-pricing"], "ppo", {"net_arch": [3]})
    assert value(ua.load(STORED / "agent-v1.zip")) == before


def test_a_freight_agent_outlives_a_change_of_the_default_market(tmp_path, monkeypatch):
    market = freight.DynamicMarket()
    ua.train(market, steps=1, settings={"envs": 2, "n_steps": 8}).save(tmp_path / "agent.zip")
    monkeypatch.setattr("uip_gym.freight.dynamic.texas_triangle", lambda: freight.texas_triangle(9))
    loaded = ua.load(tmp_path)
    assert loaded.market == market
    with pytest.raises(ug.InputError, match="the loads differ"):
        loaded.for_market(freight.DynamicMarket())
    rounded = freight.Loads(market.loads.origin + 1e-13, market.loads.destination)
    assert loaded.for_market(market.replace(loads=rounded, regions=market.regions)) is loaded


def test_a_choice_model_of_ones_own_is_given_again(tmp_path):
    agent = ua.train(offer_b(choice=Picky()), steps=200, informed=True)
    assert value(reloaded(agent, tmp_path, choice=Picky())) == value(agent)
    with pytest.raises(ug.InputError, match=r"'Picky'.*choice="):
        ua.load(tmp_path)
    with pytest.raises(ug.InputError, match="leave choice out"):
        ua.load(STORED / "agent-v1.zip", choice=Picky())


@pytest.mark.parametrize("own_loads", [False, True])
def test_a_freight_agent_keeps_its_market(own_loads, tmp_path):
    loads = ug.scenario("freight-static", items=12) if own_loads else None
    market = freight.DynamicMarket(loads, loads_per_day=9, carriers=freight.Carriers(bundle=-1))
    agent = ua.train(market, steps=1, settings={"envs": 2, "n_steps": 8})
    loaded = reloaded(agent, tmp_path).for_market(market)
    first, second = (freight.simulate(a.policy, days=9, market=a.market) for a in (agent, loaded))
    assert first.total_cost == second.total_cost > 0
    with pytest.raises(ug.InputError, match=r"loads_per_day is 12\.0 here and was 9\.0"):
        loaded.for_market(market.replace(loads_per_day=12))
    with pytest.raises(ug.InputError, match="live load board"):
        loaded.for_market(INTRO)
    with pytest.raises(ug.InputError, match="no fixed offer"):
        loaded.offer  # noqa: B018


def nested(spread):
    return offer_b(choice=ug.NestedLogit(dict.fromkeys("abcd", "x"), {"x": spread}))


@pytest.mark.parametrize(
    ("trained", "other", "message"),
    [
        (offer_a(), INTRO.replace(demand=20), r"demand is 20\.0 here and was 5\.0 in training"),
        (offer_a(), INTRO.offer([("a", "b"), ("c",)]), "number of options is 2 here and was 3"),
        (offer_a(), INTRO.offer(["b", "a", "c"]), "option 1 is 'b' here and was 'a'"),
        (offer_a(), INTRO.replace(salvage={"c": 1}), r"the salvage of c is 1\.0"),
        (offer_a(), offer_a().replace(quality=[[1], [2], [2.5]]), r"quality of b is \[2\.0\]"),
        (offer_a(), ug.scenario("retail"), r"type_probs is .*, and 1 more"),
        (offer_a(), freight.DynamicMarket(), "give a Market or an Offer"),
        (nested(0.5), offer_b(), "the choice model is 'MNL' here and was 'NestedLogit'"),
        (nested(0.5), nested(0.6), "dissimilarity is {'x': 0.6} here"),
        (INTRO, INTRO.replace(max_bundles=1), "max_bundles is 1 here and was None"),
        (INTRO, INTRO.replace(price_sensitivity=-2), r"price_sensitivity is -2\.0"),
    ],
)
def test_the_wrong_market_is_named(trained, other, message):
    with pytest.raises(ug.InputError, match=message):
        ua.train(trained, steps=1).for_market(other)


def test_a_pricing_agent_finds_its_partition_in_a_market():
    offer = INTRO.offer([("c",), ("a", "b")])
    assert ua.train(offer, steps=1).for_market(INTRO).offer == offer


def test_bad_files_are_named(tmp_path):
    good = STORED / "agent-v1.zip"
    (tmp_path / "cut.zip").write_bytes(good.read_bytes()[:-300])
    (tmp_path / "headless.zip").write_bytes(good.read_bytes()[300:])
    PPO("MlpPolicy", ua.NativeVecEnv("uip_gym/Pricing-v0")).save(tmp_path / "stock.zip")
    for file, message in [
        (tmp_path / "none.zip", "there is no agent"),
        (None, "path is None"),
        (tmp_path / "cut.zip", "cut.zip is damaged"),
        (tmp_path / "headless.zip", "headless.zip is damaged"),
        (tmp_path / "stock.zip", "can run code"),
        (rewritten(good, tmp_path / "a.zip", lambda m: m | {"version": 2}), "upgrade uip-gym"),
        (rewritten(good, tmp_path / "b.zip", lambda m: m | {"world": 3}), "b.zip is damaged"),
        (rewritten(good, tmp_path / "c.zip", lambda m: [m]), "c.zip is damaged"),
        (rewritten(good, tmp_path / "d.zip", lambda m: m | {"settings": {}}), "d.zip is damaged"),
    ]:
        with pytest.raises(ug.InputError, match=message):
            ua.load(file)


def test_pickled_weights_are_refused(tmp_path):
    file = rewritten(STORED / "agent-v1.zip", tmp_path / "agent.zip", lambda manifest: manifest)
    with zipfile.ZipFile(file, "a") as archive, archive.open("weights/more.npy", "w") as member:
        np.save(member, np.array([{}], dtype=object))
    with pytest.raises(ug.InputError, match="allow_pickle"):
        ua.load(file)
