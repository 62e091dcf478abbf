import numpy as np
import pytest
from hypothesis import given
from scipy.special import softmax

import uip_gym as ug
from markets import offer_b, offers
from uip_gym.season.log_odds import log_odds_of, purchase_probabilities

PRICES = np.array([[30.0, 20.0, 35.0, 50.0]])
SECOND_TYPE = np.array([1])
NESTS = {"a": "x", "b": "x", "c": "y", "d": "y"}


def chances(choice, available=(1, 1, 1, 1), offer=None):
    shown = np.array([available], dtype=float)
    return choice.probabilities(offer or offer_b(), PRICES, shown, SECOND_TYPE)[0]


def utility(scale=1.0):
    return offer_b().quality[:, 1] - 0.05 * scale * PRICES[0]


def logit(values):
    return np.exp(values) / (1 + np.exp(values).sum())


def test_the_multinomial_logit_by_hand():
    assert chances(ug.MNL()) == pytest.approx(logit(utility()))
    assert chances(ug.MNL(), (1, 0, 1, 0)) == pytest.approx(
        logit(utility() - [0, np.inf, 0, np.inf])
    )


def test_the_nested_logit_by_hand():
    spread = np.array([[0.4], [0.8]])
    weight = np.exp(utility().reshape(2, 2) / spread)
    mass = weight.sum(axis=1, keepdims=True)
    wanted = weight / mass * mass**spread / (1 + (mass**spread).sum())
    assert chances(ug.NestedLogit(NESTS, {"x": 0.4, "y": 0.8})) == pytest.approx(wanted.ravel())


def test_near_dissimilarity_0_only_the_best_of_each_nest_sells():
    found = chances(ug.NestedLogit(NESTS, {"x": 1e-12, "y": 1e-12}))
    assert found == pytest.approx(logit(utility() - [np.inf, 0, np.inf, 0]), abs=1e-12)


def test_latent_classes_by_hand():
    choice = ug.LatentClass([0.6, 0.4], [1.0, 2.0], [0.0, 0.5], {"b": [1.0, -1.0]})
    first, second = utility() + np.eye(4)[1], utility(2.0) + 0.5 - np.eye(4)[1]
    assert chances(choice) == pytest.approx(0.6 * logit(first) + 0.4 * logit(second))


@pytest.mark.parametrize(
    "choice", [ug.MNL(), ug.NestedLogit(NESTS, {"x": 0.01, "y": 1}), ug.LatentClass([0.5, 0.5])]
)
def test_extreme_qualities_do_not_overflow(choice):
    offer = offer_b().replace(quality=[[900, 900], [-900, -900], [0, 0], [700, 700]])
    assert chances(choice, offer=offer) == pytest.approx([1, 0, 0, 0])


@given(offers(choices=("mnl", "nested", "latent")))
def test_closed_form_conditional_probabilities_equal_their_definition(offer):
    rng = np.random.default_rng(0)
    shape = (6, len(offer.options))
    prices = offer.salvage - rng.uniform(0, 4, shape) / offer.price_sensitivity
    available = rng.uniform(-0.3, 1.3, shape).clip(0, 1)
    arguments = offer, prices, available, rng.integers(len(offer.type_probs), size=6)
    assert offer.choice.conditional_probabilities(*arguments) == pytest.approx(
        ug.ChoiceModel.conditional_probabilities(offer.choice, *arguments), abs=1e-12
    )


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: ug.NestedLogit(NESTS, {"x": 0, "y": 1}), "nest 'x' is 0; .*above 0"),
        (lambda: ug.NestedLogit(NESTS, {"x": 1}), "nest 'y'.* has no dissimilarity"),
        (lambda: ug.LatentClass([0.5, 0.6]), r"sum to 1\.1, not 1"),
        (lambda: ug.LatentClass([0.5, 0.5], [1, -1]), r"sensitivity_scale is -1\.0"),
    ],
)
def test_bad_models_are_refused(build, message):
    with pytest.raises(ug.InputError, match=message):
        build()


@given(offers(choices=("nested", "latent")))
def test_compiled_log_odds_give_the_models_probabilities(offer):
    rng = np.random.default_rng(0)
    shape = (20, len(offer.options))
    prices = offer.salvage - rng.choice([-800, 0, 1, 3, np.inf], shape) / offer.price_sensitivity
    arguments = prices, rng.random(shape) < 0.7, rng.integers(len(offer.type_probs), size=20)
    odds = np.column_stack([np.zeros(20), log_odds_of(offer)(*arguments)])
    wanted = purchase_probabilities(offer, *arguments)
    assert softmax(odds, axis=1)[:, 1:] == pytest.approx(wanted, abs=1e-10)


class Remembering(ug.MNL):
    """A logit whose probabilities are scaled by a function of all that it keeps."""

    def __init__(self, scale):
        vars(self).update(scale=scale, calls=0, lowest=np.inf, rng=np.random.default_rng(0))

    def probabilities(self, offer, prices, available, customer_type):
        vars(self).update(calls=self.calls + 1, lowest=min(self.lowest, prices.min()))
        return self.scale(self) * super().probabilities(offer, prices, available, customer_type)


@pytest.mark.parametrize(
    "scale",
    [
        lambda kept: 0.999**kept.calls,
        lambda kept: 1.0 if kept.calls < 50_000 else 0.5,
        lambda kept: 1 / (1 + np.exp(-kept.lowest)),
        lambda kept: kept.rng.uniform(0.9, 1.0),
    ],
    ids=["tires", "tires late", "recalls the lowest price", "draws"],
)
@pytest.mark.parametrize("name", ["retail", "shop"])
def test_a_model_with_state_is_refused(scale, name):
    with pytest.raises(ug.InputError, match="two answers to one question"):
        ug.scenario(name, choice=Remembering(scale))
    with pytest.raises(ug.InputError, match="two answers to one question"):
        ug.scenario("intro").offer().replace(choice=Remembering(scale))


def test_a_model_may_keep_what_changes_no_answer():
    choice = Remembering(lambda kept: 0.5)
    assert ug.scenario("retail", choice=choice).choice.calls == 0
