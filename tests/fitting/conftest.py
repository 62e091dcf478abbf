import numpy as np
import pytest


@pytest.fixture
def draw_log():
    """Makes the columns of a log in which each customer sees the items a, b, c and d."""

    def draw(customers=600, *, leave=True, utility=lambda log: 0.0):
        rng, shape = np.random.default_rng(0), (customers, 4)
        customer, option = np.indices(shape).reshape(2, -1)
        log = {
            "customer": customer,
            "option": np.array(list("abcd"))[option],
            "price": rng.uniform(1, 4, len(option)).round(2),
            "size": rng.normal(size=len(option)).round(2),
        }
        felt = 1.0 - log["price"] + 0.5 * log["size"] + utility(log) + rng.gumbel(size=len(option))
        felt = felt.reshape(shape)
        leaving = rng.gumbel(size=(customers, 1)) if leave else -np.inf
        log["chosen"] = ((felt == felt.max(axis=1, keepdims=True)) & (felt > leaving)).ravel()
        return log

    return draw
