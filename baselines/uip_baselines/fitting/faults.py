"""Why a log cannot settle some coefficients. Each error names the cause and the fix."""

from __future__ import annotations

import numpy as np

from uip_baselines.fitting.choices import Choices
from uip_baselines.fitting.likelihoods import logit
from uip_baselines.fitting.maximum import Peak, climb
from uip_gym.support.arrays import Floats
from uip_gym.support.checks import InputError


def fit_logit(choices: Choices) -> Peak:
    """The multinomial logit's best coefficients, or an error that says why there are none."""
    from scipy.linalg import eigh

    spread = contrasts(choices)
    for name, others in dependent(choices.names, spread).items():
        raise InputError(why_dependent(name, others))
    peak = climb(logit, choices, np.zeros(len(choices.names)))
    # Where coefficients run off to infinity, the likelihood ends up flat in their direction.
    rows_each = len(choices.shown) / choices.total
    flattest = eigh(peak.information * rows_each, spread, eigvals_only=True)[0]
    if flattest < 1e-3 and (names := _separating(choices, np.sqrt(np.diag(spread)))):
        raise InputError(
            f"perfect separation: {listed(names)} {'together tell' if names[1:] else 'tells'} "
            "without fail what some customers chose, so no finite coefficient fits best. Leave out "
            "a column that is filled in after the sale, merge rare values, or use a longer log"
        )
    if not peak.converged:
        raise InputError(
            f"the likelihood has no clear maximum in {listed(flat_names(choices.names, peak))}; "
            "leave one of them out, or use a longer log"
        )
    return peak


def contrasts(choices: Choices) -> Floats:
    """(P, P) sums of products of the differences between what was chosen and what was not."""
    total = np.zeros((len(choices.names),) * 2)
    for block in choices.blocks:
        advantages = block.advantages()
        total += advantages @ advantages.T
    return total


def dependent(names: tuple[str, ...], spread: Floats) -> dict[str, list[str]]:
    """The columns that earlier ones determine, each with those earlier ones, from `contrasts`."""
    scale = np.sqrt(np.diag(spread))
    correlation = spread / np.outer(*[np.where(scale > 0, scale, 1.0)] * 2)
    kept: list[int] = []
    inverse_root = np.zeros_like(correlation)  # of the kept columns' correlation, a row at a time
    found = {}
    for column, name in enumerate(names):
        count = len(kept)
        known = inverse_root[:count, :count]
        along = known @ correlation[kept, column]
        weights, rest = along @ known, correlation[column, column] - along @ along
        if rest > 1e-9:
            inverse_root[count, : count + 1] = np.append(-weights, 1.0) / np.sqrt(rest)
            kept.append(column)
        else:
            found[name] = [names[kept[k]] for k in np.flatnonzero(np.abs(weights) > 1e-4)]
    return found


def why_dependent(name: str, others: list[str]) -> str:
    """The message for one entry of `dependent`."""
    if not others:
        return (
            f"{name!r} never differs among the options that one customer saw, so it explains no "
            "choice; leave it out"
        )
    return (
        f"collinear features: {name!r} follows exactly from {listed(others)}, so their effects "
        "cannot be told apart; leave one of them out"
    )


def flat_names(names: tuple[str, ...], peak: Peak) -> list[str]:
    """The parameters that make up the direction in which the likelihood bends least."""
    scale = np.sqrt(np.maximum(np.abs(np.diag(peak.information)), 1e-300))
    direction = np.abs(np.linalg.eigh(peak.information / np.outer(scale, scale))[1][:, 0])
    return [names[k] for k in np.flatnonzero(direction > 0.3 * direction.max())]


def listed(names: list[str]) -> str:
    """A few names in a sentence."""
    quoted = [repr(name) for name in names[:6]] + [f"{len(names) - 6:,} more"] * (len(names) > 6)
    return " and ".join(filter(None, [", ".join(quoted[:-1]), quoted[-1]]))


def _separating(choices: Choices, scale: Floats) -> list[str]:
    """A few columns with a mix that never ranks a chosen row below another, if there are any.

    A linear program finds the mix `w` of least absolute size with `w @ advantage >= 0` in every row
    and a positive total. It is given only the rows that an earlier answer broke.
    """
    from scipy.optimize import linprog

    from uip_gym.support.compiled import run_apart

    advantages = choices.advantages()
    advantages /= scale[:, None]
    count = len(scale)
    rules = -advantages.sum(axis=1)[None]
    while True:
        limits = np.append(-1.0, np.zeros(len(rules) - 1))
        found = run_apart(linprog, np.ones(2 * count), A_ub=np.hstack([rules, -rules]), b_ub=limits)
        if found.x is None:
            return []
        mix = found.x[:count] - found.x[count:]
        margins = mix @ advantages
        worst = np.argsort(margins)[:200]
        if margins[worst[0]] > -1e-6 * margins.max():
            used = np.abs(mix) > 1e-6 * np.abs(mix).max()
            return [choices.names[k] for k in np.flatnonzero(used)]
        if len(rules) > 20_000:
            return []
        broken = advantages[:, worst[margins[worst] < 0]].T
        rules = np.vstack([rules, -broken / np.abs(broken).max(axis=1, keepdims=True)])
