"""Training rewards that credit each load with its own part of a board's cost.

Everything is in utility, which is dollars times the price sensitivity `b`. A load that leaves the
board at a cost of `c` dollars is credited `-(q + b c)`, where its quality `q` is a constant that
brings short and long hauls to one scale. If it expires, `c` is its fallback cost. If it is booked,
`c` is the marginal cost that the agent stated for it.

An option's surplus is its loads' stated marginal costs, less its pay. A load also earns the surplus
that it adds to the board. That is less than its options' surplus, because a load that is shown
takes another's place. Paid the whole, loads would outbid each other for the carriers' attention.

Informed: for each carrier who is shown it, a load earns the expected surplus with it on the board,
less that without it. As in a Vickrey auction, it then does best to state its true marginal cost.

Model-free: no probability is known, so a load earns a fixed share of the surplus of the option
that it was really booked in.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from uip_agents.networks.per_load import CREDIT, CUT_SHORT, GONE, NEXT_SLOT, SURPLUS
from uip_agents.vec_env import BatchVecEnv
from uip_gym.freight.engine import advance, book, choose, show
from uip_gym.freight.env.per_load import ACTIONS, LoadsControl, held_terms, slots_of
from uip_gym.freight.env.vector import FreightBatch
from uip_gym.freight.records import EXPIRED, ON_BOARD, Records, Run, Terms
from uip_gym.freight.simulator import Simulation
from uip_gym.support.arrays import Bools, Floats, Ints
from uip_gym.support.compiled import kernel

OWN_SHARE = 0.3  # of a booked option's surplus, for each of its loads. Tuned on the default board


class CreditedBoards(BatchVecEnv):
    """Boards under control of loads, whose rewards are those that `LoadRollouts` takes.

    Episode statistics keep the real dollars.
    """

    batch: FreightBatch

    def __init__(self, batch: FreightBatch, informed: bool) -> None:
        super().__init__(batch)
        self._informed = informed
        self._credits = np.zeros((batch.size, self._action_shape[1] // ACTIONS, 3))
        self._to_cut = np.full(batch.size, batch.market.replay)

    def _play(self, actions: Floats) -> Floats:
        self._credits.fill(0.0)
        self.batch.step(actions, self._serve)
        return self._credits

    def _serve(self, row: int, run: Simulation, action: Floats, carriers: int) -> None:
        """`LoadsControl.play`, which also writes the board's credits."""
        visits, observed = (run.visit, run.visit + carriers), LoadsControl.observed(run.board)
        _play(run.arrays, visits, observed, action, self._informed, OWN_SHARE, self._credits[row])
        run.move_on(carriers)

    def _truncate(self) -> Bools:
        """Cut a replay's first episodes at even steps, to put the boards on different dates."""
        batch = self.batch
        for row in np.flatnonzero(self._to_cut).tolist():
            run = batch.episodes[row].run
            if run.visit * batch.size >= (row + 1) * len(run.carriers):
                batch.running[row] = False
        return np.zeros(batch.size, dtype=np.bool_)  # `CUT_SHORT` takes the place of a bootstrap

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, dones, infos = super().step_wait()
        for row in np.flatnonzero(dones).tolist():
            next_slots = rewards[row, :, NEXT_SLOT]
            next_slots[next_slots >= 0] = CUT_SHORT
            if self._to_cut[row]:  # the cost of part of an episode is no statistic
                self._to_cut[row] = False
                del infos[row]["episode"]
        return observations, rewards, dones, infos


@kernel
def _play(
    arrays: tuple[Any, ...],
    visits: tuple[int, int],
    observed: Ints,
    action: Floats,
    informed: bool,
    own_share: float,
    credits: Floats,
) -> None:
    """Serve the carriers from `visits[0]` up to `visits[1]`, and add to (slots, 3) `credits`."""
    run = Run(*arrays)
    for visit in range(visits[0], visits[1]):
        slots, terms = held_terms(run, observed, action)
        options = show(run, visit, terms)
        chosen = choose(run, visit, options)
        if informed:
            _credit_contributions(run, visit, terms, options, slots, credits)
        if chosen >= 0:
            surplus = 0.0 if informed else _surplus(run, terms, options[chosen])
            for row in _rows_of(options):
                credits[slots[row], SURPLUS] += surplus
            for row in _rows_of(options[chosen : chosen + 1]):
                cost = run.states[0]["price_sensitivity"] * terms.marginal_costs[row]
                credits[slots[row], CREDIT] += (
                    own_share * surplus - cost - run.board[row]["quality"]
                )
            book(run, visit, options[chosen])
        advance(run, run.times[visit + 1])
    _follow(run, observed, credits)


@kernel
def _credit_contributions(
    run: Run, visit: int, terms: Terms, options: Records, slots: Ints, out: Floats
) -> None:
    """Credit each load that is shown with the expected surplus that would go if it were hidden."""
    expected = _expected_surplus(run, terms, options)
    for row in _rows_of(options):
        price, terms.prices[row] = terms.prices[row], -math.inf
        contribution = expected - _expected_surplus(run, terms, show(run, visit, terms))
        terms.prices[row] = price
        out[slots[row], CREDIT] += contribution
        out[slots[row], SURPLUS] += contribution


@kernel
def _follow(run: Run, observed: Ints, out: Floats) -> None:
    """Write where each observed load is now, and charge those that expired."""
    state = run.states[0]
    for slot in range(len(observed)):
        entry = run.ledger[observed[slot]]
        out[slot, NEXT_SLOT] = CUT_SHORT if entry["outcome"] == ON_BOARD else GONE
        if entry["outcome"] == EXPIRED:
            quality = run.loads[entry["source"]]["quality"]
            out[slot, CREDIT] -= quality + state["price_sensitivity"] * entry["paid"]
    slots = slots_of(run.board[: min(state["size"], len(out))], observed)
    for row in range(len(slots)):
        if slots[row] >= 0:
            out[slots[row], NEXT_SLOT] = row


@kernel
def _rows_of(options: Records) -> list[int]:
    return [row for option in options for row in (option["first"], option["second"]) if row >= 0]


@kernel
def _surplus(run: Run, terms: Terms, option: Any) -> float:
    cost = terms.marginal_costs[option["first"]]
    if option["second"] >= 0:
        cost += terms.marginal_costs[option["second"]]
    return float(run.states[0]["price_sensitivity"] * (cost - option["pay"]))


@kernel
def _expected_surplus(run: Run, terms: Terms, options: Records) -> float:
    """Over the carrier's tastes. `against` is the odds against passing over all options so far."""
    sequential, total, against = run.states[0]["sequential"], 0.0, 1.0
    for option in options:
        odds = math.exp(min(option["utility"], 30.0))
        against = against * (1.0 + odds) if sequential else against + odds
        total += _surplus(run, terms, option) * (odds / against if sequential else odds)
    return total if sequential else total / against
