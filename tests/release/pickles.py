"""Pickles of public objects, each with numbers that show that it still works.

In `tests/`, with a release installed, `python -m release.pickles COMMIT` writes two files into
`stored/`: the pickles, and `homes-COMMIT.json` with each public name's module and each id's spec.
"""

import json
import pickle
import sys
import tempfile
import zipfile
from importlib import import_module
from pathlib import Path

import gymnasium as gym
import numpy as np

import uip_baselines as ub
import uip_gym as ug
from release.pins import IDS, MODULES
from uip_gym import freight

STORED = Path(__file__).parents[1] / "stored"
_LOADS = """id,origin_lat,origin_lng,dest_lat,dest_lng,posted_at,pickup_date,rate
A,41.85,-87.65,39.77,-86.16,2026-03-09 08:00,2026-03-11 09:00,640
B,39.77,-86.16,41.53,-88.08,2026-03-09 12:00,2026-03-12 16:00,585
C,38.63,-90.20,41.85,-87.65,2026-03-10 15:00,2026-03-12 07:30,890
"""


def _retail(choice="mnl"):
    return ug.scenario("retail", items=3, types=2, demand=2, choice=choice)


def _objects():
    import uip_agents as ua
    import uip_bench

    loads = freight.texas_triangle(12)
    board = freight.DynamicMarket(loads, carriers=freight.Carriers(), replay=False)
    yield "intro", ug.scenario("intro")
    yield "freight-static", ug.scenario("freight-static", items=3)
    yield "generator", ug.MarketGenerator("retail", items=(3, 5))
    yield "constant", (_retail().offer(), ug.ConstantPrices([30.0, 40.0, 50.0]))
    yield "board", board
    yield "report", freight.simulate(ub.freight_policy(), 5, market=board)
    yield from ub.freight.tuned_policies().items()
    yield "bundling", ub.best_bundling(_retail())
    yield "ceiling", ub.best_possible(_retail())
    yield "solution", uip_bench.solve(_retail())
    yield "evaluation", uip_bench.evaluate("tau-u", _retail())
    yield "results", uip_bench.load_results(STORED / "results-v1.json")
    yield "agent", ua.load(STORED / "agent-v1.zip")
    yield "asymptotic", (_retail().offer(), ub.asymptotic_value(_retail().offer()))
    for choice in ("mnl", "nested", "latent"):
        offer = _retail(choice).offer()
        yield f"market-{choice}", _retail(choice)
        yield f"best_policy-{choice}", (offer, ub.best_policy(offer))
        for method in (ub.solve_exact, ub.upper_bound, ub.lower_bound, ub.dfa, ub.optimize_dfa,
                       ub.fluid_bound, ub.static_bound, ub.lagrangian_bound):  # fmt: skip
            try:
                yield f"{method.__name__}-{choice}", (offer, method(offer))
            except ug.InputError:  # the method does not take this choice model
                continue


def _learned_objects():
    """What release 0.2.0 added: priors, fitted models, and what is made from them."""
    import uip_agents as ua
    import uip_bench

    offer = _retail().offer()
    prior = ug.Prior(offer, common=1.0, sensitivity=0.2)
    yield "prior", prior
    for method in (ub.best_learning_policy, ub.certainty_equivalent, ub.thompson_sampling,
                   ub.no_learning):  # fmt: skip
        yield method.__name__, (prior, method(prior))
    two = ug.Prior([offer, offer.replace(quality=offer.quality + 1)])
    yield "bayes", (two, ub.solve_bayes(two))
    yield "clairvoyant", ub.clairvoyant_bound(two)
    played = ug.simulate(offer, ub.best_policy(offer), 40, log=True)
    yield "simulation", played
    yield "sales-log", played.log

    board = freight.DynamicMarket(loads_per_day=8)
    yield "best-freight", ub.best_freight_policy(board, effort=0.1)
    yield "floor", ub.freight_floor(board, days=5)
    yield "freight-evaluation", uip_bench.evaluate("none", board, days=5, runs=2)
    report = freight.simulate(ub.freight_policy("personalized", "custom"), 10, log=True)
    yield "logged-report", report
    yield "fitted-carriers", ub.fit_carriers(report.log)
    for name in ("carriers-calibrated-1", "sales-model-mnl-v1", "sales-model-latent-v1"):
        yield name, ub.load_model(STORED / f"{name}.json")
    for name in ("freight-loads", "learning", "bundling-generalist"):
        yield f"agent-{name}", ua.load(STORED / f"agent-{name}-v1.zip")

    with tempfile.TemporaryDirectory() as folder:
        loads, stock = Path(folder, "loads.csv"), Path(folder, "stock.csv")
        loads.write_text(_LOADS)
        stock.write_text("item\n" + "\n".join(option[0] for option in offer.options))
        yield "dated-board", freight.DynamicMarket(freight.read_loads(loads))
        yield "loads-solution", uip_bench.solve(loads)
        model = ub.fit(ug.simulate(offer, ub.best_policy(offer), 2000, log=True).log)
        yield "fitted-market", model.market(stock, demand=2)
        yield "fitted-solution", uip_bench.solve(model.market(stock, demand=2), bundles=False)


def _homes():
    """The module that defines each public name, and the spec of each id."""
    names = {}
    for package in map(import_module, MODULES):
        for name in package.__all__:
            thing = getattr(package, name)
            names[f"{thing.__module__}:{name}"] = f"{package.__name__}:{name}"
    specs = {name: gym.make(name).spec.to_json() for name in IDS}
    return {"names": dict(sorted(names.items())), "specs": specs}


def behaviour(thing):
    """Numbers that an object gives when it is put to its use."""
    if isinstance(thing, tuple):
        offer, result = thing
        policy = result if hasattr(result, "prices") and callable(result.prices) else result.policy
        played = 0.0 if policy is None else ug.simulate(offer, policy, 50).mean
        return [getattr(result, "value", 0.0), played]
    if isinstance(thing, ug.Market):
        return [ub.greedy_bundling(thing).value if thing.choice == ug.MNL() else 0.0,
                ub.upper_bound(thing.offer()).value]  # fmt: skip
    if isinstance(thing, ug.MarketGenerator):
        return gym.make("uip_gym/Pricing-v0", market=thing).reset(seed=0)[0].tolist()
    if isinstance(thing, ug.Prior):
        return [ug.simulate(thing, ug.ConstantPrices([30.0, 40.0, 50.0]), 50).mean]
    if type(thing).__name__ == "SalesLog":
        return [thing.customers, thing.sales]
    if type(thing).__name__ == "Simulation":
        return [thing.mean, thing.log.sales]
    if hasattr(thing, "coefficients"):
        assert str(thing)
        assert thing.as_dict()
        return list(thing.coefficients.values())
    if isinstance(thing, freight.DynamicMarket):
        return [freight.simulate(ub.freight_policy(), 5, market=thing).cost_per_mile]
    if hasattr(thing, "quote"):
        return [freight.simulate(thing, 5).cost_per_mile]
    if type(thing).__name__ == "Agent" and thing.task == "freight-loads":
        return [freight.simulate(thing.policy, 2, market=thing.market).total_cost]
    if type(thing).__name__ == "Agent" and thing.task == "learning":
        return [ug.simulate(thing.market, thing.policy, 20).mean]
    if type(thing).__name__ == "Agent" and thing.task == "bundling-generalist":
        placed = thing.for_market(ug.scenario("retail", items=4))
        return [ug.simulate(placed.offer, placed.policy, 20).mean]
    if type(thing).__name__ == "Agent":
        return [ub.policy_value(thing.offer, thing.policy)]
    if type(thing).__name__ == "Results":
        return [run["scores"][0]["value"] for run in thing.as_dict()["runs"]]
    if hasattr(thing, "as_dict"):
        assert thing.as_dict()
        assert str(thing)
    return [getattr(thing, name, 0.0) or 0.0 for name in ("value", "revenue", "cost_per_mile")]


if __name__ == "__main__":
    path = STORED / f"pickles-{sys.argv[1]}.zip"
    with zipfile.ZipFile(path, "x", zipfile.ZIP_DEFLATED) as archive:
        expected = {}
        for name, thing in [*_objects(), *_learned_objects()]:
            archive.writestr(f"{name}.pickle", pickle.dumps(thing))
            expected[name] = np.asarray(behaviour(thing), dtype=float).tolist()
        archive.writestr("expected.json", json.dumps(expected))
    with (STORED / f"homes-{sys.argv[1]}.json").open("x") as file:
        json.dump(_homes(), file, indent=1)
