"""`uip solve` as a broker uses it: pay that is never negative, far pick-ups, and long spans."""

import csv
import json
import shlex

import numpy as np
import pytest

import uip_baselines as ub
import uip_gym as ug
from uip_baselines.advice.solving import solve
from uip_gym import freight

pytestmark = pytest.mark.filterwarnings("ignore::uip_gym.freight.UnfittedCarriersWarning")

HEADER = "origin_lat,origin_lon,dest_lat,dest_lon"
INBOUND = ["47.6,-122.3,33.7,-84.4", "47.3,-122.4,33.7,-84.4", "33.9,-84.0,33.7,-84.4"]


def table(tmp_path, rows, header=HEADER):
    path = tmp_path / "my loads.csv"
    path.write_text("\n".join([header, *rows]))
    return path


def shuttles(count, demand):
    """Short moves across one town, which the model's carriers would pay to haul."""
    starts = [(41.0 + k / 50, -96.0) for k in range(count)]
    loads = freight.Loads(starts, [(41.1, -95.7)] * count)
    return freight.loads_market(loads, demand=demand, arrival_prob=0.5)


@pytest.mark.parametrize("seconds", [10, 0])
@pytest.mark.parametrize("demand", [3, 12, 40])
def test_the_cost_shown_is_that_of_pay_that_is_never_negative(demand, seconds):
    market = shuttles(4, demand)
    solution = solve(market, exact_seconds=seconds, episodes=4000)
    earned = ub.policy_value(solution.offer, solution.policy)
    assert (solution.opening_prices <= 0).all()
    assert solution.revenue == pytest.approx(earned, rel=1e-9, abs=1.75 * solution.error)
    unrestricted = ub.exhaustive_bundling(market).value
    assert earned <= min(unrestricted, 0) + 1e-9 <= solution.ceiling.value + 2e-9
    if demand > 3:
        assert earned < unrestricted - 0.5
        assert solution.gap > 0
        assert any("held at $0" in note for note in solution.notes)


def test_no_figure_of_a_crowded_board_is_negative(uip, tmp_path):
    path = table(tmp_path, ["41.0,-96.0,41.1,-95.7", "41.2,-96.0,41.1,-95.7"])
    status, out, _ = uip("solve", path, "--demand", 60, "--schedule", tmp_path / "pay.csv")
    assert status == 0
    assert "-$" not in out
    assert not any(claim in out for claim in ("optimal", "no other partition", "inf"))
    with (tmp_path / "pay.csv").open() as file:
        pay = [row[name] for row in csv.DictReader(file) for name in ("price", "price_if_last")]
    assert "0.0" in pay
    assert not any(text.startswith("-") for text in pay)


def test_a_far_pick_up_gets_carriers_of_its_own(uip, tmp_path):
    path = table(tmp_path, INBOUND)
    found = json.loads(uip("solve", path, "--no-bundles", "--json")[1])
    assert list(found["type_probs"].values()) == pytest.approx([3 / 5, 2 / 5])
    for option in found["options"]:
        assert option["empty_miles"] < 35
        driven = option["loaded_miles"] + option["empty_miles"]
        assert option["salvage"] == pytest.approx(4.5 * driven)
    assert any("in 1 more region." in note for note in found["notes"])
    same = ug.load_market(path, local_carriers=True).offer()
    assert found["expected"] == pytest.approx(-ub.solve_exact(same).value, abs=1)  # $0 at least


def test_a_stored_market_keeps_its_regions_and_shows_its_empty_miles(uip, tmp_path):
    path = table(tmp_path, INBOUND)
    market = ug.load_market(path)
    ug.save_market(market, tmp_path / "market.toml")
    for arguments in ([tmp_path / "market.toml"], [path, "--set", "local_carriers=false"]):
        out = uip("solve", *arguments, "--no-bundles")[1]
        assert f"{-ub.solve_exact(market.offer()).value:,.2f}" in out
        row = next(line for line in out.splitlines() if line.startswith(" load1"))
        assert row.split()[1:3] == [f"{market.quality.loaded_miles[0]:,.0f}"] * 2
        assert "far from 2 of the pick-ups" in out


def test_a_bundles_empty_miles_include_the_drive_between_its_loads():
    loads = freight.Loads([(0, 0.2), (0, 3.1)], [(0, 3), (0, 0)])
    market = freight.loads_market(loads, demand=1)
    (option,) = solve(market).as_dict()["options"]
    assert option["empty_miles"] == pytest.approx(0.3 * loads.miles[1] / 3.1)


def test_regions_for_far_pick_ups_are_limited_and_inherit_preferences():
    starts = [(lat, lon) for lat in range(20, 60, 6) for lon in range(-130, -60, 8)]
    loads = freight.Loads(starts, [(40, -90)] * len(starts))
    carriers = freight.Carriers(origin_preference=[0.3])
    near, far = (
        freight.loads_market(loads, carriers=carriers, local_carriers=local).quality
        for local in (True, False)
    )
    assert (len(near.regions), len(far.regions)) == (24, 1)
    assert near.fallback_miles.mean() < far.fallback_miles.mean() / 4
    assert (near.origin_term == 0.3).all()


def test_a_long_span_is_said_before_any_limit_with_a_command_that_works(uip, tmp_path):
    days = np.datetime64("2026-01-05") + np.array([0, 40, 41, 46, 90, *range(100, 500, 10)])
    rows = [f"41.0,-96.{k:02},39.1,-94.6,{day}" for k, day in enumerate(days)]
    path = table(tmp_path, rows, f"{HEADER},due")
    flags = ("--column", "deadline=due", "--set", "max_bundle_size=6", "--from", "2026-01-01")
    status, _, err = uip("solve", path, *flags, "--json")
    first, *_, last = (line for line in err.splitlines() if line.startswith(("warn", "error")))
    assert (status, "candidate bundles" in last) == (2, True)
    assert err.startswith("warning")
    assert "span 491 days" in first
    command = first.split("`")[1]
    assert command.endswith("--from 2026-02-14 --to 2026-02-20")
    status, out, err = uip(*shlex.split(command)[1:], "--json")
    assert (status, "warning" in err) == (0, False)
    assert sum(len(option["items"]) for option in json.loads(out)["options"]) == 3
