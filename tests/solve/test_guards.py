"""The limits on an advised price, and its flags."""

import numpy as np
import pytest

import uip_gym as ug
from uip_baselines.advice import guards

NAN, INF = np.nan, np.inf


@pytest.mark.parametrize(
    ("current", "anchor", "like", "floor", "move", "wanted", "price", "words"),
    [
        (100, 100, 150, NAN, 0.2, 110, 110, []),
        (100, 100, 150, NAN, 0.2, 300, 120, ["capped"]),
        (100, 100, 150, NAN, 0.2, 10, 80, ["capped", "under cost"]),
        (110, 100, 150, NAN, 0.2, 300, 120, ["held"]),
        (100, NAN, 105, NAN, 0.2, 300, 105, ["held"]),
        (200, NAN, 105, NAN, 0.2, 300, 200, ["held", "unlike"]),
        (100, 100, 150, 170, 0.2, 102, 170, ["at floor", "unlike"]),
        (100, 100, 150, 95, 0.2, 10, 95, ["at floor"]),
        (NAN, NAN, 150, NAN, 0.2, 300, 150, ["held"]),
        (NAN, NAN, NAN, NAN, 0.2, 300, 300, []),
        (100, 100, 150, 90, INF, 300, 300, ["unlike"]),
        (100, 100, 150, 90, INF, 10, 90, ["at floor"]),
    ],
)
def test_limits_and_flags(current, anchor, like, floor, move, wanted, price, words):
    current, anchor, high, floor, wanted = np.array(
        [[current, anchor, like, floor, wanted]], float
    ).T
    allowed = guards.limits(current, anchor, high, floor, move)
    advised = np.clip(wanted, *allowed)
    known = {"current": current, "floor": floor, "cost": np.array([85.0]), "max_move": move}
    assert advised == pytest.approx([price])
    assert guards.flags(advised, wanted, allowed, like=np.array([[50, like]]), **known) == [words]


def test_taking_the_highest_price_day_after_day_does_not_ratchet():
    price = first = np.array([100.0, 100.0])
    for _ in range(30):
        price = guards.limits(price, first, np.array([500, 110]), NAN * first, 0.2).high
    assert price == pytest.approx([120, 110])


def test_max_move_is_a_share():
    given = ("20%", 0.2, "0.2", "150%", None, "none")
    assert list(map(guards.read_max_move, given)) == [0.2, 0.2, 0.2, 1.5, INF, INF]
    for bad in (20, "a lot", -0.1, "nan"):
        with pytest.raises(ug.InputError, match="max_move is"):
            guards.read_max_move(bad)
