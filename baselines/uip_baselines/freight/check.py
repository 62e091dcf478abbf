"""Checking a fitted policy against a simple one, on a run that it was not fitted on."""

from __future__ import annotations

import math
import warnings
from dataclasses import replace
from functools import cache

import numpy as np

from uip_baselines.freight.marginal import Check, MarginalCostPolicy
from uip_baselines.freight.paper import ALPHAS, named_policy
from uip_baselines.freight.rehearsal import Rehearsal
from uip_gym.freight import FreightPolicy, simulate
from uip_gym.freight.records import BOOKED, EXPIRED, Records
from uip_gym.support.arrays import Floats

_SIMPLE = "personalized-custom"
_USUAL_CARRIERS = 100.0  # a day, on the board for which `ALPHAS` are tuned
_FACTOR, _MOST_STEPS = 2.5, 6  # of the search for the simple policy's alpha
_FEWEST_LOADS, _BATCHES = 60, 20
_DOUBT = 2.0  # standard errors, within which two costs count as equal


def checked(policy: MarginalCostPolicy, run: Rehearsal) -> MarginalCostPolicy:
    """The policy with its `check`. It gives way to the simple one if that is clearly cheaper.

    Both are charged for the same loads: those whose deadline falls within the run. An expired one
    also costs the policy's penalty. The simple policy knows of no limit on expiries, so under one
    it is only named in a warning.
    """

    def play(entrant: FreightPolicy) -> Records:
        ledger = simulate(entrant, run.days, run.seed, market=run.market).ledger
        counted: Records = ledger[ledger["deadline"] <= run.days]
        return counted

    def charged(ledger: Records) -> Floats:
        dollars: Floats = ledger["paid"] + policy.penalty * (ledger["outcome"] == EXPIRED)
        return dollars

    ours = play(replace(policy, scale=policy.scale / run.scale))
    miles = ours["miles"].sum()
    if len(ours) < _FEWEST_LOADS or not miles:
        return policy
    guess = ALPHAS[_SIMPLE] * math.sqrt(_USUAL_CARRIERS / run.market.carriers_per_day)

    @cache
    def simple(step: int) -> Records:
        return play(named_policy(_SIMPLE, guess * _FACTOR**step))

    at = 0
    while abs(at) < _MOST_STEPS:
        best = min(at, at - 1, at + 1, key=lambda step: charged(simple(step)).sum())
        if best == at:
            break
        at = best
    theirs, alpha = simple(at), guess * _FACTOR**at * math.sqrt(run.scale)
    extra = [part.sum() for part in np.array_split(charged(ours) - charged(theirs), _BATCHES)]
    error = float(np.std(extra, ddof=1)) * math.sqrt(_BATCHES)
    dearer = sum(extra) > _DOUBT * error
    gives_way = dearer and not policy.penalty
    kept = theirs if gives_way else ours
    booked = kept["outcome"] == BOOKED
    check = Check(
        loads=len(ours),
        fitted_per_mile=float(ours["paid"].sum() / miles),
        simple_per_mile=float(theirs["paid"].sum() / miles),
        error=float(error / miles),
        alpha=alpha,
        unmet_share=float(1 - booked.mean()),
        mean_pay=float(kept["paid"][booked].sum() / max(booked.sum(), 1)),
    )
    if dearer and not gives_way:
        warnings.warn(
            f"the fitted policy cost ${check.fitted_per_mile:.3f} a mile on a fresh run, and "
            f"freight_policy('personalized', 'custom', alpha={alpha:.3g}) cost "
            f"${check.simple_per_mile:.3f}, letting {np.mean(theirs['outcome'] == EXPIRED):.1%} of "
            "loads expire; use that one if this share will do, or raise effort",
            stacklevel=3,
        )
    return replace(policy, check=check, simple_alpha=alpha if gives_way else None)
