import numpy as np
import pytest

import uip_gym as ug
from shops.plain_shop import Scarcity, plain_value
from uip_gym.model.policy import LogPrices
from uip_gym.model.shop import Shop, shop_arrays
from uip_gym.scenarios.generator import shop_slots
from uip_gym.scenarios.named import SHOP_SCENARIOS


class Halved(ug.ChoiceModel):
    """A user's own model: half of the customers never buy."""

    def probabilities(self, offer, prices, available, customer_type):
        return 0.5 * ug.MNL().probabilities(offer, prices, available, customer_type)


@pytest.mark.parametrize("choice", ["mnl", "nested", "latent"])
@pytest.mark.parametrize("arrival_prob", [0.1, 1.0])
def test_the_shop_of_an_offer_plays_the_offers_seasons(choice, arrival_prob):
    market = ug.scenario("retail", choice=choice, arrival_prob=arrival_prob, demand=12)
    offer = market.offer([("item1", "item3"), "item2", "item4", "item5"])
    ours, theirs = (ug.simulate(x, LogPrices(offer), 300) for x in (Shop.from_offer(offer), offer))
    assert ours.revenues == pytest.approx(theirs.revenues, rel=1e-13)


@pytest.mark.parametrize("choice", ["mnl", "nested", "latent", Halved()])
def test_seasons_earn_what_the_rules_say(choice):
    shop = ug.scenario("shop", 3, items=3, max_units=2, demand=5, holding=3, choice=choice)
    played = ug.simulate(shop, Scarcity(shop), 20_000)
    assert played.mean == pytest.approx(plain_value(shop, Scarcity(shop)), abs=3.5 * played.stderr)


def test_gaps_between_dates_and_stranded_units_are_settled():
    shop = Shop(
        [("a",), ("b", "c"), ("never",), ("none",)],
        [[4.0, 2.0], [6.0, 9.0], [1.0, 1.0], [1.0, 1.0]],
        price_sensitivity=-1,
        arrival_prob=[0, 0, 1, 0.5, 0.2, 0.9] * 4,
        periods=24,
        type_probs=[0.2, 0.8],
        units={"a": 2, "c": 3, "none": 0},
        on_sale={"a": (3, 8), "b": (14, 20), "c": (10, 23), "never": (0, 0)},
        salvage={"a": 1, "c": 2, "never": 7, "none": 100},
        holding_cost={"a": 0.2, "b": 0.1, "c": 0.3, "never": 5},
    )
    played = ug.simulate(shop, Scarcity(shop), 20_000, log=True)
    assert played.mean == pytest.approx(plain_value(shop, Scarcity(shop)), abs=3.5 * played.stderr)
    periods = 24 - np.unique(played.log.columns["periods_left"])
    assert sorted(periods) == [3, 4, 5, 14, 15, 16, 17]
    unsold = ug.simulate(shop, ug.ConstantPrices([1e3] * 4), 50).revenues
    assert unsold == pytest.approx(2 * (1 - 5 * 0.2) - 6 * 0.1 + 3 * (2 - 13 * 0.3) + 7)


def test_a_unit_sold_in_a_period_has_paid_that_periods_holding_cost():
    shop = Shop(
        ["a"], [[1e3]], price_sensitivity=-1, arrival_prob=1, periods=9,
        units={"a": 2}, on_sale={"a": (4, 9)}, holding_cost={"a": 1},
    )  # fmt: skip
    assert ug.simulate(shop, ug.ConstantPrices([10]), 3).revenues.tolist() == [20 - 1 - 2] * 3


def test_every_policy_meets_the_same_customers_across_a_gap():
    shop = ug.scenario("shop-dates", items=2, demand=30).replace(on_sale=[(0, 40), (70, 100)])

    def late_customers(price):
        log = ug.simulate(shop, ug.ConstantPrices([price, 1e4]), 20, log=True).log
        late = log.columns["periods_left"] <= 30
        return [log.columns[name][late].tolist() for name in ("season", "periods_left")]

    assert late_customers(0) == late_customers(1e4)


@pytest.mark.parametrize("name", SHOP_SCENARIOS)
def test_a_scenario_is_seeded_and_has_what_its_name_says(name):
    shop = ug.scenario(name, 1)
    assert shop == ug.scenario(name, 1) != ug.scenario(name, 2)
    assert shop.demand == pytest.approx(3 * shop.units.sum())
    arrays, items = shop_arrays(shop), len(shop.items)
    every_pair = len(shop.options) == items * (items + 1) // 2
    assert every_pair == (name in ("shop", "shop-pairs", "shop-premium"))
    assert (shop.units.max() > 1) == (name in ("shop", "shop-units"))
    changes = np.ptp(arrays.arrival) > 0, len(arrays.quality) > 1, np.ptp(arrays.stop) > 0
    assert changes == (name in ("shop", "shop-dates"),) * 3


def test_a_generator_draws_shops_that_fit_its_slots():
    generator = ug.MarketGenerator(["shop", "shop-units"], items=(2, 6), group_size=(2, 4))
    shops = [generator(np.random.default_rng(seed)) for seed in range(60)]
    sizes = [(len(shop.options), len(shop.items)) for shop in shops]
    assert shop_slots(generator) == max(sizes) == (13, 6)
