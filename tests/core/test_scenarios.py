import json

import numpy as np
import pytest

import uip_baselines as ub
import uip_gym as ug
from uip_gym.model.candidates import list_candidates
from uip_gym.scenarios.named import SCENARIOS, SHOP_SCENARIOS


@pytest.mark.parametrize(
    "name", [name for name in SCENARIOS if name not in ("intro", *SHOP_SCENARIOS)]
)
def test_the_seed_decides_the_market(name):
    assert ug.scenario(name, seed=3) == ug.scenario(name, seed=3)
    assert ug.scenario(name, seed=3).offer() != ug.scenario(name, seed=4).offer()


def test_retail_has_complements_and_substitutes():
    listed = list_candidates(ug.scenario("retail", items=8))
    synergy = listed.quality[8:] - listed.quality[listed.members[8:]].sum(axis=1)
    assert synergy.min() < -0.5
    assert synergy.max() > 0.5


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("retial", {}, "did you mean 'retail'"),
        ("retail", {"itmes": 3}, "did you mean 'items'"),
        ("retail", {"choice": "probit"}, "choose from: mnl, nested, latent"),
        ("retail", {"items": 10**9}, "from 1 to 200,000"),
        ("retail", {"seed": -1}, "seed is -1"),
    ],
)
def test_bad_settings_are_refused(name, settings, message):
    with pytest.raises(ug.InputError, match=message):
        ug.scenario(name, **settings)


def test_a_generator_draws_within_its_ranges():
    generator = ug.MarketGenerator("retail", items=(2, 4), demand=(1, 2), choice=["mnl", "nested"])
    rng = np.random.default_rng(0)
    markets = [generator(rng) for _ in range(40)]
    assert {len(market.items) for market in markets} == {2, 3, 4}
    assert {type(market.choice) for market in markets} == {ug.MNL, ug.NestedLogit}
    assert len({market.demand for market in markets}) == 40
    assert all(1 <= market.demand <= 2 for market in markets)


def test_the_command_lists_every_scenario(uip):
    status, table, _ = uip("scenarios")
    assert status == 0
    assert all(name in table for name in SCENARIOS)
    assert json.loads(uip("scenarios", "--json")[1])["retail"]["settings"]["items"] == 5


def test_a_rule_equals_the_table_that_it_is_saved_as(tmp_path):
    ug.save_market(ug.scenario("retail"), tmp_path / "market.toml")
    assert ug.load_market(tmp_path / "market.toml") == ug.scenario("retail")
    assert ug.load_market(tmp_path / "market.toml") != ug.scenario("retail", synergy=1.0)


def test_each_harder_family_has_the_qualities_that_it_describes():
    def quality(name):
        return ug.scenario(name, items=400).offer().quality

    assert np.percentile(quality("premium").mean(axis=1), [10, 90]) == pytest.approx(
        [7.5, 27.5], 0.1
    )
    assert quality("uneven").std() == pytest.approx(np.hypot(4, 2), rel=0.1)
    wanted = quality("niche") > 0
    assert wanted.any(axis=1).all()
    assert wanted.mean() == pytest.approx(0.5, abs=0.03)
    copies = ug.scenario("identical").offer()
    assert not np.ptp(copies.quality, axis=0).any()
    assert not np.ptp(copies.salvage)


@pytest.mark.parametrize("name", ["premium", "uneven", "niche", "identical"])
def test_prices_fixed_in_advance_lose_much_on_the_harder_families(name):
    offer = ug.scenario(name).offer()
    earned = ub.policy_value(offer, ub.upper_bound(offer).policy)
    assert earned < 0.95 * ub.solve_exact(offer).value
