"""What a fit is worth, on logs from customers who are known."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

import uip_baselines as ub
import uip_gym as ug
from uip_bench.paper import shop
from uip_bench.paper.parts import Part, Run, Table
from uip_gym.files.models.sales import SalesModel
from uip_gym.model.sales_log import Labels, SalesLog
from uip_gym.model.state import State
from uip_gym.support.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FEATURES = ["size", "age", "wood"]
_SIZES = (100, 200, 500, 1_000, 2_000, 5_000, 20_000)


def history(run: Run) -> Part:
    """The share of the true optimum that prices from a fitted model earn on new stock."""
    sizes, logs = ((500, 2_000), 2) if run.quick else (_SIZES, 100)
    shares: dict[str, list[float]] = {f"{size:,}": [] for size in sizes}
    rule = []
    for seed in run.track(range(run.seed, run.seed + logs), "Fitting and pricing"):
        stock = shop.draw_items(shop.OPTIONS, np.random.default_rng([seed, 0]))
        true = shop.true_market(stock).offer()
        best = ub.solve_exact(true).value
        rule.append(ub.policy_value(true, ug.ConstantPrices(shop.tags(stock))) / best)
        for size in sizes:
            log = shop.history(size, np.random.default_rng([seed, size]))
            try:
                policy = _prices(ub.fit(log, FEATURES, held_out=False), stock)
            except ug.InputError:  # counted in the table
                continue
            shares[f"{size:,}"].append(ub.policy_value(true, policy) / best)
    rows = [
        (
            name,
            *(f"{each:.2%}" for each in (np.mean(found), *np.quantile(found, [0.1, 0]))),
            str(logs - len(found)),
        )
        for name, found in {**shares, "none: the shop's tags": rule}.items()
    ]
    header = ("customers in the log", "mean", "tenth percentile", "worst", "logs refused")
    title = f"Share of the true optimum on new stock, over {logs} logs of each size"
    return Part(
        [Table(title, header, rows)],
        data={"shares": shares, "tags": rule},
        figures={"history": partial(_draw_losses, sizes, list(shares.values()), rule)},
    )


def _draw_losses(
    sizes: Sequence[int], shares: list[list[float]], rule: list[float], figure: Figure
) -> None:
    losses = [100 * (1 - np.array(each)) for each in shares]
    low, high = np.transpose([np.quantile(each, [0.1, 0.9]) for each in losses])
    figure.set_size_inches(6.0, 3.6)
    axes = figure.subplots()
    axes.axhline(100 * (1 - np.mean(rule)), color="0.4", linestyle="--", label="the shop's tags")
    axes.plot(sizes, [each.mean() for each in losses], "o-", label="prices from the fit, mean")
    axes.fill_between(sizes, low, high, alpha=0.2, label="8 logs in 10")
    axes.set(xscale="log", yscale="log", title="Revenue lost on new stock (synthetic shop)")
    axes.set(xlabel="customers in the log", ylabel="below the true optimum")
    axes.set_xticks(sizes, [f"{size:,}" for size in sizes])
    axes.yaxis.set_major_formatter("{x:g}%")
    axes.minorticks_off()
    axes.legend(frameon=False, loc="lower left")


def _prices(model: SalesModel, stock: shop.Items) -> ug.Policy:
    """The best prices if the model were true."""
    with warnings.catch_warnings(action="ignore"):  # that a short log is a poor guide
        offer = model.market(stock, demand=shop.CUSTOMERS).offer()
    order = [offer.type_names.index(name) for name in shop.TYPES]
    offer = offer.replace(quality=offer.quality[:, order], type_probs=offer.type_probs[order])
    return ub.solve_exact(offer).policy


# Known markets for the coverage study: ten items, of which four are in two bundles.
ITEMS = shop.draw_items(10, np.random.default_rng(1))
ITEMS["wood"] = np.array(
    ["pine", "oak", "teak", "pine", "pine", "pine", "oak", "teak", "pine", "teak"]
)
_OPTIONS = [[0], [1], [2], [3], [4], [5], [6, 7], [8, 9]]
_NESTS = {"a": ITEMS["item"][::2].tolist(), "b": ITEMS["item"][1::2].tolist()}
_SHARED = {name: value for name, value in shop.TRUTH.items() if name not in ("price", "constant")}
_NESTED = ug.NestedLogit(
    {item: nest for nest, items in _NESTS.items() for item in items}, {"a": 0.4, "b": 0.7}
)
_LATENT = ug.LatentClass([0.6, 0.4], sensitivity_scale=[2.5, 0.5], quality_shift=[3.0, -1.5])


class Case(NamedTuple):
    """A known market, and how its logs are fitted."""

    choice: ug.ChoiceModel
    seasons: int  # in a log
    settings: dict[str, Any]  # of `fit`
    truth: dict[str, float]


CASES = {
    "multinomial": Case(ug.MNL(), 200, {}, shop.TRUTH),
    "multinomial, robust": Case(ug.MNL(), 200, {"errors": "robust"}, shop.TRUTH),
    "multinomial, clustered by season": Case(ug.MNL(), 200, {"cluster": "season"}, shop.TRUTH),
    "nested": Case(
        _NESTED,
        400,
        {"choice": "nested", "nests": _NESTS},
        {**shop.TRUTH, "dissimilarity, a": 0.4, "dissimilarity, b": 0.7},
    ),
    "two latent classes": Case(
        _LATENT,
        800,
        {"choice": "latent", "starts": 2},
        {
            "price, class 1": 2.5 * shop.TRUTH["price"],
            "price, class 2": 0.5 * shop.TRUTH["price"],
            "constant, class 1": shop.TRUTH["constant"] + 3.0,
            "constant, class 2": shop.TRUTH["constant"] - 1.5,
            "log-odds, class 2": float(np.log(0.4 / 0.6)),
            **_SHARED,
        },
    ),
}


class _RandomPrices:
    """The shop's tags, times a factor that is drawn anew for each customer and option."""

    def __init__(self, seed: int) -> None:
        self._rng = np.random.default_rng([seed, 1])
        self._tags = np.array([shop.tags(ITEMS)[option].sum() for option in _OPTIONS])

    def prices(self, state: State) -> Floats:
        prices: Floats = self._tags * self._rng.lognormal(0.0, 0.4, state.available.shape)
        return prices


def known_log(choice: ug.ChoiceModel, seasons: int, seed: int) -> SalesLog:
    """The log that `simulate` keeps of seasons of ten customers, with the items' features added."""
    partition = [tuple(ITEMS["item"][option].tolist()) for option in _OPTIONS]
    offer = shop.true_market(ITEMS, demand=10, choice=choice).offer(partition)
    log = ug.simulate(offer, _RandomPrices(seed), seasons, seed, log=True).log
    assert log is not None
    features = shop.option_features(ITEMS, _OPTIONS)
    wood = Labels.of(features["wood"].tolist())
    added = {name: features[name][log.option].astype(np.float64) for name in ("size", "age")}
    return replace(
        log, columns={**log.columns, **added, "wood": Labels(wood.codes[log.option], wood.names)}
    )


def coverage(run: Run) -> Part:
    """How often a 95% interval holds the true coefficient, for each model and kind of error."""
    logs = 2 if run.quick else 600
    data, rows = {}, []
    for name, (choice, seasons, settings, truth) in CASES.items():
        hits, refused = np.zeros(len(truth)), 0
        for seed in run.track(range(run.seed, run.seed + logs), name):
            try:
                model = ub.fit(
                    known_log(choice, seasons, seed), FEATURES, held_out=False, **settings
                )
            except ug.InputError:
                refused += 1
                continue
            # A dissimilarity that is held at 1 has no interval, and counts as a miss.
            spans = [model.intervals.get(each, (1.0, 1.0)) for each in truth]
            hits += [
                low <= value <= high
                for (low, high), value in zip(spans, truth.values(), strict=True)
            ]
        shares = hits / (logs - refused)
        data[name] = {
            "refused": refused,
            "coverage": dict(zip(truth, shares.tolist(), strict=True)),
        }
        figures = (f"{each:.1%}" for each in (shares.mean(), shares.min(), shares.max()))
        rows.append((name, f"{10 * seasons:,}", str(len(truth)), *figures, str(refused)))
    header = ("model", "customers", "coefficients", "mean", "lowest", "highest", "logs refused")
    title = f"How often a coefficient's 95% interval holds the truth, over {logs:,} logs"
    return Part([Table(title, header, rows)], data=data)
