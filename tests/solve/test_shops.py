"""`solve` on shops: given whole, and read from tables."""

import csv
import json
import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure

import uip_baselines as ub
import uip_gym as ug
from uip_baselines.advice.solving import plots, shops
from uip_baselines.advice.solving.estimate import Trial

FURNITURE = {
    "item": ["desk", "chair", "lamp", "rug", "desk + chair", "lamp + rug"],
    "willingness to pay": [260, 110, 60, 150, 480, 150],
}


def dated_shop():
    """Nothing is on sale in periods 12 to 17, and the set goes when either of its items does."""
    return ug.Shop(
        [("a",), ("b",), ("c",), ("a", "b")],
        [[2.0, 1.0], [1.5, 2.5], [3.0, 2.0], [3.2, 3.0]],
        price_sensitivity=[-1.0, -0.8, -0.6, -0.7],
        arrival_prob=np.linspace(0.6, 0.1, 30),
        periods=30,
        units={"a": 2},
        on_sale={"a": (0, 12), "b": (3, 10), "c": (18, 27)},
        salvage={"a": 0.5},
        holding_cost={"c": 0.05},
    )


def test_a_small_shop_is_solved_exactly_and_its_sets_are_weighed_with_care():
    shop = dated_shop()
    solution = ub.solve(shop)
    assert solution.offer == shop
    assert solution.revenue == pytest.approx(ub.policy_value(shop, solution.policy), rel=1e-9)
    assert (solution.gap, solution.pricing_method, solution.bundling_method) == (
        0,
        "exact",
        "given",
    )
    alone = ub.solve(shop, bundles=False)
    assert alone.offer.options == shop.options[:3]
    assert solution.revenue_without_bundles == alone.revenue < solution.revenue
    assert ["rewards variety" in str(each) for each in (solution, alone)] == [True, False]
    frame = solution.to_frame().set_index("option")
    assert list(frame.loc["a+b", ["units", "first_period", "last_period"]]) == [1, 3, 9]
    assert solution.opening_prices[2, 1] == solution.policy.prices(shop.state(18, None, 1))[0, 2]
    assert str(pickle.loads(pickle.dumps(solution))) == str(solution)


def test_a_set_that_is_dearer_than_its_items_is_named():
    shop = dated_shop()
    assert "above the sum" not in str(ub.solve(shop))
    prized = shop.replace(price_sensitivity=[-1.0, -0.8, -0.6, -0.1])
    assert "['a+b'] would open above the sum" in ub.solve(prized).notes[-1]


def test_a_large_shop_gets_best_policy_and_the_bound():
    shop = dated_shop().replace(units={"a": 4, "b": 3, "c": 3})
    solution = ub.solve(shop, exact_seconds=0, episodes=4000)
    earned = ub.policy_value(shop, solution.policy)
    assert (solution.pricing_method, solution.ceiling.method) == ("best_policy", "lagrangian_bound")
    assert abs(solution.revenue - earned) < 1.75 * solution.error
    assert solution.error < ug.simulate(shop, solution.policy, 4000).stderr
    assert earned <= ub.solve_exact(shop).value + 1e-9 <= solution.ceiling.value + 2e-9


def test_prices_that_were_made_for_another_shop_are_estimated_without_bias():
    shop = dated_shop()
    other, policy = shop.replace(quality=shop.quality - 0.7), ub.best_policy(shop)
    revenues = Trial(other, policy, mistaken=True).revenues(range(8000), 0)
    error = revenues.std() / np.sqrt(len(revenues))
    assert revenues.mean() == pytest.approx(ub.policy_value(other, policy), abs=3.5 * error)


def test_visitors_who_see_one_option_are_not_promised_the_stand_ins_optimum():
    solution = ub.solve(dated_shop(), seen=1)
    assert solution.pricing_method == "best_policy"
    assert solution.revenue == pytest.approx(ub.policy_value(solution.offer, solution.policy))
    assert solution.revenue < solution.ceiling.value


def test_the_schedule_and_the_plots_leave_out_what_is_not_on_sale(tmp_path):
    shop = dated_shop()
    solution = ub.solve(shop)
    solution.save_schedule(tmp_path / "prices.csv")
    rows = list(csv.DictReader((tmp_path / "prices.csv").read_text().splitlines()))
    assert len(rows) == 2 * (12 + 7 + 9 + 7)
    assert float(rows[0]["customers_left"]) == pytest.approx(shop.demand)
    assert float(rows[0]["price"]) == solution.opening_prices[0, 0]
    last = solution.policy.prices(shop.state(0, {"a": 1}))[0, 0]
    assert float(rows[0]["price"]) < float(rows[0]["price_if_last"]) == last
    lines = solution.plot(Figure().subplots()).lines
    assert sorted(np.isfinite(line.get_ydata()).sum() for line in lines) == [7, 7, 9, 12]
    plots.draw_bounds(figure := Figure(), shop, 1.0)
    curves = {line.get_label(): line.get_ydata() for line in figure.axes[0].lines}
    assert (curves["exact"] <= curves["upper_bound"]).all()
    assert (np.diff(curves["exact"]) > 0).all()


def test_an_option_that_never_goes_on_sale_has_no_price():
    solution = ub.solve(dated_shop().replace(units={"b": 0}))
    assert list(solution.to_frame()["price"].isna()) == [False, True, False, True]
    assert json.dumps(solution.as_dict(), allow_nan=False)
    assert "nan" not in str(solution)


def test_copies_in_one_row_share_one_taste():
    mugs = {"item": ["mug"], "willingness to pay": [20], "quantity": [6]}
    solution = ub.solve(mugs, demand=10, spread=6)
    scale, offer = np.pi / np.sqrt(3) / 6, solution.offer
    prices, value = np.linspace(0, 60, 6001), np.zeros(7)
    chance = 1 / (1 + np.exp(scale * (prices - 20)))
    for _ in range(offer.periods):
        gains = chance * (prices - np.diff(value)[:, None])
        value[1:] += offer.demand / offer.periods * gains.max(axis=1)
    assert solution.revenue == pytest.approx(value[6], rel=1e-6)
    assert solution.opening_prices[0, 0] == pytest.approx(prices[gains[5].argmax()], abs=0.01)
    assert "1 item, 6 units, 10 customers" in str(solution)
    rows = {"item": [f"mug {k}" for k in range(6)], "willingness to pay": [20] * 6}
    assert "give them one row with a quantity" in ub.solve(rows, demand=10, spread=6).notes[0]
    assert not solution.notes


@pytest.mark.parametrize(("most", "method"), [(200, "exact"), (1, "greedy")])
def test_a_tables_sets_take_the_place_of_their_items_if_that_earns_more(monkeypatch, most, method):
    monkeypatch.setattr(shops, "_MOST_PARTITIONS", most)
    solution = ub.solve(FURNITURE, demand=6, spread="25%")
    assert set(solution.offer.options) == {("desk", "chair"), ("lamp",), ("rug",)}
    assert (solution.bundling_method, solution.ceiling.is_bound) == (method, method == "exact")
    assert solution.revenue > solution.revenue_without_bundles
    assert ub.solve(FURNITURE, demand=6, spread="25%", max_bundles=0).revenue == pytest.approx(
        solution.revenue_without_bundles
    )


def test_sets_may_be_sold_beside_their_items(uip, tmp_path):
    rows = [FURNITURE, *zip(*FURNITURE.values(), strict=True)]
    (path := tmp_path / "shop.csv").write_text("\n".join(",".join(map(str, row)) for row in rows))
    status, out, _ = uip("solve", path, "--demand", 6, "--spread", 20, "--sets-beside", "--json")
    found = json.loads(out)
    assert (status, len(found["options"])) == (0, 6)
    assert found["expected"] > ub.solve(path, demand=6, spread=20).revenue
    assert any("rewards variety" in note for note in found["notes"])
    assert (
        uip("solve", path, "--demand", 6, "--spread", 20, "--sets-beside", "--no-bundles")[0] == 2
    )


def test_a_dated_table_gets_a_price_for_each_day(tmp_path):
    table = {
        "item": ["tulips", "roses"],
        "willingness to pay": [8, 12],
        "quantity": [4, 3],
        "available from": ["2026-05-01", "2026-05-03"],
        "deadline": ["2026-05-04", "2026-05-06"],
    }
    solution = ub.solve(table, demand=12, spread="25%", now="2026-05-01")
    assert "2026-05-03 to 2026-05-06" in str(solution)
    solution.save_schedule(tmp_path / "prices.csv")
    rows = csv.DictReader((tmp_path / "prices.csv").read_text().splitlines())
    roses = {row["date"]: float(row["price"]) for row in rows if row["option"] == "roses"}
    assert list(roses) == [f"2026-05-0{day}" for day in (3, 4, 5, 6)]
    assert roses["2026-05-03"] == solution.opening_prices[1, 0] > roses["2026-05-06"]
    solution.plot_prices(tmp_path / "prices.png")


def test_one_spread_for_cheap_and_dear_items_gets_a_warning_whose_advice_works():
    table = {"item": ["sock", "shirt", "suit"], "willingness to pay": [10, 45, 700]}
    with pytest.warns(UserWarning, match="120 is wide for 'sock'.*--spread 25%"):
        wide = ub.solve(table, demand=20, spread=120)
    assert "['sock', 'shirt'] would open at over 1.5 times" in wide.notes[-1]
    prices = ub.solve(table, demand=20, spread="25%").to_frame()["price"]
    assert prices[0] < wide.opening_prices[0, 0] / 5
