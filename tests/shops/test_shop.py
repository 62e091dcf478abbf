import pickle

import numpy as np
import pandas as pd
import pytest

import uip_baselines as ub
import uip_gym as ug
from uip_gym.model.shop import Shop, equal_offer, offer_in_phase, shop_arrays, shop_state
from uip_gym.model.shop_arrays import option_sums, unsold_value
from uip_gym.model.shop_question import checked_shop_question
from uip_gym.model.state import State
from uip_gym.season.log_odds import shop_probabilities

OFFICE = {
    "options": [("desk",), ("chair",), ("chair", "desk")],
    "quality": [[1.0], [0.5], [2.0]],
    "price_sensitivity": -0.05,
    "arrival_prob": 0.4,
    "periods": 60,
    "units": {"chair": 4},
    "on_sale": {"desk": (10, 40)},
    "salvage": {"desk": 120, "chair": 3},
    "holding_cost": {"desk": 0.5},
}


def office(**changes):
    return Shop(**{**OFFICE, **changes})


def test_the_arrays_list_who_holds_what_both_ways():
    arrays = shop_arrays(office())
    assert [each.tolist() for each in np.split(arrays.members, arrays.member_start[1:-1])] == [
        [0], [1], [1, 0],
    ]  # fmt: skip
    assert [each.tolist() for each in np.split(arrays.holders, arrays.holder_start[1:-1])] == [
        [0, 2], [1, 2],
    ]  # fmt: skip
    assert arrays.option_start.tolist() == [10, 0, 10]
    assert arrays.option_stop.tolist() == [40, 60, 40]
    assert option_sums(arrays, arrays.salvage).tolist() == [120, 3, 123]
    assert unsold_value(arrays, np.array([0, 30, 50]))[:, 0].tolist() == [105, 115, 120]
    assert not any(each.flags.writeable for each in arrays)


def test_an_option_is_shown_while_all_its_items_are_on_sale_and_in_stock():
    shop = office()
    assert shop.state(9).available.tolist() == [[False, True, False]]
    assert shop.state(9).units.tolist() == [[1, 4]]
    assert shop.state(39).available.all()
    assert shop.state(39, {"chair": 0}).available.tolist() == [[True, False, False]]
    late = shop.state(40)
    assert (late.units.tolist(), late.period[0], late.periods_left[0]) == ([[0, 4]], 40, 20)


def test_qualities_by_period_and_by_phase_make_the_same_shop():
    days, phases = np.arange(9.0).reshape(3, 3, 1), np.arange(60) // 20
    shop = office(quality=days[phases])
    assert shop == office(quality=days, phases=phases) != office()
    assert shop_arrays(shop).quality.shape == (3, 3, 1)
    assert pickle.loads(pickle.dumps(shop)) == shop == shop.replace()


def test_a_large_shop_takes_little_memory():
    shop = Shop(
        [f"item {i}" for i in range(10_000)],
        np.arange(90.0)[:, None, None] + np.zeros((10_000, 1)),
        phases=np.arange(90_000) // 1000,
        price_sensitivity=-1,
        arrival_prob=0.5,
        periods=90_000,
    )
    assert sum(each.nbytes for each in shop_arrays(shop)) < 11e6


def test_replace_keeps_what_is_not_changed():
    assert office().replace(periods=80) == office(periods=80)
    alone = office().replace(options=["chair"], quality=[[0.5]])
    assert (alone.units.tolist(), alone.salvage.tolist()) == ([4], [3])


def test_columns_of_a_frame_will_do():
    stock = pd.DataFrame({"units": [4.0, 1.0], "salvage": [3, 120]}, index=["chair", "desk"])
    shop = office(**stock, arrival_prob=pd.Series([0.4] * 60), price_sensitivity=np.array(-0.05))
    assert shop == office()


def test_an_offer_is_a_shop():
    table = {"a": 1, "b": 2, "c": 0, ("a", "b"): 3}
    market = ug.Market.from_table(table, price_sensitivity=-1, demand=3, salvage=[1, 2, 3])
    offer = market.offer([("a", "b"), "c"])
    assert equal_offer(Shop.from_offer(offer)) == offer
    assert equal_offer(Shop.from_offer(offer).replace(units={"c": 2})) is None
    assert equal_offer(office()) is None


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"options": ["desk", "chair", "chair"]}, "listed 2 times.*units={'chair': 2}"),
        ({"units": {"chiar": 2}}, "did you mean 'chair'"),
        ({"units": {"chair": 1.5}}, r"units\['chair'\] is 1.5"),
        ({"units": 3}, "give a dict by item"),
        ({"on_sale": {"desk": (0, 61)}}, "the stop of on_sale.* from 0 to 60"),
        ({"on_sale": {"desk": (9, 3)}}, "from 9 to 60"),
        ({"on_sale": {"desk": 40}}, r"give \(start, stop\)"),
        ({"on_sale": {"desk": (0, (1, 2))}}, r"stop of on_sale.* is \(1, 2\)"),
        ({"holding_cost": {"desk": -1}}, "at least 0"),
        ({"salvage": {"desk": np.nan}}, "finite"),
        ({"price_sensitivity": [-1, 2, -1]}, r"of \('chair',\) is 2"),
        ({"price_sensitivity": [-1, -1]}, r"give shape \(3,\)"),
        ({"arrival_prob": [0.5] * 59 + [2]}, r"arrival_prob\[59\] is 2"),
        ({"quality": np.zeros((59, 3, 1))}, r"give shape \(60, 3, n\)"),
        ({"quality": np.zeros((2, 3, 1)), "phases": [2] * 60}, r"phases\[0\] is 2"),
        ({"holding_costs": {}}, "did you mean 'holding_cost'"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(ug.InputError, match=message):
        office(**changes)


@pytest.mark.parametrize("method", ["fluid_bound", "best_bundling", "Prior"])
def test_a_method_that_cannot_take_a_shop_names_those_that_can(method):
    with pytest.raises(ug.InputError, match=f"{method} cannot take a Shop.*solve_exact"):
        (getattr(ub, method, None) or getattr(ug, method))(office())


def test_a_question_is_checked_against_the_shop():
    shop = office()
    assert checked_shop_question(shop, shop.state(12, {"chair": 2})).units.tolist() == [[1, 2]]
    with pytest.raises(ug.InputError, match="units holds 9; give a whole number from 0 to 4"):
        checked_shop_question(shop, office(units={"chair": 9}).state())
    with pytest.raises(ug.InputError, match="was not told them"):
        checked_shop_question(shop, State([5], [[True] * 3], [0]))
    single = shop.replace(options=["desk", "chair"], quality=[[0], [0]], units=None)
    asked = checked_shop_question(single, State([60, 30], [[False, True]] * 2, [0, 0]))
    assert asked.units.tolist() == [[1, 1], [0, 1]]


def test_latent_classes_scale_each_options_own_sensitivity():
    choice = ug.LatentClass([0.3, 0.7], sensitivity_scale=[1, 2])
    slopes, quality = np.array([-1, -0.5, -0.25]), np.arange(180.0).reshape(60, 3, 1) / 90
    shop = office(choice=choice, price_sensitivity=slopes, quality=quality)
    state = shop_state(shop, np.array([10, 30]), np.ones((2, 2), int), np.zeros(2, int))
    weights = [np.exp(quality[[10, 30], :, 0] + scale * slopes) for scale in (1, 2)]
    first, second = (each / (1 + each.sum(axis=1, keepdims=True)) for each in weights)
    assert shop_probabilities(shop, np.ones((2, 3)), state) == pytest.approx(
        0.3 * first + 0.7 * second
    )
    assert offer_in_phase(office(), 0).price_sensitivity == -0.05
