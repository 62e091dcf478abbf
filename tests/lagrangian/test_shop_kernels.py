"""Each kernel of the groups' method, against a plain version or one customer's exact problem."""

from itertools import product

import numpy as np
import pytest

import uip_gym as ug
from random_shops import FEATURES, random_shop
from uip_baselines.common.lots import kept_values, lots_of
from uip_baselines.lagrangian.shops import multipliers, sweeps
from uip_baselines.lagrangian.shops.advance import carry_forward, step_back
from uip_baselines.lagrangian.shops.customers import exact_logits
from uip_baselines.lagrangian.shops.gain import Group, group_gain
from uip_baselines.lagrangian.shops.policy import GroupPolicy
from uip_baselines.lagrangian.shops.steps import step_between
from uip_baselines.one_period.marginal_policy import shop_prices
from uip_gym.model.shop import offer_in_phase

ONE_SENSITIVITY = ("units", "holding", "pairs")
KINDS = {
    "plain": (ONE_SENSITIVITY, "mnl"),
    "own sensitivities": ((*ONE_SENSITIVITY, "sensitivities"), "mnl"),
    "nested": (ONE_SENSITIVITY, "nested"),
    "nested, own sensitivities": ((*ONE_SENSITIVITY, "sensitivities"), "nested"),
    "latent": (ONE_SENSITIVITY, "latent"),
}


def with_triple(shop):
    sensitivity = np.broadcast_to(shop.price_sensitivity, len(shop.options))
    return shop.replace(
        options=[*shop.options, shop.items[1:]],
        quality=np.vstack([shop.quality, shop.quality[1:4].sum(axis=0)]),
        price_sensitivity=np.append(sensitivity, sensitivity[0]),
    )


class Moment:
    """A shop in some periods, cut into small groups, with made-up values."""

    def __init__(self, shop, seed, ends=(3, 4), states=6):
        self.shop, self.rng, lots = shop, np.random.default_rng(seed), lots_of(shop)
        self.plan = plan = sweeps.plan_for(
            shop, lots, exact_logits(shop), sweeps.Resolution(states)
        )
        self.starts, self.period = plan.layout.state_start, ends[1] - 1
        self.step = step_between(shop, lots, plan.logits, plan.places, ends, upper=True)
        self.unit = -1 / np.mean(shop.price_sensitivity)
        self.values = self.rng.uniform(0, 2 * self.unit, self.starts[-1])
        self.groups = range(len(self.starts) - 1)

    def places(self, stock):
        group, stride = self.plan.places
        return self.starts[:-1] + np.bincount(group, stock * stride).astype(int)

    def tell(self, chances, upper):
        """The multipliers for these chances, with weights that have moved, and the constant."""
        layout, logits = self.plan.layout, self.plan.logits
        told = multipliers.blank_multipliers(layout, logits, upper=upper)
        weights = np.tile(1 / layout.link_size[layout.factor_link], (len(logits.share), 1))
        tilts = np.zeros(len(chances) * len(logits.share))
        picture = multipliers.Picture(float(self.period), self.values, chances, tilts)
        season = sweeps.Season(self.plan, upper=upper)
        constants = [season.tell(self.step, picture, weights, told) for _ in range(2)]
        return told, constants[-1]

    def gain(self, told, number, values=None, raised=0.0, period=None):
        own = (self.values if values is None else values)[slice(*self.starts[number : number + 2])]
        group = Group(self.plan.layout, self.plan.logits, self.step.surplus, number)
        tilt, when = (
            np.empty((len(told.level), len(own))),
            self.period if period is None else period,
        )
        return group_gain(group, told, own, own + raised, float(when), tilt)

    def true_gain(self, stock):
        """One customer's best margin, at the marginal values that the groups' values give."""
        shop, kinds = self.shop, np.arange(len(self.shop.type_probs))
        holds = np.array([[item in option for item in shop.items] for option in shop.options])
        shown, here = (stock >= holds).all(axis=1), self.values[self.places(stock)].sum()
        left = [self.values[self.places(np.maximum(stock - row, 0))].sum() for row in holds]
        marginal = np.tile(kept_values(shop, self.period) + here - left, (len(kinds), 1))
        asked = np.full(len(kinds), self.period), marginal, np.tile(shown, (len(kinds), 1)), kinds
        return shop_prices(shop, *asked)[1] @ shop.type_probs

    def some_chances(self):
        return np.concatenate([self.rng.dirichlet(np.ones(size)) for size in np.diff(self.starts)])

    def certain(self, stock):
        return np.bincount(self.places(stock), minlength=self.starts[-1]).astype(float)


def moment(kind, seed, **settings):
    return Moment(with_triple(random_shop(seed, *KINDS[kind], items=4)), seed, **settings)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(2))
def test_the_groups_ceilings_cover_the_true_margin_in_every_state(kind, seed):
    at = moment(kind, seed)
    told, constant = at.tell(at.some_chances(), upper=True)
    gains = np.concatenate([at.gain(told, number).money for number in at.groups])
    assert len(at.groups) > 1
    for stock in map(np.array, product(*map(range, at.shop.units + 1))):
        assert constant + gains[at.places(stock)].sum() >= at.true_gain(stock) - 1e-11 * at.unit


@pytest.mark.parametrize("kind", ["plain", "nested"])
def test_the_ceilings_touch_the_true_margin_in_a_state_that_is_certain(kind):
    at = Moment(random_shop(2, ("units", "holding", "pairs"), KINDS[kind][1], items=4), 2)
    told, constant = at.tell(at.certain(at.shop.units), upper=True)
    ceiling = constant + sum(at.gain(told, number).money[-1] for number in at.groups)
    assert ceiling == pytest.approx(at.true_gain(at.shop.units), rel=1e-3)


@pytest.mark.parametrize("kind", ["plain", "nested"])
def test_the_mean_field_is_exact_if_the_other_groups_are_certain(kind):
    at = moment(kind, 3)
    told, _ = at.tell(at.certain(at.shop.units), upper=False)
    for number in at.groups:
        without = np.where(at.plan.places.group == number, 0, at.shop.units)
        true = at.true_gain(at.shop.units) - at.true_gain(without)
        assert at.gain(told, number).money[-1] == pytest.approx(true, abs=1e-6 * at.unit)


@pytest.mark.parametrize("kind", ["plain", "nested", "latent"])
@pytest.mark.parametrize("upper", [True, False])
def test_hazards_are_the_gains_slope_in_the_marginal_values(kind, upper):
    at = moment(kind, 4)
    told, nudge = at.tell(at.some_chances(), upper)[0], 1e-5 * at.unit
    for number in at.groups:
        low, high = (at.gain(told, number, raised=each).money for each in (nudge, -nudge))
        hazard = at.gain(told, number).hazard.sum(axis=0)
        assert hazard == pytest.approx((high - low) / (2 * nudge), rel=1e-4, abs=1e-8)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(("uneven", "holding"), list(product([False, True], repeat=2)))
def test_strides_give_a_little_more_than_single_periods(seed, uneven, holding):
    shop = random_shop(seed, ("units", "pairs", *["holding"] * holding), items=4, periods=60)
    arrivals = np.random.default_rng(seed).choice([0.0, 0.005, 0.03], 60) if uneven else 0.02
    at = Moment(shop.replace(arrival_prob=arrivals), seed, ends=(0, 60))
    (told, _), layout, plain = at.tell(at.some_chances(), upper=True), at.plan.layout, at.values
    for period, arrival in zip(at.step.periods, at.step.arrivals, strict=True):
        gains = [at.gain(told, number, plain, period=period).money for number in at.groups]
        plain = plain + arrival * np.concatenate(gains)
    values, slack = at.values.copy(), np.zeros(len(at.groups))
    tilts, hazards = np.zeros(2 * len(values)), np.zeros(layout.cell_start[-1], dtype=np.float32)
    step_back(layout, at.plan.logits, at.step, told, (values, tilts, hazards, slack), 0, len(slack))
    excess = values + np.repeat(slack, np.diff(at.starts)) - plain
    assert slack.any()
    assert excess.min() >= -1e-12 * at.unit
    if not (uneven and holding):  # or else a stride takes its holding costs a little early
        assert excess.max() < 0.03 * (plain - at.values).max()


def test_chances_are_carried_forward_as_by_a_transition_matrix():
    at = moment("plain", 5)
    layout, customers = at.plan.layout, np.array([0.9, 0.0, 0.4, 1.0])
    hazards = (at.rng.uniform(0, 0.2, (4, len(layout.barred))) * (layout.barred == 0)).astype("f4")
    chances = np.ones((4, at.starts[-1]))
    carry_forward(layout, hazards, customers, np.ones(4), 0.75, chances)
    plain = at.certain(at.shop.units)
    for step, arrival in enumerate(customers):
        assert chances[step] == pytest.approx(0.25 + 0.75 * plain)
        matrix = np.eye(len(plain))
        for number in at.groups:
            for move in range(*layout.move_start[number : number + 2]):
                rates = arrival * hazards[step, slice(*layout.cell_start[move : move + 2])]
                for s in np.flatnonzero(rates):
                    state = at.starts[number] + s
                    matrix[state, [state, state - layout.drop[move]]] += [-rates[s], rates[s]]
        plain = plain @ matrix


def test_marginal_values_are_differences_of_the_groups_values_between_steps():
    shop = random_shop(6, [each for each in FEATURES if each != "changing"], items=4, periods=30)
    policy, lots = GroupPolicy(shop, sweeps.Resolution(6, 4)), lots_of(shop)
    tables = policy._tables

    def value(period, stock):
        held = tables.state_start[:-1] + np.bincount(tables.group, stock * tables.stride).astype(
            int
        )
        return np.interp(period + 1, tables.cuts, tables.values[:, held].sum(axis=1))

    assert len(tables.cuts) < 30
    gains = policy.marginal_gains(np.arange(30), np.tile(lots.units, (30, 1)))
    for option, items in enumerate(shop.options):
        left = lots.units - np.isin(shop.items, items)
        plain = [value(period, lots.units) - value(period, left) for period in range(30)]
        assert gains[:, option] == pytest.approx(plain)


def test_latent_classes_are_segments_with_the_models_own_probabilities():
    shop = ug.scenario("shop", choice="latent", items=3, swing=0, dates=0)
    logits, prices = exact_logits(shop), np.linspace(20, 70, len(shop.options))
    scale = np.outer(logits.factor, logits.scale[logits.nest])
    pull = np.exp(shop.quality.T[logits.customer_type] + logits.shift - scale * prices)
    offer, kinds = offer_in_phase(shop, 0), np.arange(2)
    true = shop.choice.probabilities(offer, np.tile(prices, (2, 1)), np.ones((2, 6)), kinds)
    ours = logits.share @ (pull / (1 + pull.sum(axis=1, keepdims=True)))
    assert ours == pytest.approx(shop.type_probs @ true)
