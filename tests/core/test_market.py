import itertools
import pickle

import numpy as np
import pytest

import uip_gym as ug
from markets import offer_b
from uip_gym.model.candidates import list_candidates

TABLE = {("a",): [1.0], ("b",): [1.5], ("c",): [2.5], ("a", "b"): [3.0], ("b", "c"): [4.0]}


def market(table=TABLE, **changes):
    return ug.Market.from_table(table, **{"price_sensitivity": -1.0, "demand": 5.0, **changes})


def test_an_offer_holds_its_options_in_the_order_given():
    offer = market(salvage={"a": 1.0, "b": 0.25}).offer([("c",), ("a", "b")])
    assert offer.options == (("c",), ("a", "b"))
    assert offer.quality.tolist() == [[2.5], [3.0]]
    assert offer.salvage.tolist() == [0.0, 1.25]
    assert market().offer().options == (("a",), ("b",), ("c",))


@pytest.mark.parametrize(
    ("demand", "arrival_prob", "periods"),
    [(0.3, 0.1, 3), (5, 0.1, 50), (0.39, 0.1, 3), (0.05, 0.1, 0), (7, 1, 7)],
)
def test_periods_are_floored_with_a_tolerance(demand, arrival_prob, periods):
    assert market(demand=demand, arrival_prob=arrival_prob).offer().periods == periods


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"type_probs": [0.9]}, r"sum to 0\.9, not 1; divide"),
        ({"type_probs": [0.5, 0.5]}, r"type_probs is \[0\.5, 0\.5\].*give shape \(1,\)"),
        ({"type_names": "a"}, "type_names is 'a'; give 1 different strings"),
        ({"type_names": 3}, "type_names is 3; give 1 different strings"),
        ({"price_sensitivity": 0.5}, r"price_sensitivity is 0\.5; give a negative number"),
        ({"price_sensitivity": 0}, "price_sensitivity is 0; give a negative number"),
        ({"demand": float("nan")}, "demand is nan; give a finite number"),
        ({"demand": "5"}, "demand is '5'; give a finite number"),
        ({"demand": 1e12}, "limit of 5,000,000 periods; raise arrival_prob"),
        ({"arrival_prob": 1.5}, r"arrival_prob is 1\.5.*at most 1"),
        ({"max_bundles": -1}, "max_bundles is -1; give a whole number"),
        ({"salvage": {"d": 1.0}}, "unknown item 'd'; choose from: a, b, c"),
        ({"arival_prob": 0.2}, "'arival_prob'; did you mean 'arrival_prob'"),
        ({"choice": "mnl"}, r"choice is 'mnl'; give MNL\(\)"),
        ({"choice": ug.NestedLogit({"a": "x"}, {"x": 1})}, "item 'b' has no nest; add it"),
        ({"choice": ug.LatentClass([1], item_shift={"z": [1]})}, "unknown item 'z'"),
        ({"table": {("a",): [1], ("a", "z"): [2]}}, "holds 'z', which has no row of its own"),
        ({"table": {("a",): [1], ("b",): [1, 2]}}, r"quality of \('b',\).*give shape \(1,\)"),
        ({"table": {("a",): [np.nan]}}, "is nan; give a finite number"),
        ({"table": {("a",): [1], ("a", "a"): [1]}}, "repeats an item"),
        ({"table": {}}, "the table is {}; give a dict"),
    ],
)
def test_a_bad_market_names_the_value_and_the_fix(changes, message):
    with pytest.raises(ug.InputError, match=message):
        market(**changes)


@pytest.mark.parametrize(
    ("partition", "changes", "message"),
    [
        ([("a", "b"), ("b", "c")], {}, "overlap in item 'b'; put each item in exactly one"),
        ([("b", "a"), ("c",)], {}, "not allowed in this market; bundles are ordered"),
        ([("a", "b")], {}, r"leaves out \['c'\]"),
        ([("a", "b"), ("c",), ("d",)], {}, "unknown item 'd'"),
        ([("a", "b"), ("c",)], {"max_bundles": 0}, "1 bundles and max_bundles is 0"),
        ([("a", "b"), ("c",)], {"max_bundle_size": 1}, "max_bundle_size is 1"),
        ("abc", {}, "give a list such as"),
    ],
)
def test_a_bad_partition_names_the_value_and_the_fix(partition, changes, message):
    with pytest.raises(ug.InputError, match=message):
        market(**changes).offer(partition)


@pytest.mark.parametrize("original", [market(), offer_b(), ug.scenario("retail").offer()])
def test_markets_and_offers_are_immutable_and_pickle(original):
    copy = pickle.loads(pickle.dumps(original))
    assert copy == original
    assert hash(copy) == hash(original)
    assert copy != original.replace(arrival_prob=0.5)
    with pytest.raises(AttributeError, match="immutable"):
        copy.arrival_prob = 0.5
    with pytest.raises(ValueError, match="read-only"):
        copy.salvage[0] = 1.0


def test_an_offer_keeps_its_own_copy_of_the_arrays():
    quality = np.ones((1, 1))
    offer = ug.Offer(["a"], quality, price_sensitivity=-1, arrival_prob=0.1, periods=3)
    quality[0, 0] = 9.0
    assert offer.quality[0, 0] == 1.0


def test_a_rule_market_lists_every_ordered_bundle_that_it_allows():
    def rule(members):
        quality = members.sum(axis=1, keepdims=True).astype(float)
        return np.where((members[:, :1] == 3) & (members.shape[1] > 1), -np.inf, quality)

    listed = list_candidates(
        ug.Market(list("abcd"), rule, price_sensitivity=-1, demand=1, max_bundle_size=3)
    )
    wanted = {
        option
        for size in (1, 2, 3)
        for option in itertools.permutations("abcd", size)
        if size == 1 or option[0] != "d"
    }
    assert sorted(map(listed.option, range(len(listed)))) == sorted(wanted)
    for row in range(len(listed)):
        assert listed.quality[row, 0] == sum("abcd".index(item) for item in listed.option(row))


def test_too_many_candidates_are_refused():
    with pytest.raises(ug.InputError, match="10,000,000 candidate bundles; lower max_bundle_size"):
        list_candidates(ug.scenario("retail", items=1000, max_bundle_size=6))
