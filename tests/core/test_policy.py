import functools
from types import SimpleNamespace

import numpy as np
import pytest

import uip_baselines as ub
import uip_gym as ug
from uip_gym.model.policy import ask_prices
from uip_gym.model.state import State

OFFER = ug.Offer(
    [("a", "b"), ("c",)], [[1.0], [0.0]], price_sensitivity=-1, arrival_prob=0.5, periods=9
)
STATE = State(np.array([4]), np.array([[False, True]]), np.array([0]), market=OFFER)


def logged(function):
    @functools.wraps(function)
    def wrapper(*args, **kwargs):
        return function(*args, **kwargs)

    return wrapper


def from_state(now):
    return np.tile(now.periods_left[:, None], 2)


def from_arrays(state, available, customer_type):
    return np.tile(state[:, None], 2)


@pytest.mark.parametrize(
    "prices",
    [
        from_state,
        from_arrays,
        logged(from_state),
        logged(from_arrays),
        functools.partial(from_state),
        lambda *arrays: from_arrays(*arrays),
        lambda left, available=None, types=None: from_arrays(left, available, types),
        lambda state, scale=1, shift=0: from_state(state),
    ],
)
def test_a_policy_is_called_in_the_form_that_it_defines(prices):
    assert ask_prices(SimpleNamespace(prices=prices), STATE).tolist() == [[np.inf, 4]]


def test_a_policy_of_neither_form_is_refused():
    with pytest.raises(ug.InputError, match=r"takes \(left, available\); define prices\(state\)"):
        ask_prices(SimpleNamespace(prices=lambda left, available: 0), STATE)


def test_an_offers_state_has_its_period_and_units():
    assert (STATE.period.tolist(), STATE.units.tolist()) == ([5], [[0, 0, 1]])
    with pytest.raises(ug.InputError, match="this state has no units"):
        _ = State([4], [[True, True]], [0]).units


def test_the_librarys_policies_are_called_in_either_form():
    policy = ug.ConstantPrices([1, 2])
    named = {"periods_left": [4], "available": [[True, True]], "customer_type": [0]}
    answers = [
        policy.prices(STATE),
        policy.prices(state=STATE),
        policy.prices(**named),
        policy.prices(*named.values()),
    ]
    assert np.array_equal(answers, [[[1, 2]]] * 4)
    with pytest.raises(ug.InputError, match="all three"):
        policy.prices([4], [[True, True]])


def test_a_freight_policy_is_sent_to_its_own_simulator():
    with pytest.raises(ug.InputError, match=r"is a freight policy.*freight\.simulate"):
        ug.simulate(OFFER, ub.freight_policy())


def test_an_offer_with_a_utility_of_its_own_is_refused():
    class Curved(ug.Offer):
        def utility(self, prices, customer_type):
            return -(prices**2)

    with pytest.raises(ug.InputError, match=r"Curved overrides utility.*subclass ChoiceModel"):
        Curved(**vars(OFFER))
