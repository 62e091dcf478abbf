"""The agent that sets every load's terms: its credits, its rollouts and its files."""

import copy
import dataclasses
import json
import runpy
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from scipy.special import expit

import uip_agents as ua
import uip_gym as ug
from uip_agents.networks.per_load import CREDIT, CUT_SHORT, GONE, NEXT_SLOT, SURPLUS, LoadRollouts
from uip_agents.tasks.load_credit import OWN_SHARE, CreditedBoards
from uip_gym import freight
from uip_gym.freight.env.features import FEATURES
from uip_gym.freight.env.vector import FreightBatch
from uip_gym.freight.log import CarrierLogWriter
from uip_gym.freight.records import BOOKED, EXPIRED
from uip_gym.freight.simulator import Simulation

STORED = Path(__file__).parents[1] / "stored"
SMALL = freight.DynamicMarket(loads_per_day=10, lead_days=1.5)
B = SMALL.carriers.price_sensitivity
TINY = {"control": "loads", "settings": {"envs": 2, "n_steps": 8}}


def boards(informed, market=SMALL, **settings):
    env = CreditedBoards(
        FreightBatch(1, market, control="loads", capacity=64, **settings), informed
    )
    env.seed(0)
    env.reset()
    return env, env.batch.episodes[0]


def piled_up(market=SMALL):
    """A board on which nothing has been booked for three days."""
    run = Simulation(market, 3, seed=0)
    while run.running:
        run.serve(freight.Quote(-np.inf))
    return run.board


@pytest.mark.parametrize(("informed", "name"), [(False, "model-free"), (True, "informed")])
def test_it_learns_without_the_price_curve(informed, name, monkeypatch):
    monkeypatch.delattr("uip_gym.freight.curve.odds_at_deadline")
    reports, settings = [], {"envs": 16, "n_steps": 8, "minibatches": 4, "net_arch": [16]}
    keywords = {"control": "loads", "settings": settings, "progress": reports.append}
    agent = ua.train(SMALL, steps=5_000, informed=informed, **keywords)
    before, after = (
        freight.simulate(each.policy, 150, market=SMALL).cost_per_mile
        for each in (reports[0].snapshot(), agent)
    )
    assert after < 0.96 * before
    assert agent.name == f"PPO per load ({name})"


def test_model_free_credits_follow_each_load_and_come_from_the_ledger():
    env, episode = boards(informed=False)
    action = np.tile([0.1, -0.25, -0.5], (1, 64))  # cost -0.4, markup 1.5, premium 1
    totals = np.zeros(len(episode.run.ledger))
    for _ in range(150):
        numbers = episode.board.number.copy()
        rewards = env.step(action)[1][0, : len(numbers)]
        totals[numbers] += rewards[:, CREDIT]
        stays, slots = np.isin(numbers, episode.board.number), rewards[:, NEXT_SLOT].astype(int)
        assert np.array_equal(episode.board.number[slots[stays]], numbers[stays])
        assert (slots[~stays] == GONE).all()
    ledger = episode.run.ledger
    quality = SMALL.table["quality"][ledger["source"]]
    expired = (ledger["outcome"] == EXPIRED) & (ledger["deadline"] - ledger["posted"] > 0.3)
    assert totals[expired] == pytest.approx(-(quality + B * ledger["paid"])[expired], abs=1e-5)
    for carrier in np.unique(ledger["carrier"][ledger["outcome"] == BOOKED]):
        legs = ledger["carrier"] == carrier
        surplus = (-0.4 - quality[legs]).sum() - B * ledger["paid"][legs].sum()
        assert totals[legs] == pytest.approx(0.4 + OWN_SHARE * surplus, abs=1e-5)
    assert min(expired.sum(), (ledger["leg"] == 2).sum()) > 3


def expected_surplus(run, quote):
    """By the carriers' formula, on what the log says that the next carrier is shown."""
    market, costs = run.market, dict(zip(run.board.number, quote.marginal_costs, strict=True))
    twin, writer = copy.deepcopy(run), CarrierLogWriter(run.market, run.ledger)
    twin.states["sequential"] = False  # so that the log holds all that she might look at
    twin.serve(quote, writer)
    log, model = writer.log(), market.carriers
    utility = model.constant + B * log.price + model.bundle * (log.columns["loads"] - 1)
    utility += model.loaded_mile * log.columns["loaded_miles"]
    utility += model.empty_mile * log.columns["empty_miles"]
    chance = np.exp(utility) / (1 + np.exp(utility).sum())
    if market.choice == "sequential":
        chance = expit(utility) * np.cumprod(np.append(1, expit(-utility[:-1])))
    stated = [sum(costs[int(name.split("#")[1])] for name in log.options[k]) for k in log.option]
    return B * chance @ (stated - log.price)


@pytest.mark.parametrize("choice", ["mnl", "sequential"])
def test_an_informed_credit_is_what_would_be_lost_without_the_load(choice):
    env, episode = boards(informed=True, choice=choice, carriers_per_step=1)
    while len(episode.board) < 10:
        env.step(-np.ones((1, 192)))
    found = []
    for action in np.random.default_rng(0).uniform(-0.2, 0.2, (3, 192)):
        quote, lost = episode.control.quote(episode.board, action), []
        for row in range(len(episode.board)):
            hidden = copy.deepcopy(quote)
            hidden.prices[row] = -np.inf
            lost.append(
                expected_surplus(episode.run, quote) - expected_surplus(episode.run, hidden)
            )
        credits = env.step(action[None])[1][0, : len(lost), SURPLUS]
        assert credits == pytest.approx(lost, abs=1e-6)
        found += lost
    assert np.count_nonzero(found) >= 3


def test_returns_follow_a_load_from_slot_to_slot():
    spaces = (gym.spaces.Box(-1, 1, (2 * width,)) for width in (FEATURES, 3))
    rollouts = LoadRollouts(2, *spaces, gae_lambda=0.5, n_envs=1)
    steps = [  # for each slot: its credit, surplus and next slot, then its value
        ([[1, 7, GONE], [2, 0, 0]], [10, 20]),
        ([[4, 0, 1], [8, 0, CUT_SHORT]], [30, 40]),
    ]
    for rewards, values in steps:
        values = torch.tensor([values, [0, 0]], dtype=torch.float32).T
        rewards = np.array([rewards], dtype=np.float32)
        rollouts.add(np.ones((1, 2 * FEATURES)), np.zeros((1, 6)), rewards, None, values, values)
    rollouts.compute_returns_and_advantage(torch.tensor([[50.0, 0], [60, 0]]), None)
    assert rollouts.returns[:, CREDIT].tolist() == [1, 2 + (30 + 64) / 2, 4 + 60, 40]
    assert rollouts.returns[:, SURPLUS].tolist() == [7, 0, 0, 0]


def test_the_stored_agent_quotes_as_it_did_and_as_its_network_does():
    agent, board = ua.load(STORED / "agent-freight-loads-v1.zip"), piled_up()
    quote = agent.for_market(SMALL).policy.quote(board)
    assert quote.prices[:3] == pytest.approx([446.605, 228.403, 488.857], rel=1e-4)
    env = gym.make("uip_gym/FreightLoads-v0", market=SMALL).unwrapped
    again = freight.ModelPolicy(agent._restore(env), env).quote(board)
    for term in ("prices", "marginal_costs", "premium"):
        assert getattr(again, term) == pytest.approx(getattr(quote, term), rel=1e-4)
    with pytest.raises(ug.InputError, match="live load board"):
        agent.for_market(ug.scenario("intro"))


def test_a_run_resumes_and_its_file_holds_the_agent(tmp_path):
    def stop(progress):
        if progress.steps >= 64:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        ua.train(SMALL, steps=128, folder=tmp_path, progress=stop, **TINY)
    halfway, reports = ua.load(tmp_path), []
    agent = ua.train(
        SMALL, steps=128, folder=tmp_path, progress=reports.append, resume=True, **TINY
    )
    stopped, resumed, finished, loaded = (
        each.policy.quote(piled_up()).prices.tolist()
        for each in (halfway, reports[0].snapshot(), agent, ua.load(tmp_path))
    )
    assert stopped == resumed != finished == loaded
    assert (halfway.steps, agent.steps, halfway.market) == (64, 128, SMALL)


@pytest.mark.parametrize(
    "changes",
    [
        {"loads_per_day": 1e-6},
        {"carriers_per_day": 1e-6},
        {"loads": freight.texas_triangle(3), "replay": True, "lead_days": 0.2},
    ],
    ids=["no loads", "no carriers", "a short replay"],
)
def test_it_trains_where_there_is_little_to_do(changes):
    agent = ua.train(SMALL.replace(**changes), steps=128, **TINY)
    assert freight.simulate(agent.policy, 5, market=SMALL).booked > 0


@pytest.mark.parametrize(("loads_per_day", "noise"), [(30, [0.3, 0.1]), (3, [0.6, 0.1])])
def test_it_explores_more_widely_on_a_sparse_board(loads_per_day, noise):
    board = freight.DynamicMarket(loads_per_day=loads_per_day)
    settings = ua.train(board, steps=1, **TINY).settings
    assert (settings["noise"], settings["envs"], "sparse" in settings) == (noise, 2, False)


def test_the_command_trains_it_and_refuses_a_control_without_a_board(uip, tmp_path):
    flags = ["--steps", 1, "--tune", "envs=2", "--out", tmp_path, "--json", "--control"]
    status, out, _ = uip("train", "freight", *flags, "loads")
    assert (status, json.loads(out)["task"]) == (0, "freight-loads")
    for market, control, message in [
        ("intro", "loads", "load board"),
        ("freight", "all", "compact"),
    ]:
        status, _, err = uip("train", market, *flags, control)
        assert status != 0
        assert message in err


def test_the_policy_shows_a_new_load_at_once_and_renews_its_terms_as_time_passes():
    policy = ua.load(STORED / "agent-freight-loads-v1.zip").policy
    run, held = Simulation(SMALL, 3, seed=0), 0
    while run.running:
        board = run.board
        prices = policy.quote(board).prices
        fresh = policy.quote(dataclasses.replace(board, memory={})).prices
        assert (prices >= 0).all()
        held += not np.array_equal(prices, fresh)
        run.serve(freight.Quote(-np.inf))
    assert 0.5 < held / run.visit < 0.9  # a step is 7 carriers, and 1 in 10 meets a new load


def test_the_example_scores_an_agent_on_other_boards(capsys):
    example = runpy.run_path(str(STORED.parents[1] / "examples" / "agents_on_other_boards.py"))
    few = {"thin": example["BOARDS"]["thin"]}
    example["main"].__globals__["BOARDS"] = few
    example["main"]([str(STORED / "agent-freight-loads-v1.zip"), "--loads", "30", "--runs", "2"])
    header, _, row = (line.split(" | ") for line in capsys.readouterr().out.splitlines())
    agent, board = ua.load(STORED / "agent-freight-loads-v1.zip"), few["thin"]()
    own = np.mean(
        [freight.simulate(agent.policy, 10, s, market=board).cost_per_mile for s in (0, 1)]
    )
    assert header[-1].startswith(agent.name)
    assert float(row[-1].split("%")[0]) == pytest.approx(100 * (own / float(row[1]) - 1), abs=0.5)
