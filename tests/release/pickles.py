"""Pickles of public objects, each with numbers that show that it still works.

`python tests/release/pickles.py COMMIT` writes `tests/stored/pickles-COMMIT.zip` from a release.
"""

import json
import pickle
import sys
import zipfile
from pathlib import Path

import gymnasium as gym
import numpy as np

import uip_baselines as ub
import uip_gym as ug
from uip_gym import freight

STORED = Path(__file__).parents[1] / "stored"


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
    if isinstance(thing, freight.DynamicMarket):
        return [freight.simulate(ub.freight_policy(), 5, market=thing).cost_per_mile]
    if hasattr(thing, "quote"):
        return [freight.simulate(thing, 5).cost_per_mile]
    if type(thing).__name__ == "Agent":
        return [ub.policy_value(thing.offer, thing.policy)]
    if type(thing).__name__ == "Results":
        return [run["scores"][0]["value"] for run in thing.as_dict()["runs"]]
    if hasattr(thing, "as_dict"):
        assert thing.as_dict()
    return [getattr(thing, name, 0.0) or 0.0 for name in ("value", "revenue", "cost_per_mile")]


if __name__ == "__main__":
    path = STORED / f"pickles-{sys.argv[1]}.zip"
    with zipfile.ZipFile(path, "x", zipfile.ZIP_DEFLATED) as archive:
        expected = {}
        for name, thing in _objects():
            archive.writestr(f"{name}.pickle", pickle.dumps(thing))
            expected[name] = np.asarray(behaviour(thing), dtype=float).tolist()
        archive.writestr("expected.json", json.dumps(expected))
