"""The exact optimum of a shop, and the exact value of a policy in one."""

import pickle

import numpy as np
import pytest
from scipy import special

import uip_baselines as ub
import uip_gym as ug
from markets import Picky
from random_shops import FEATURES, brute_value, model_name, random_shop
from uip_baselines.common.lots import lots_of
from uip_baselines.exact import own_sweep, sweeps, table
from uip_baselines.exact.reach import exact_seconds, sizes_of
from uip_baselines.exact.stages import shop_stages
from uip_bench.speed.plain_shop import plain_shop_value
from uip_gym.model.shop import Shop

ONE_SENSITIVITY = FEATURES[:-1]
MODELS = ["mnl", "nested", "latent", Picky()]


class Watchful:
    """Prices that turn on every item's units, and withhold an option from one type."""

    def __init__(self, shop):
        self.unit = -1 / np.broadcast_to(shop.price_sensitivity, len(shop.options))

    def prices(self, state):
        weights = np.arange(1, state.units.shape[1] + 1)
        level = 2 + np.sin(state.units @ weights + state.period)[:, None]
        withheld = np.arange(len(self.unit)) == 2 * state.customer_type[:, None] - 1
        return np.where(withheld, np.inf, level * self.unit)


def kernels_of(shop):
    found = [sweeps.sweep_of(stage) for stage in shop_stages(shop, lots_of(shop))]
    functions = [each and each.values.args[0] for each in found]
    return {each and getattr(each, "func", each).__module__.split(".")[-1] for each in functions}


def plain_value(shop, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sweeps, "sweep_of", lambda *_: None)
        return ub.solve_exact(shop).value


@pytest.mark.parametrize("features", [FEATURES, ONE_SENSITIVITY], ids=["own", "one"])
@pytest.mark.parametrize("choice", MODELS, ids=model_name)
def test_the_optimum_is_that_of_a_search_in_every_state(choice, features):
    shop = random_shop(3, features, choice, items=2, periods=4)
    shop = shop.replace(units=[2, 1], on_sale={"i0": (1, 4)})
    assert ub.solve_exact(shop).value == pytest.approx(brute_value(shop), rel=1e-8)


@pytest.mark.parametrize("choice", MODELS, ids=model_name)
@pytest.mark.parametrize("seed", range(3))
def test_a_policys_value_follows_the_rules_and_the_optimum_is_earned(choice, seed):
    shop = random_shop(seed, choice=choice, periods=6)
    policy, solution = Watchful(shop), ub.solve_exact(shop)
    assert ub.policy_value(shop, policy) == pytest.approx(brute_value(shop, policy), rel=1e-12)
    assert ub.policy_value(shop, solution.policy) == pytest.approx(solution.value, rel=1e-10)
    assert solution.is_global == (choice in ("mnl", "nested"))


def test_awkward_stock_is_counted_by_the_rules():
    """Items that only go together, with none left, with no dates, and with more than can sell."""
    shop = Shop(
        [("a", "b"), ("c",), ("c", "d"), ("e",), ("e", "f"), ("g",), ("d", "h")],
        np.linspace(0, 3, 7)[:, None],
        price_sensitivity=-1,
        arrival_prob=0.9,
        periods=7,
        units={"a": 2, "b": 3, "c": 9, "d": 2, "f": 0, "g": 2},
        on_sale={"a": (0, 3), "b": (1, 6), "c": (2, 5), "e": (0, 1), "g": (4, 4), "h": (0, 2)},
        salvage=np.linspace(-0.3, 0.5, 8),
        holding_cost=np.linspace(0.01, 0.08, 8),
    )
    policy, solution = Watchful(shop), ub.solve_exact(shop)
    assert ub.policy_value(shop, policy) == pytest.approx(brute_value(shop, policy), rel=1e-12)
    assert solution.value == pytest.approx(plain_shop_value(shop), rel=1e-12)
    assert solution.value == pytest.approx(brute_value(shop, solution.policy), rel=1e-12)


@pytest.mark.parametrize(
    "changes", [{"periods": 0}, {"units": [0, 0, 0]}, {"arrival_prob": [0] * 8}]
)
def test_a_shop_in_which_nothing_can_sell_is_worth_its_stock(changes):
    shop = random_shop(0, ["pairs", "holding", "units"]).replace(**changes)
    solution = ub.solve_exact(shop)
    expected = shop.units @ (shop.salvage - shop.periods * shop.holding_cost)
    assert [solution.value, ub.policy_value(shop, solution.policy)] == pytest.approx([expected] * 2)
    assert np.isfinite(solution.policy.prices(shop.state())).all()


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("features", [FEATURES, ONE_SENSITIVITY], ids=["own", "one"])
def test_the_kernels_match_the_plain_version_across_blocks(features, seed):
    shop = random_shop(seed, features, items=6, periods=12).replace(units=[4, 2, 3, 1, 5, 2])
    shop = shop.replace(on_sale=None) if seed % 2 else shop
    assert kernels_of(shop) <= {"own_sweep" if features == FEATURES else "logit_sweep", None}
    assert ub.solve_exact(shop).value == pytest.approx(plain_shop_value(shop), rel=1e-12)


@pytest.mark.parametrize(
    ("features", "choice", "shift", "kernel"),
    [
        (ONE_SENSITIVITY, "mnl", -200, "logit_sweep"),
        (ONE_SENSITIVITY, "mnl", 40, "logit_sweep"),
        (ONE_SENSITIVITY, "mnl", 5000, "general_sweep"),
        (ONE_SENSITIVITY, "nested", 0, "general_sweep"),
        (FEATURES, "mnl", -200, "own_sweep"),
        (FEATURES, "mnl", 500, "own_sweep"),
        (FEATURES, "mnl", 700, None),
    ],
)
def test_the_kernels_hold_at_any_quality(features, choice, shift, kernel, monkeypatch):
    shop = random_shop(1, features, choice, items=5)
    changes = {"salvage": None, "holding_cost": None, "on_sale": {"i1": (0, 6), "i2": (2, 8)}}
    shop = shop.replace(quality=shop.quality + shift, units=[4, 2, 3, 2, 4], **changes)
    assert kernels_of(shop) == {kernel}
    expected = plain_value(shop, monkeypatch)
    assert ub.solve_exact(shop).value == pytest.approx(expected, rel=1e-11, abs=0)


def test_a_shop_too_large_to_keep_its_roots_finds_them_afresh(monkeypatch):
    shop = random_shop(0, items=6, periods=12).replace(units=[4, 2, 3, 1, 5, 2], on_sale=None)
    monkeypatch.setattr(own_sweep, "_GUESS_BYTES", 0)
    assert ub.solve_exact(shop).value == pytest.approx(plain_shop_value(shop), rel=1e-12)


def test_a_scarf_may_be_sold_beside_a_house(monkeypatch):
    settings = {"arrival_prob": 0.7, "periods": 30, "units": [9, 1, 3]}
    shop = Shop(list("abc"), [[4], [9], [0]], price_sensitivity=[-0.3, -2e-5, -0.01], **settings)
    assert ub.solve_exact(shop).value == pytest.approx(plain_value(shop, monkeypatch), rel=1e-12)


@pytest.mark.parametrize("choice", ["mnl", "nested", "latent"])
def test_an_offer_as_a_shop_has_the_same_optimum_and_prices(choice):
    market = ug.scenario("retail", items=5, types=2, demand=3, arrival_prob=0.5, choice=choice)
    offer = market.offer([("item2", "item4"), "item1", "item3", "item5"])
    shop, ours = Shop.from_offer(offer), ub.solve_exact(offer)
    assert sizes_of(shop).bits.tolist() == [4]
    assert ub.solve_exact(shop).value == pytest.approx(ours.value, rel=1e-12)
    assert ub.policy_value(offer, ub.solve_exact(shop).policy) == pytest.approx(ours.value, 1e-12)
    policy = ub.best_policy(offer)
    assert ub.policy_value(shop, policy) == pytest.approx(ub.policy_value(offer, policy), 1e-12)


def test_units_are_worth_what_copies_in_one_tight_nest_are():
    copies, settings = ["a1", "a2", "a3", "b1", "b2"], {"arrival_prob": 0.6, "periods": 15}
    nests = ug.NestedLogit({copy: copy[0] for copy in copies}, {"a": 1e-9, "b": 1e-9})
    quality, settings["price_sensitivity"] = np.array([[2, 0.5], [1, 3]]), -0.1
    rows = [0, 0, 0, 1, 1]
    offer = ug.Offer(
        copies, quality[rows], salvage=np.array([4, 7])[rows], choice=nests, **settings
    )
    shop = Shop(["a", "b"], quality, units=[3, 2], salvage=[4, 7], **settings)
    assert ub.solve_exact(shop).value == pytest.approx(ub.solve_exact(offer).value, rel=1e-8)


def test_rare_buyers_approach_gallego_and_van_ryzins_closed_form():
    """With buyers at the rate `a e^-p`, n units are worth `log sum_{i<=n} (a t / e)^i / i!`."""
    counts, errors = np.arange(6), []
    closed = special.logsumexp(counts * np.log(20 / np.e) - special.gammaln(counts + 1))
    for periods in (10_000, 100_000):
        settings = {"price_sensitivity": -1, "arrival_prob": 1, "periods": periods, "units": [5]}
        shop = Shop(["a"], [[np.log(20 / periods)]], **settings)
        errors.append(ub.solve_exact(shop).value / closed - 1)
    assert errors[0] == pytest.approx(10 * errors[1], rel=0.002)  # so the error tends to 0


def test_only_the_items_on_sale_at_once_count():
    """Sixty items come in twelve waves, so the season is twelve small ones."""
    wave = random_shop(5, ["units", "holding"], items=5)
    items = [f"{item} of wave {number}" for number in range(12) for item in wave.items]
    shop = Shop(
        items,
        np.tile(wave.quality, (12, 1)),
        periods=12 * 8,
        on_sale=np.arange(12).repeat(5)[:, None] * 8 + [0, 8],
        **{name: np.tile(vars(wave)[name], 12) for name in ("units", "salvage", "holding_cost")},
        **{name: vars(wave)[name] for name in ("price_sensitivity", "arrival_prob", "type_probs")},
    )
    solution = ub.solve_exact(shop)
    assert solution.value == pytest.approx(12 * ub.solve_exact(wave).value, rel=1e-12)
    assert ub.policy_value(shop, solution.policy) == pytest.approx(solution.value, rel=1e-12)


@pytest.mark.parametrize("stride", [2, 3])
def test_a_thinned_table_earns_the_optimum_after_pickling(monkeypatch, stride):
    shop = random_shop(2, periods=16)
    monkeypatch.setattr(table, "_TABLE_BYTES", table.table_bytes(sizes_of(shop), stride))
    solution = ub.solve_exact(shop)
    solution.policy.prices(shop.state())
    thinned = pickle.loads(pickle.dumps(solution)).policy
    assert thinned._stride == stride
    assert ub.policy_value(shop, thinned) == pytest.approx(solution.value, rel=1e-12)


@pytest.mark.parametrize("features", [["pairs"], ["sensitivities"]])
def test_results_do_not_depend_on_threads(features, monkeypatch):
    shop, found = random_shop(0, features, items=7, periods=5).replace(units=[4] * 7), set()
    for threads in "12":
        monkeypatch.setenv("UIP_THREADS", threads)
        found.add(ub.solve_exact(shop).value)
    assert len(found) == 1


def test_what_is_out_of_reach_is_refused_with_the_fix():
    large = Shop(
        [f"i{number}" for number in range(3000)],
        np.zeros((3000, 1)),
        price_sensitivity=-1,
        arrival_prob=1,
        periods=8,
        units=[5] * 3000,
        on_sale={"i0": (2, 8)},
    )
    assert exact_seconds(large) == np.inf
    with pytest.raises(ug.InputError, match=r"2\^7755 states.*in period 2.*best_policy"):
        ub.solve_exact(large)
    with pytest.raises(ug.InputError, match=r"2\^7755 states.*simulate"):
        ub.policy_value(large, Watchful(large))
    long = random_shop(0, [], items=4, periods=10**6).replace(units=[90] * 4)
    with pytest.raises(ug.InputError, match=r"days.*best_policy"):
        ub.solve_exact(long)
    with pytest.raises(ug.InputError, match="the shop that it was made for"):
        ub.policy_value(random_shop(0, periods=9), ub.solve_exact(random_shop(0)).policy)
