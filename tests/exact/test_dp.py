"""The exact optimum, and the exact value of a policy."""

import pickle
from functools import partial
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from scipy.special import logsumexp, wrightomega

import uip_baselines as ub
import uip_gym as ug
from markets import Picky, in_currency, offer_a, offer_b, offers
from uip_baselines.exact import dp, table
from uip_baselines.exact.reach import sizes_of
from uip_baselines.exact.stages import OfferStage
from uip_baselines.exact.sweeps import sweep_of
from uip_bench.speed.plain_exact import plain_exact_value
from uip_bench.speed.timing import allocated

ANY_MODEL = ("mnl", "nested", "latent")


def retail(items, **changes):
    return ug.scenario("retail", items=items).offer().replace(**changes)


def every_question(offer):
    """Each period, set of options and customer type."""
    count, types = offer.quality.shape
    rows = product(range(1, offer.periods + 1), range(1, 2**count), range(types))
    periods, states, customer_type = np.array(list(rows)).T
    return periods, states[:, None] >> np.arange(count) & 1 > 0, customer_type


def value_in_logs(offer):
    """The Bellman equation of a logit, in money and with no exponential that can overflow."""
    count, scale = len(offer.options), -offer.price_sensitivity
    states = np.arange(1, 2**count)
    after = states[:, None] & ~(1 << np.arange(count))
    on_sale = after < states[:, None]
    value = np.append(0.0, on_sale @ offer.salvage)
    for _ in range(offer.periods):
        marginal = np.where(on_sale, value[1:, None] - value[after], np.inf)
        omega = wrightomega(logsumexp(offer.quality - scale * marginal[..., None] - 1, axis=1))
        value[1:] += offer.arrival_prob / scale * omega @ offer.type_probs
    return value[-1]


@pytest.mark.parametrize(
    ("offer", "recorded"), [(offer_a(), 5.29896488), (offer_b(), 234.24820359)]
)
def test_reference_values(offer, recorded):
    """These figures, and the next test's, come from `value_in_logs`, which runs no kernel."""
    assert [ub.solve_exact(offer).value, value_in_logs(offer)] == pytest.approx(
        [recorded] * 2, 1e-8
    )


@pytest.mark.parametrize(
    ("demand", "expected", "best"),
    [
        (1, [1.43259817, 1.69385319, 1.83385731], 2),
        (5, [5.29896488, 5.39735066, 5.20616132], 1),
        (10, [7.80390832, 7.28269603, 6.93594563], 0),
    ],
)
def test_the_opening_examples_best_partition_changes_with_demand(demand, expected, best):
    market = ug.scenario("intro", demand=demand)
    partitions = (None, [("a", "b"), ("c",)], [("a",), ("b", "c")])
    values = [ub.solve_exact(market.offer(partition)).value for partition in partitions]
    assert values == pytest.approx(expected, rel=1e-8)
    assert [value_in_logs(market.offer(each)) for each in partitions] == pytest.approx(expected)
    assert np.argmax(values) == best


@pytest.mark.parametrize(("items", "periods"), [(1, 50), (7, 200), (9, 200), (14, 20)])
def test_the_kernel_matches_the_plain_version(items, periods):
    offer = retail(items, periods=periods)
    assert sweep_of(OfferStage(offer))
    assert ub.solve_exact(offer).value == pytest.approx(plain_exact_value(offer), rel=1e-12)


@pytest.mark.parametrize("arrival_prob", [0.1, 1.0])
@pytest.mark.parametrize(
    "shift",
    [-700, -40, 40, 75, 80, 700, [700, -700, 0, 70], [70, -700, 70, -30], [1e6, 0, 0, 0]],
    ids=str,
)
def test_extreme_qualities_stay_exact(shift, arrival_prob):
    offer = offer_b().replace(salvage=None, arrival_prob=arrival_prob, periods=30)
    offer = offer.replace(quality=offer.quality + np.reshape(shift, (-1, 1)))
    expected = value_in_logs(offer)
    assert ub.solve_exact(offer).value == pytest.approx(expected, rel=1e-11, abs=0)


def test_many_options_of_high_quality_stay_exact():
    offer = retail(10, arrival_prob=1.0, periods=40)
    offer = offer.replace(quality=offer.quality + 70)
    assert sweep_of(OfferStage(offer))
    assert ub.solve_exact(offer).value == pytest.approx(value_in_logs(offer), rel=1e-12)


def test_a_million_periods_do_not_drift():
    offer = offer_b().replace(arrival_prob=1.0, periods=1_000_000)
    value, limit = ub.solve_exact(offer).value, ub.asymptotic_value(offer).value
    assert ub.lower_bound(offer).value <= value <= ub.upper_bound(offer).value
    assert value == pytest.approx(limit, rel=1e-5)


def test_a_season_without_periods_pays_its_salvage():
    offer = offer_b().replace(periods=0)
    solution = ub.solve_exact(offer)
    assert solution.value == ub.policy_value(offer, solution.policy) == 40


def test_results_do_not_depend_on_threads(monkeypatch):
    offer, latent = retail(17, periods=6), ug.scenario("retail", items=9, choice="latent").offer()
    found = set()
    for threads in "123":
        monkeypatch.setenv("UIP_THREADS", threads)
        found.add((ub.solve_exact(offer).value, ub.solve_exact(latent.replace(periods=2)).value))
    assert len(found) == 1


def test_the_value_needs_three_floats_a_state_whatever_the_periods_and_types(monkeypatch):
    monkeypatch.setenv("UIP_THREADS", "1")  # each thread's scratch would count, if they overlapped
    ub.solve_exact(offer_a())
    for periods, types in [(3, 2), (30, 2), (3, 20)]:
        offer = ug.scenario("retail", items=16, types=types).offer().replace(periods=periods)
        assert allocated(partial(ub.solve_exact, offer)) < 3.5 * 8 * 2**16


def test_the_policy_keeps_within_its_memory_budget(monkeypatch):
    """20 options and 200 periods in 600 MiB, scaled down by 2^6."""
    offer, budget = retail(14), table._TABLE_BYTES // 2**6
    monkeypatch.setattr(table, "_TABLE_BYTES", budget)
    ug.simulate(offer_a(), ub.solve_exact(offer_a()).policy, episodes=1)
    peak = allocated(lambda: ug.simulate(offer, ub.solve_exact(offer).policy, episodes=1))
    assert budget / 2 < peak < budget < 8 * 2**14 * offer.periods / 2


@pytest.mark.parametrize("stride", [2, 3])
def test_a_thinned_table_gives_the_same_prices(monkeypatch, stride):
    offer = offer_b(demand=5)
    periods, available, types = every_question(offer)
    expected = ub.solve_exact(offer).policy.prices(periods, available, types)
    monkeypatch.setattr(table, "_TABLE_BYTES", table.table_bytes(sizes_of(offer), stride))
    thinned = pickle.loads(pickle.dumps(ub.solve_exact(offer).policy))
    assert thinned._stride == stride
    assert thinned.value == pytest.approx(ub.solve_exact(offer).value, rel=1e-12)
    np.testing.assert_allclose(thinned.prices(periods, available, types), expected, rtol=1e-12)


@given(offers(choices=ANY_MODEL))
def test_the_policy_earns_the_value_within_the_action_range(offer):
    solution = ub.solve_exact(offer)
    tolerance = -1e-9 / offer.price_sensitivity
    assert ub.policy_value(offer, solution.policy) == pytest.approx(solution.value, abs=tolerance)
    periods, available, types = every_question(offer)
    prices, (low, high) = (
        solution.policy.prices(periods, available, types),
        offer.choice.price_range(offer),
    )
    assert ((prices >= low - tolerance) & (prices <= high + tolerance))[available].all()


@settings(max_examples=20)
@given(offers(max_options=4, choices=ANY_MODEL))
def test_a_currency_unit_rescales_values_and_prices_and_nothing_else(offer):
    other, question = in_currency(offer, 1000), every_question(offer)
    unit = -1 / offer.price_sensitivity
    for method in (ub.solve_exact, ub.lagrangian_bound):
        ours, theirs = method(offer), method(other)
        assert theirs.value / 1000 == pytest.approx(ours.value, abs=1e-6 * unit)
        np.testing.assert_allclose(
            theirs.policy.prices(*question)[question[1]] / 1000,
            ours.policy.prices(*question)[question[1]],
            atol=1e-5 * unit,
        )


@pytest.mark.parametrize(
    ("choice", "shift", "is_global"),
    [
        (ug.NestedLogit(dict.fromkeys("abcd", "x"), {"x": 1.0}), 0, True),
        (ug.LatentClass([0.5, 0.5], quality_shift=[1, 1]), 1, False),
        (Picky(), -1, False),
    ],
)
def test_a_logit_in_disguise_has_its_optimum(choice, shift, is_global):
    plain = offer_b(demand=2)
    solution = ub.solve_exact(plain.replace(choice=choice))
    expected = ub.solve_exact(plain.replace(quality=plain.quality + shift)).value
    assert solution.value == pytest.approx(expected, rel=1e-9)
    assert solution.is_global == is_global


def test_the_nested_optimum_converges_as_dissimilarity_nears_0():
    def value(dissimilarity):
        offer = offer_b(choice=ug.NestedLogit(dict.fromkeys("abcd", "x"), {"x": dissimilarity}))
        solution = ub.solve_exact(offer)
        assert ub.policy_value(offer, solution.policy) == pytest.approx(solution.value, rel=1e-9)
        assert solution.value <= ub.lagrangian_bound(offer).value
        return solution.value

    values = [value(each) for each in (1, 0.1, 1e-3, 1e-6, 1e-12, 1e-300)]
    assert values[:4] == sorted(values[:4], reverse=True)
    assert values[3:] == pytest.approx([values[-1]] * 3, rel=1e-6)


def test_policy_value_matches_a_closed_form():
    offer = ug.Offer(["a"], [[2.0]], salvage=[1], price_sensitivity=-1, arrival_prob=0.4, periods=7)
    unsold = (1 - 0.4 / (1 + np.e)) ** 7
    assert ub.policy_value(offer, ug.ConstantPrices([3.0])) == pytest.approx(3 - 2 * unsold)


@pytest.mark.parametrize("choice", [ug.MNL(), Picky()])
def test_policy_value_matches_simulation_when_options_are_withheld(choice):
    class Withholding:
        def prices(self, periods_left, available, customer_type):
            prices = 30.0 + periods_left[:, None] + 5 * available.sum(axis=1, keepdims=True)
            return np.where(np.arange(4) == customer_type[:, None], np.inf, prices)

    offer = offer_b(choice=choice)
    played = ug.simulate(offer, Withholding(), episodes=20_000)
    assert abs(ub.policy_value(offer, Withholding()) - played.mean) < 3.5 * played.stderr


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ub.solve_exact(retail(40)), r"2\^40 states.*best_policy, lagrangian_bound"),
        (lambda: ub.solve_exact(retail(26, periods=10**6)), "days.*best_policy"),
        (lambda: dp.ExactPolicy(retail(24)), "GiB.*take only .value.*best_policy"),
        (lambda: ub.policy_value(retail(40), ub.best_policy(retail(40))), "simulate"),
        (lambda: ub.solve_exact(ug.scenario("intro")), r"takes an Offer.*\.offer\(\)"),
        (lambda: ub.policy_value(offer_a(), ub.solve_exact(offer_a())), r"pass its \.policy"),
        (lambda: ub.policy_value(offer_b(), ub.best_policy(offer_a())), "made for"),
        (lambda: ub.policy_value(offer_b(demand=20), ub.solve_exact(offer_b()).policy), "made for"),
    ],
)
def test_what_cannot_be_done_is_refused_with_the_fix(call, message):
    with pytest.raises(ug.InputError, match=message):
        call()
