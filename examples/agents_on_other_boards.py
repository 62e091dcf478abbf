"""Score trained load-board agents on boards that they were not trained on.

    uip train freight --control loads --out results/loads
    python examples/agents_on_other_boards.py results/loads --table examples/data/loads.csv

Each cell is the cost above that of the paper's best policy, tuned for that board, on the same loads
and carriers. Agents of one name take the runs in turn, so an interval covers their seeds too.
"""

import argparse
from collections import defaultdict

import numpy as np
from scipy import stats

import uip_agents as ua
import uip_baselines as ub
from uip_baselines.freight.boards import BOARDS, papers_policies
from uip_baselines.freight.paper import named_policy
from uip_baselines.freight.tuning import cheapest_alpha, days_for
from uip_gym import freight

RIVALS = ["personalized-linear", "personalized-custom"]  # the cheapest of the paper's seven
TUNING_SEED = 1001


def boards(table, loads):
    """Each board's name, its market, and the paper's policies tuned for it."""
    for name, make in BOARDS.items():
        yield name, make(), [papers_policies(name)[rival] for rival in RIVALS]
    if table:
        market = freight.DynamicMarket(freight.read_loads(table, skip_unknown=True))
        days = days_for(market, loads)
        alphas = [cheapest_alpha(rival, market, days, TUNING_SEED) for rival in RIVALS]
        yield table, market, list(map(named_policy, RIVALS, alphas))


def costs(policies, market, loads, runs):
    """Dollars a mile in each run, with the policies taking turns."""
    days = days_for(market, loads)
    reports = [
        freight.simulate(policies[seed % len(policies)], days, seed, market=market)
        for seed in range(runs)
    ]
    return np.array([report.cost_per_mile for report in reports])


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("agents", nargs="+", help="saved agents, or the folders of their runs")
    parser.add_argument("--table", help="a loads table, as one more board")
    parser.add_argument("--loads", type=int, default=2000, help="in a run that is no replay")
    parser.add_argument("--runs", type=int, default=6)
    given = parser.parse_args(arguments)
    if given.runs < 2:
        parser.error(f"--runs is {given.runs}; an interval needs at least 2")

    entrants = defaultdict(list, {"shadow-price": [ub.shadow_price_policy()]})
    for agent in map(ua.load, given.agents):
        entrants[agent.name].append(agent.policy)
    print("| board | the paper's best, $ a mile |", " | ".join(entrants), "|")
    print("|---" + "|--:" * (1 + len(entrants)) + "|")
    for name, market, rivals in boards(given.table, given.loads):
        size = market, given.loads, given.runs
        best = min((costs([rival], *size) for rival in rivals), key=np.mean)
        cells = [name, f"{best.mean():.3f}"]
        for policies in entrants.values():
            above = 100 * (costs(policies, *size) / best - 1)
            half_width = stats.t.ppf(0.995, given.runs - 1) * stats.sem(above)
            cells.append(f"{above.mean():+.1f}% ± {half_width:.1f}")
        print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
