"""What every method's policy does with a question, good or bad."""

import pickle

import numpy as np
import pytest

import uip_baselines as ub
import uip_gym as ug
from markets import offer_b

METHODS = [
    ub.solve_exact,
    ub.lagrangian_bound,
    ub.upper_bound,
    ub.lower_bound,
    ub.fluid_bound,
    ub.static_bound,
    ub.asymptotic_value,
]
ON_SALE = [[True, False, True, True]]


@pytest.mark.parametrize("method", METHODS)
def test_lists_whole_floats_and_a_pickled_result_give_the_same_prices(method):
    result = method(offer_b())
    copy = pickle.loads(pickle.dumps(result))
    expected = result.policy.prices(np.array([48]), np.array(ON_SALE), np.array([1]))
    np.testing.assert_array_equal(copy.policy.prices([48.0], [[1, 0, 1, 1]], [1.0]), expected)
    np.testing.assert_array_equal(
        result.policy.prices([0], ON_SALE, [1]), result.policy.prices([1], ON_SALE, [1])
    )


@pytest.mark.parametrize("method", METHODS)
def test_a_question_outside_the_offer_is_refused(method):
    policy = method(offer_b()).policy
    for question, message in [
        (([49], ON_SALE, [0]), "periods_left is 49; give a whole number from 0 to 48"),
        (([-1], ON_SALE, [0]), "periods_left is -1"),
        (([2.5], ON_SALE, [0]), "periods_left is 2.5"),
        (([np.nan], ON_SALE, [0]), "periods_left is nan"),
        ((5, ON_SALE, [0]), "periods_left is 5; give a list or array"),
        (([5], ON_SALE, [-1]), "customer_type is -1; give a whole number from 0 to 1"),
        (([5], ON_SALE, [2]), "customer_type is 2"),
        (([5], ON_SALE, ["type 0"]), "customer_type is .* a whole number for each customer"),
        (([5], ON_SALE, [0, 1]), "customer_type has 2"),
        (([5], ON_SALE[0], [0]), r"available has shape \(4,\); give \(1, 4\)"),
    ]:
        with pytest.raises(ug.InputError, match=message):
            policy.prices(*question)
