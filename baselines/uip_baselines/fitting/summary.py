"""What a model keeps of its log, beside the coefficients."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from uip_baselines.fitting.choices import Choices
from uip_baselines.fitting.features import (
    design_columns,
    item_counts,
    levels,
    option_counts,
    type_counts,
)
from uip_baselines.fitting.likelihoods import logit
from uip_baselines.fitting.maximum import Estimate
from uip_baselines.fitting.utility import Utility
from uip_gym.files.models.fitted import Z_95
from uip_gym.files.models.sales import Anchor, Asked, SalesModel, Tried
from uip_gym.model.sales_log import Labels, SalesLog
from uip_gym.support.arrays import Floats, log_sum_exp
from uip_gym.tables.text import setting

_SAMPLE = 2_000  # customers from whom the anchor's slopes are taken
_REGRESSED = 20_000  # rows from which the usual price is estimated
_NEARLY_ALL = 0.8
_FEW_LEFT = 0.02  # a share of walk-aways so small that they may be missing data
_VAGUE = 0.25  # of the price coefficient: half of a 95% interval that is worth a warning


def customers_per_day(log: SalesLog) -> float | None:
    """Customers for each calendar day from the log's first to its last."""
    if log.dates is None or np.isnat(log.dates).all():
        return None
    days = log.dates[~np.isnat(log.dates)].astype("datetime64[D]").astype(np.int64)
    return log.totals()[0] / (int(np.ptp(days)) + 1)


def tried_in(whole: SalesLog, log: SalesLog, utility: Utility) -> Tried:
    """What the `whole` log tried. Its prices are those of `log`, which is without its strays."""
    log = log if {*map(len, log.options)} == {*map(len, whole.options)} else whole
    sizes = np.array([len(option) for option in log.options])
    lowest, highest = np.full(len(sizes), np.inf), np.full(len(sizes), -np.inf)
    np.minimum.at(lowest, log.option, log.price)
    np.maximum.at(highest, log.option, log.price)
    restocked = option_counts(log, log.chosen) > 1
    alone = np.array([len(option) == sizes.min() for option in whole.options])[whole.option]
    used = {term.column: whole.columns[term.column] for term in utility.terms if term.column}
    return Tried(
        prices={
            size: (float(lowest[sizes == size].min()), float(highest[sizes == size].max()))
            for size in np.unique(sizes).tolist()
        },
        item_prices={
            log.options[k][0]: (float(lowest[k]), float(highest[k]))
            for k in sorted(np.flatnonzero(restocked & (sizes == 1)), key=lambda k: log.options[k])
        },
        ranges={
            header: (float(column[alone].min()), float(column[alone].max()))
            for header, column in used.items()
            if not isinstance(column, Labels)
        },
        levels={
            header: tuple(levels(whole, column))
            for header, column in used.items()
            if isinstance(column, Labels)
        },
        items=tuple(item_counts(whole)) if utility.has_items else (),
        like=_asked(log, utility),
    )


def _asked(log: SalesLog, utility: Utility) -> Asked | None:
    """Least squares of the price on the terms, or of its logarithm if that leaves less unsaid."""
    if log.price.min() <= 0:
        return None
    kept = np.arange(log.customers) % math.ceil(len(log.price) / _REGRESSED) == 0
    terms = [t for t in utility.terms if t.kind != "price" and t.name != "constant"]
    part = log.of_customers(kept)
    terms = [term for term in terms if term.type in (None, *type_counts(part))]
    design = np.column_stack([np.ones(len(part.price)), *design_columns(part, terms)])
    best, least = None, math.inf
    for in_logs in (True, False):
        slopes = np.linalg.lstsq(design, np.log(part.price) if in_logs else part.price)[0]
        usual = np.exp(design @ slopes) if in_logs else design @ slopes
        if usual.min() > 0:
            low, high = np.quantile(part.price / usual, (0.025, 0.975)).tolist()
            if high / low < least:
                level, *each = slopes.tolist()
                named = {term.name: slope for term, slope in zip(terms, each, strict=True)}
                best, least = Asked(level, named, in_logs, (low, high)), high / low
    return best


def what_was_seen(log: SalesLog) -> dict[str, Any]:
    """The fields of a model that say how many options its customers saw.

    An item is on sale from the first customer who saw it to the last. Customers saw all that was on
    sale if items stayed for several of them, and hardly any missed one.
    """
    sizes = np.bincount(log.customer)
    order = np.arange(log.customers) if log.dates is None else np.argsort(log.dates, kind="stable")
    turn = np.argsort(order)[log.customer]
    first, last = np.full(len(log.options), log.customers), np.zeros(len(log.options), np.int64)
    np.minimum.at(first, log.option, turn)
    np.maximum.at(last, log.option, turn)
    chances = int((last - first + 1).sum())
    saw_all = len(log.price) >= max(_NEARLY_ALL * chances, 2 * len(log.options))
    return {
        "seen": float(np.average(sizes, weights=log.customer_weights)),
        "most_seen": int(sizes.max()),
        "saw_all": bool(saw_all),
    }


def anchor_of(estimate: Estimate) -> Anchor:
    """The anchor of a log of buyers only. Its slopes are taken on some of the customers."""
    model, choices, peak, _, _ = estimate
    count = len(choices.starts)
    sample = choices.of_customers(np.arange(count) % math.ceil(count / _SAMPLE) == 0)
    steps = 1e-4 / np.sqrt(np.diag(peak.information))

    def level(appeal: Floats, part: Choices) -> Floats:
        return log_sum_exp(np.log(part.weights) - appeal) - math.log(part.total)

    appeals = np.hstack([model(block, peak.parameters).appeal for block in choices.blocks])
    whole, found = level(appeals, choices), model(sample, peak.parameters)
    if model is logit:  # the gradient of the appeal is the mean row, which saves a pass for each
        share = (
            np.exp(-found.appeal[0] - level(found.appeal, sample)) * sample.weights / sample.total
        )
        slopes = -(sample.design @ (found.probabilities * sample.customers.spread(share)))[None]
    else:
        moved = [level(model(sample, peak.parameters + s).appeal, sample) for s in np.diag(steps)]
        slopes = (moved - level(found.appeal, sample)).T / steps
    return Anchor(tuple(whole.tolist()), slopes)


def doubts(model: SalesModel, log: SalesLog) -> Iterator[str]:
    """What a seller should know before trusting the model, the weightiest first."""
    names = list(model.coefficients)
    for name in names[: model.classes]:
        margin = Z_95 * model.errors[name] / -model.coefficients[name]
        if margin > _VAGUE:
            known = "might be 0" if margin >= 1 else f"is known only to within {margin:.0%}"
            yield (
                f"The coefficient of {name!r} {known}, and best prices depend most on it. Use a "
                "longer log, or one in which prices vary more."
            )
    if model.held_out is not None:
        scores = model.held_out.log_likelihoods
        if (best := max(scores, key=lambda name: scores[name])) != "this model":
            yield (
                f"On held-out customers, a model with {best} does better than this one. Use a "
                "simpler model, or a longer log."
            )
    if model.anchor is not None:
        yield (
            "Nobody in the log left without buying, so it shows which option buyers prefer, and "
            "not how many a higher price drives away. To set prices, give the share of all "
            f"customers who bought, as in {setting('market_share', 0.2)}, or log the others."
        )
    elif (left := model.customers - model.sales) < _FEW_LEFT * model.customers:
        yield (
            f"Only {left:,} of {model.customers:,} customers left without buying. If those are "
            "gaps in a log of buyers, delete them, or the model will set prices far too high."
        )
    if log.person and model.classes == 1 and not model.error_kind.startswith("clustered"):
        yield (
            f"People in {log.person!r} come more than once, which can make these intervals too "
            "narrow. --errors clustered allows for that."
        )
    if log.types is not None and log.customers == len(log.price) == len(log.options):
        yield (
            "Each customer saw one item, so the types may be the items', not the customers'. "
            "They are taken to be the items' if the stock has a column of them too."
        )
    bases = [f"{header}={values[0]}" for header, values in model.tried.levels.items()]
    bases += [f"the item {item!r}" for item in model.tried.items[:1]]
    if any(term.type for term in model.terms):
        bases.append(f"the type {next(iter(model.type_shares))!r}")
    against = f" Comparisons are with {', '.join(bases)}." if bases else ""
    if model.choice == "mnl":
        halving = math.log(2) / -model.coefficients["price"]
        rounded = float(f"{halving:.3g}")
        yield f"A rise of {rounded:,.10g} in an option's price halves the odds that it is chosen."
    if len(model.terms) > 1:
        yield f"A term's worth is the rise in price that one more unit of it makes up for.{against}"
