import gymnasium as gym
import numpy as np
import pytest

import uip_gym as ug
from uip_baselines.freight import freight_policy, tuned_policies
from uip_gym import freight

MODEL = freight.Carriers()
ORIGINS = [(52.5, 13.4), (48.1, 11.6), (53.6, 10.0)]
ENDS = [(48.1, 11.6), (53.6, 10.0), (52.5, 13.4)]
TABLE = """origin_lat,origin_lng,dest_lat,dest_lng,posted_at,pickup_date,rate
52.5,13.4,48.1,11.6,02/03/2026,05/03/2026,900
48.1,11.6,53.6,10.0,01/03/2026,03/03/2026,1100
"""


def run(loads, policy=None, **settings):
    return freight.simulate(policy or freight_policy(), market=loads, carriers=MODEL, **settings)


def test_a_replay_posts_each_load_once_on_its_own_dates():
    rate = [900, np.nan, 400]
    loads = freight.Loads(ORIGINS, ENDS, posted=[12, 10, 11], deadline=[13, 15, 14], rate=rate)
    report = run(loads)
    assert report.ledger[["source", "posted", "deadline"]].tolist() == [
        (1, 0, 5),
        (2, 1, 4),
        (0, 2, 3),
    ]
    assert (report.days, report.on_board, report.booked + report.expired) == (5, 0, 3)
    assert report.rate_per_mile == pytest.approx(1300 / loads.miles[[0, 2]].sum())


@pytest.mark.parametrize(
    "dates",
    [{}, {"posted": [0, 1, 2]}, {"deadline": [5, 5, 5]}, {"posted": [0, np.nan, 4]}],
    ids=["no dates", "posted", "one deadline", "a gap"],
)
def test_missing_dates_drop_no_load(dates):
    report = run(freight.Loads(ORIGINS, ENDS, **dates), replay=True)
    assert sorted(report.ledger["source"]) == [0, 1, 2]
    assert report.booked + report.expired == 3
    assert np.isnan(report.rate_per_mile)


def test_resampling_keeps_the_tables_rate_and_lead_times():
    loads = freight.Loads(ORIGINS, ENDS, posted=[0, 1, 2], deadline=[1, 3, 5])
    ledger = run(loads, replay=False, days=400).ledger
    assert len(ledger) == pytest.approx(600, rel=0.15)
    assert ledger["deadline"] - ledger["posted"] == pytest.approx(1.0 + ledger["source"])


@pytest.mark.parametrize(
    "stops",
    [
        ([(30, -97)], [(30, -97)]),
        ([(-17, 179.9), (-17, -179.5)], [(-17, -179.5), (-17, 179.9)]),
        ([(90, 0), (0, 0), (0, 180)], [(-90, 0), (0, 180), (0, 0)]),
    ],
    ids=["one place", "the date line", "antipodes"],
)
def test_any_geography_runs_under_every_policy(stops):
    market = freight.DynamicMarket(freight.Loads(*stops), carriers=MODEL, loads_per_day=5)
    for policy in tuned_policies().values():
        report = freight.simulate(policy, 15, market=market)
        assert report.booked + report.expired + report.on_board == report.posted > 0
        assert 0 <= report.total_cost < np.inf
    env = gym.make("uip_gym/Freight-v0", market=market, reward="shaped", render_mode="rgb_array")
    env.reset(seed=0)
    for _ in range(20):
        observation, reward, *_ = env.step(np.zeros(env.action_space.shape))
        assert observation in env.observation_space
        assert np.isfinite(reward)
    assert env.render().std() > 0


def test_a_table_is_read_with_its_settings_and_warns_once_of_the_default_carriers(tmp_path):
    path = tmp_path / "loads.csv"
    path.write_text(TABLE)
    with pytest.warns(freight.UnfittedCarriersWarning, match="not fitted to your") as caught:
        report = freight.simulate(freight_policy(), market=path, day_first=True)
    assert len(caught) == 1
    assert report.ledger["source"].tolist() == [1, 0]
    assert report.as_dict() == run(freight.read_loads(path, day_first=True)).as_dict()
    with pytest.warns(freight.UnfittedCarriersWarning):
        env = gym.make("uip_gym/Freight-v0", market=path, day_first=True, cost_per_mile=2.4)
    assert env.unwrapped.market.carriers.cost_per_mile == 2.4


def test_own_loads_warn_of_the_default_carriers():
    with pytest.warns(freight.UnfittedCarriersWarning, match="not fitted to your market"):
        freight.DynamicMarket(freight.Loads(ORIGINS, ENDS))


def test_one_coefficient_changes_the_carriers_of_any_market():
    def carriers(market):
        return gym.make("uip_gym/Freight-v0", market=market, bundle=-1).unwrapped.market.carriers

    dear = freight.Carriers(cost_per_mile=3)
    assert carriers(None) == freight.Carriers(bundle=-1)
    for market in (
        freight.DynamicMarket(carriers=dear),
        ug.scenario("freight-static", carriers=dear),
    ):
        assert carriers(market) == freight.Carriers(cost_per_mile=3, bundle=-1)
    with pytest.warns(freight.UnfittedCarriersWarning, match="cost_per_mile=2"):
        assert carriers(freight.Loads(ORIGINS, ENDS)).bundle == -1


def test_other_loads_get_regions_of_their_own():
    texas, loads = freight.DynamicMarket(), freight.Loads(ORIGINS, ENDS)
    assert texas.replace(loads=loads) == freight.DynamicMarket(loads, carriers=MODEL)
    assert texas.replace(lead_days=1).regions == texas.regions


def test_a_static_market_brings_its_carriers_and_fallback(tmp_path):
    carriers = freight.Carriers(bundle=-1.0)
    static = ug.scenario("freight-static", carriers=carriers, fallback_per_mile=5.0)
    ug.save_market(static, tmp_path / "market.toml")
    for source in (static, tmp_path / "market.toml"):
        market = freight.DynamicMarket(source)
        assert market.carriers == carriers
        assert market.table["fallback_cost"] == pytest.approx(-static.salvage)


def test_dates_centuries_apart_are_refused():
    with pytest.raises(ug.InputError, match="check the earliest and the latest"):
        run(freight.Loads(ORIGINS, ENDS, posted=[0, 1, 70_000]))
