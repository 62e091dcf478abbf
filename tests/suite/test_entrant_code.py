"""An entrant's saved jobs are used again only if all that it is made of is the same."""

from functools import partial

import pytest

from uip_bench.suite.running.own_code import named_entrants


def learn(task, seed, rate=0.0):
    return rate


class Learner:
    def __init__(self, rate):
        self.rate = rate

    def __call__(self, task, seed):
        return self.rate

    def run(self, task, seed):
        return self.rate


FORMS = {
    "partial": lambda rate: partial(learn, rate=rate),
    "closure": lambda rate: lambda task, seed: rate,
    "object": Learner,
    "method": lambda rate: Learner(rate).run,
}


@pytest.mark.parametrize("form", FORMS)
def test_a_changed_setting_is_other_code(form):
    first, again, other = (
        named_entrants({"mine": FORMS[form](rate)}, ())[0].code for rate in (0.1, 0.1, 0.2)
    )
    assert first == again != other
