"""A policy for any load board, by policy iteration on a simulated run of that board.

The run is cut into rounds. In each, the policy of `marginal.py` serves the carriers while
`experience.py` notes what marginal costs and markups they imply. The policy's weights are then
fitted again to all the notes so far, by least squares in which the early rounds fade.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from uip_baselines.freight.check import checked
from uip_baselines.freight.experience import SHOWING, SIGHTING, SIGHTINGS, Notes, observe
from uip_baselines.freight.marginal import (
    CROWD,
    KNOTS,
    MARKUP,
    PREMIUM,
    MarginalCostPolicy,
    savings,
)
from uip_baselines.freight.rehearsal import rehearsal
from uip_baselines.freight.surroundings import FEATURES, LANE_FEATURES, describe_lanes, find_hubs
from uip_gym.freight.dynamic import DynamicMarket, open_dynamic
from uip_gym.freight.records import EXPIRED, ON_BOARD, Records
from uip_gym.freight.simulator import Simulation
from uip_gym.output.progress import step
from uip_gym.support.arrays import Floats
from uip_gym.support.checks import InputError, integer, number

_ROUNDS = 40
# Penalties on squares, each in units of one observation: of the weights, of their differences
# between neighbouring knots, and of their changes in a round.
_SHRINK, _SMOOTH, _STEADY = 1.0, 30.0, 20.0
# Those penalties also fall, with this factor, on what the weights do to a typical load. A kind of
# load that is seldom seen near its deadline then follows the knots before, whatever its size.
_TYPICAL = 0.3
# An expiry costs a load its whole surplus, so the notes on one with more than this are noisier.
_NOISY_SURPLUS = 15.0
# A load that is about to lose a great surplus asks for wild markups, of itself and of the others.
# One such note would outweigh hundreds, so none counts as further from 0 than this.
_WILD = 3.0
_DEVIATIONS = 3.0  # from its mean, within which a feature of the board counts as rehearsed


def best_freight_policy(
    market: Any = None,
    *,
    max_unmet: float | None = None,
    seed: int = 0,
    effort: float = 1.0,
    **settings: Any,
) -> MarginalCostPolicy:
    """Personalized bundles, priced from marginal costs that are derived for this board.

    It uses the market's carrier model, and takes up to about half a minute. A table of loads serves
    only as history: the policy is fitted on days drawn from it at random, and never learns what
    comes when. It also prices other loads in the same area.

    It then plays a fresh simulation beside the paper's personalized custom policy, and keeps the
    result as `.check`. If that policy is clearly cheaper, it takes its place, or under `max_unmet`
    is named in a warning.

    Args:
        market: a `DynamicMarket`, a `Loads` or a loads table. The default is the synthetic
            Texas Triangle.
        max_unmet: the share of loads that may expire, in the long run. To hold it, the policy may
            pay more for a load than its fallback cost. By default only cost counts.
        seed: the seed of the simulated run that it is fitted on, which no `simulate` run shares.
        effort: a factor on the length of that run, and so on the time taken.
        settings: as for `uip_gym.freight.simulate`.
    """
    opened = open_dynamic(market, settings, ("max_unmet", "seed", "effort"))
    if max_unmet is not None:
        max_unmet = number("max_unmet", max_unmet, above=0, at_most=1)
    rng = np.random.default_rng(integer("seed", seed))
    effort = number("effort", effort, above=0, at_most=30)
    rehearsed = rehearsal(opened, effort, rng)
    run = Simulation(rehearsed.market, rehearsed.days, rehearsed.seed)
    leads = run.ledger["deadline"] - run.ledger["posted"]
    usual, long = np.quantile(leads if len(leads) else opened.lead_days, [0.5, 0.9])
    short = min(3 / run.market.carriers_per_day, long / 20)
    knots = np.linspace(math.log(short), math.log(long), KNOTS)
    weights, hubs = np.zeros((3, KNOTS, FEATURES)), find_hubs(opened)
    # The rehearsal's board is already thinned, so the scale is 1 until the real one is met.
    policy = MarginalCostPolicy(0.0, weights, knots, hubs, float(usual) / 4, 1.0, exact_saving=True)

    learner, cap = _Learner(run), _Cap(run, max_unmet)
    rounds = np.array_split(np.arange(len(run.carriers)), _ROUNDS)
    with step("Fitting the policy", total=1.25 * _ROUNDS) as progress:  # the rest is its check
        for age, visits in enumerate(rounds):
            learner.play(policy, rng.random((len(visits), 5)))
            policy = replace(policy, weights=learner.refit(policy, keep=age / (age + 3)))
            policy = replace(policy, penalty=cap.next_penalty())
            progress.advance()
        limits, penalty = learner.limits(policy, opened), cap.settled_penalty()
        policy = replace(policy, penalty=penalty, scale=rehearsed.scale, limits=limits)
        return checked(policy, rehearsal(opened, effort, rng, brief=True))


class _Learner:
    """Plays a run round by round, and keeps the least-squares problems of the three sums."""

    def __init__(self, run: Simulation) -> None:
        self.run = run
        self.rents, self.costs = np.zeros((2, len(run.ledger)))
        self.sightings, self.showings = np.zeros(0, SIGHTING), np.zeros(0, SHOWING)
        self.moments = np.zeros((FEATURES, FEATURES))  # the mean product of each two features
        size = KNOTS * FEATURES
        self.squares, self.products = np.zeros((3, size, size)), np.zeros((3, size))

    def play(self, policy: MarginalCostPolicy, draws: Floats) -> None:
        """Serve one carrier for each row of `draws`."""
        run = self.run
        sightings = np.zeros((len(draws), SIGHTINGS), SIGHTING)
        sightings["number"], showings = -1, np.zeros((len(draws), 2), SHOWING)
        for uniforms, *own in zip(draws, sightings, showings, strict=True):
            values = policy.value(run.board)
            observe(run.arrays, run.visit, values, uniforms, Notes(self.rents, self.costs, *own))
            run.serve(values.quote())
        self.sightings = np.append(self.sightings, sightings[sightings["number"] >= 0])
        self.showings = showings[showings["weight"] > 0]

    def refit(self, policy: MarginalCostPolicy, keep: float) -> Floats:
        """New weights, with the earlier rounds' notes counting `keep` times as much as they did."""
        shown, led = self.showings, self.showings[self.showings["led"]]
        problems = {
            CROWD: self._crowd_problem(policy),
            MARKUP: (
                _design(shown),
                10 * shown["weight"] * _trust(shown),
                shown["markup"].clip(-_WILD, _WILD),
            ),
            PREMIUM: (
                _design(led),
                10 * led["weight"] * _trust(led),
                led["premium"].clip(-_WILD, _WILD),
            ),
        }
        steps = np.diff(np.eye(KNOTS), axis=0)
        by_knot = (_SHRINK + _STEADY) * np.eye(KNOTS) + _SMOOTH * steps.T @ steps
        if len(shown):
            self.moments += (1 - keep) * (
                shown["features"].T @ shown["features"] / len(shown) - self.moments
            )
        by_feature = np.eye(FEATURES) + _TYPICAL * self.moments
        penalties = np.kron(by_knot, by_feature)
        weights = policy.weights.reshape(3, -1).copy()
        for which, (design, counts, wanted) in problems.items():
            self.squares[which] = keep * self.squares[which] + (design.T * counts) @ design
            self.products[which] = keep * self.products[which] + (counts * wanted) @ design
            pull = self.products[which] + _STEADY * (policy.weights[which] @ by_feature).ravel()
            weights[which] = np.linalg.solve(self.squares[which] + penalties, pull)
        return weights.reshape(policy.weights.shape)

    def limits(self, policy: MarginalCostPolicy, market: DynamicMarket) -> Floats:
        """(2, FEATURES): the range of the market's lanes, and of the boards that were played."""
        mean = self.moments[0] / max(self.moments[0, 0], 1e-300)  # the first feature is 1
        squares = np.diag(self.moments) / max(self.moments[0, 0], 1e-300)
        reach = _DEVIATIONS * np.sqrt(np.maximum(squares - mean**2, 0.0))
        limits, lanes = np.array([mean - reach, mean + reach]), describe_lanes(market, policy.hubs)
        limits[:, :LANE_FEATURES] = lanes.features.min(axis=0), lanes.features.max(axis=0)
        return limits

    def _crowd_problem(self, policy: MarginalCostPolicy) -> tuple[Floats, Floats, Floats]:
        """The design, weights and wanted `crowd` of the sighted loads that have left since.

        The saving is taken to be linear in `crowd` around its present value: a Gauss-Newton step.
        Larger savings are noisier, so a note's weight levels off as that line gets steeper.
        A marginal cost is that of keeping a load, so one that was booked on the spot says nothing.
        """
        market, fates = self.run.market, self.run.ledger[self.sightings["number"]]
        b, waiting = market.carriers.price_sensitivity, fates["outcome"] == ON_BOARD
        used = ~waiting & (fates["carrier"] != self.sightings["visit"])
        seen, fates, self.sightings = self.sightings[used], fates[used], self.sightings[waiting]
        final = market.table["fallback_cost"][fates["source"]] + policy.penalty
        leaving = np.where(fates["outcome"] == EXPIRED, final, self.costs[seen["number"]])
        saving = b * (final - leaving) + self.rents[seen["number"]] - seen["rents"]
        design = _design(seen)
        crowd = design @ policy.weights[CROWD].ravel()
        fitted, slope = savings(seen["surplus"] + b * policy.penalty, seen["chances"] + crowd)
        slope = np.maximum(slope, 1e-3)
        return design, _trust(seen) * slope**2 / (1 + slope**2), crowd + (saving - fitted) / slope


def _trust(notes: Records) -> Floats:
    trust: Floats = 1 / (1 + (np.maximum(notes["surplus"], 0.0) / _NOISY_SURPLUS) ** 2)
    return trust


def _design(notes: Records) -> Floats:
    """(n, knots * features): each note's features, shared between the two knots beside it."""
    shares = np.maximum(1 - np.abs(notes["position"][:, None] - np.arange(KNOTS)), 0.0)
    design: Floats = shares[:, :, None] * notes["features"][:, None]
    return design.reshape(len(notes), KNOTS * FEATURES)


class _Cap:
    """Finds the penalty on expiring that holds `max_unmet`, by raising it after rounds above that.

    It aims lower by about two standard errors of the share that the run's second half measures.
    """

    def __init__(self, run: Simulation, max_unmet: float | None) -> None:
        self.run, self.cap = run, max_unmet
        self.history = [(0.0, 0, 0)]  # after each round: the penalty, loads expired, loads gone

    def next_penalty(self) -> float:
        if self.cap is None:
            return 0.0
        state = self.run.states[0]
        expired, gone = int(state["expired"]), int(state["expired"] + state["booked"])
        penalty, expired_before, gone_before = self.history[-1]
        allowed = self.cap * len(self.run.ledger) / 2
        aim = self.cap * math.exp(-2.5 / math.sqrt(allowed + 4)) * (gone - gone_before)
        excess = (expired - expired_before - aim) / (aim + 1)
        move = 4 / (len(self.history) + 3) * min(excess, 3.0)
        penalty = max(penalty + move / self.run.market.carriers.price_sensitivity, 0.0)
        self.history.append((penalty, expired, gone))
        return penalty

    def settled_penalty(self) -> float:
        if self.cap is None:
            return 0.0
        penalties, expired, gone = np.transpose(self.history[_ROUNDS // 2 :])
        missed, allowed = np.ptp(expired), self.cap * np.ptp(gone)
        if missed > allowed + 4 * math.sqrt(allowed + 1):
            raise InputError(
                f"max_unmet is {self.cap:g}, but {missed / np.ptp(gone):.2%} of this board's loads "
                f"still expire when each counts as ${penalties[-1]:,.0f} more than its fallback "
                "cost; allow a larger share"
            )
        return float(penalties.mean())
