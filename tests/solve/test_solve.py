"""`uip solve`, and the function under it."""

import csv
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib.figure import Figure

import uip_baselines as ub
import uip_gym as ug
from markets import Picky, offer_b
from uip_baselines.advice.solving import plots, schedule, search, solve
from uip_gym import freight

DATA = Path(__file__).parents[2] / "examples" / "data"
OPTIONS = (DATA / "options.csv", "--demand", 12, "--price-sensitivity", -0.01)


def answer(uip, *arguments):
    status, out, err = uip("solve", *arguments, "--json")
    assert status == 0, err
    return json.loads(out)


def read_rows(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_the_opening_example(uip):
    found = answer(uip, "intro")
    assert [option["items"] for option in found["options"]] == [["a", "b"], ["c"]]
    assert found["expected"] == found["best_possible"] == pytest.approx(5.39735066, rel=1e-8)
    assert found["without_bundles"] == pytest.approx(5.29896488, rel=1e-8)
    assert (found["gap"], found["error"], found["notes"]) == (0, 0, [])
    assert set(found["methods"].values()) == {"exact"}
    status, out, _ = uip("solve", "intro")
    assert status == 0
    assert all(word in out for word in ("a+b", "5.397", "+1.86%", "exact DP", "optimal"))


def test_python_gives_what_the_command_does_and_prints_nothing(uip, capsys):
    solution = solve(DATA / "options.csv", demand=12, price_sensitivity=-0.01)
    assert capsys.readouterr() == ("", "")
    assert str(solution).split() == uip("solve", *OPTIONS)[1].split()
    assert solution.as_dict() == answer(uip, *OPTIONS)
    frame, offer = solution.to_frame(), solution.offer
    assert list(frame["option"]) == ["+".join(option) for option in offer.options]
    assert list(frame["price"]) == pytest.approx(solution.opening_prices @ offer.type_probs)
    assert list(frame[f"price_{offer.type_names[1]}"]) == list(solution.opening_prices[:, 1])
    opening = [line.get_ydata()[0] for line in solution.plot(Figure().subplots()).lines]
    assert sorted(opening) == pytest.approx(sorted(frame["price"]))


@pytest.mark.parametrize(
    ("name", "settings"), [("rugs.csv", {"demand": 10, "spread": 40}), ("loads.csv", {})]
)
@pytest.mark.filterwarnings("ignore:using the default carrier model")
def test_a_frame_gives_the_same_numbers_as_its_file(name, settings):
    expected = solve(DATA / name, **settings).as_dict()
    for frame in (pd.read_csv(DATA / name), pl.read_csv(DATA / name)):
        assert solve(frame, **settings).as_dict() == expected


def test_a_setting_is_given_once_and_spread_applies_to_a_market():
    with pytest.raises(ug.InputError, match="demand is given as a keyword and in market_settings"):
        solve("intro", demand=3, market_settings={"demand": 4})
    solution = solve(ug.scenario("intro"), spread=np.pi / np.sqrt(3) / 2)
    assert solution.offer.price_sensitivity == pytest.approx(-2)


def test_without_bundles_and_for_an_offer_only_prices_are_chosen(uip):
    found = answer(uip, "intro", "--no-bundles")
    assert found["expected"] == found["best_possible"] == pytest.approx(5.29896488, rel=1e-8)
    assert (found["methods"]["bundling"], found["without_bundles"]) == ("none", None)
    solution = solve(offer_b())
    assert (solution.offer, solution.bundling_method) == (offer_b(), "given")
    on_sale = np.ones((2, 4), dtype=bool)
    opening = ub.solve_exact(offer_b()).policy.prices(np.array([48, 48]), on_sale, np.arange(2))
    np.testing.assert_allclose(solution.opening_prices, opening.T, rtol=1e-13)


@pytest.mark.parametrize("choice", ["mnl", "nested", "latent"])
def test_the_scalable_methods_bracket_the_optimum(choice):
    market = ug.scenario("retail", 7, items=4, demand=4, choice=choice)
    solution = solve(market, exact_seconds=0, episodes=4000)
    optimum = ub.exhaustive_bundling(market).value
    earned = ub.policy_value(solution.offer, solution.policy)
    assert (solution.pricing_method, solution.ceiling.method) == ("best_policy", "lagrangian_bound")
    assert abs(solution.revenue - earned) < 1.75 * solution.error
    assert 0.99 * optimum < earned <= optimum <= solution.ceiling.value
    low_end = solution.revenue - solution.error
    assert solution.gap == pytest.approx(1 - low_end / solution.ceiling.value)


@pytest.mark.parametrize(
    "offer", [offer_b(), offer_b(demand=0.5), offer_b(arrival_prob=1.0, demand=40)]
)
def test_taking_out_the_luck_keeps_the_mean_and_narrows_the_interval(offer):
    solution = solve(offer, exact_seconds=0, episodes=5000)
    assert abs(solution.revenue - ub.policy_value(offer, solution.policy)) < 1.75 * solution.error
    assert solution.error < ug.simulate(offer, solution.policy, episodes=5000).stderr


def test_a_large_market_is_simulated_and_says_so(uip, monkeypatch):
    monkeypatch.setattr(search, "_MOST_SEARCHED", 0)
    arguments = ("retail", "--items", 70, "--demand", 5, "--set", "types=8", "--episodes", 50)
    found = answer(uip, *arguments)
    assert found["methods"] == {
        "bundling": "lagrangian_bound",
        "pricing": "best_policy",
        "bound": "lagrangian_bound",
    }
    assert len({item for option in found["options"] for item in option["items"]}) == 70
    assert found["without_bundles"] < found["expected"] < found["best_possible"] + found["error"]
    assert 0 < found["gap"] < 0.1
    out = uip("solve", *arguments)[1]
    assert all(word in out for word in ("best_policy, 95% interval over 50 seasons", "highest"))
    assert f"{found['expected']:,.2f}" in out


def test_an_interval_that_beats_the_bound_is_called_luck():
    offer = offer_b(demand=1).replace(quality=np.tile([700.0, -700.0], (4, 1)))
    solutions = [solve(offer, exact_seconds=0, episodes=2, seed=seed) for seed in range(40)]
    lucky = [each.revenue - each.error > each.ceiling.value for each in solutions]
    assert 0 < sum(lucky) < len(lucky)
    assert lucky == [any("lucky" in note for note in each.notes) for each in solutions]


def test_searched_prices_are_not_called_optimal():
    market = ug.scenario("intro", demand=0.5)
    latent = solve(market.replace(choice=ug.LatentClass([0.5, 0.5], sensitivity_scale=[0.7, 1.4])))
    assert latent.gap > 0
    assert "the optimum may be higher" in latent.notes[0]
    assert "the bound's own slack" in latent.notes[1]
    own = solve(market, market_settings={"choice": Picky()}, exact_seconds=1).as_dict()
    assert not own["best_possible_is_proved"]
    assert "only if it found the highest peak" in own["notes"][0]


@pytest.mark.parametrize(
    ("arguments", "settings"),
    [((DATA / "market.toml",), {}), (OPTIONS, {"demand": 12, "price_sensitivity": -0.01})],
)
def test_files_get_their_best_partition(uip, arguments, settings):
    best = ub.exhaustive_bundling(ug.load_market(arguments[0], **settings))
    found = answer(uip, *arguments)
    assert found["expected"] == pytest.approx(best.value, rel=1e-12)
    assert {tuple(option["items"]) for option in found["options"]} == set(best.offer.options)


def test_loads_are_reported_in_positive_dollars_with_the_carrier_model_named(uip, tmp_path):
    found = answer(uip, DATA / "loads.csv", "--schedule", tmp_path / "pay.csv")
    assert found["objective"] == "cost"
    assert 0 < found["best_possible"] <= found["expected"] <= found["without_bundles"]
    for option in found["options"]:
        assert all(0 < pay < option["salvage"] for pay in option["opening_prices"].values())
    assert sum(option["rate"] for option in found["options"]) == pytest.approx(5795.75)
    assert all(float(row["price"]) > 0 for row in read_rows(tmp_path / "pay.csv"))
    assert "default carrier model" in found["notes"][0]
    out = uip("solve", DATA / "loads.csv")[1]
    assert all(word in out for word in ("expected cost", "your rate", "not fitted to your market"))
    assert "-$" not in out


def test_a_users_own_carrier_model_gets_no_such_note():
    own = freight.Carriers(0.01, cost_per_mile=2.2, empty_mile=-0.02, constant=-2, bundle=-1)
    (dates,) = solve(DATA / "loads.csv", market_settings={"carriers": own}, bundles=False).notes
    assert "dates only rule out pairs" in dates
    crowded = ug.scenario("freight-static", items=2, demand=10_000, carriers=own)
    assert "held at $0" in solve(crowded).notes[0]


def test_the_schedule_holds_the_policys_prices(tmp_path):
    offer = offer_b().replace(options=["=a", "b", "c", "d"])
    solution = solve(offer)
    solution.save_schedule(tmp_path / "prices.csv")
    rows = read_rows(tmp_path / "prices.csv")
    assert len(rows) == 48 * 4 * 2
    assert (rows[0]["option"], rows[0]["customers_left"]) == ("'=a", "12.0")
    periods = np.array([int(row["periods_left"]) for row in rows])
    option, types = np.arange(len(rows)) // 2 % 4, np.arange(len(rows)) % 2
    only = np.arange(4) == option[:, None]
    for column, on_sale in (("price", np.ones_like(only)), ("price_if_last", only)):
        expected = solution.policy.prices(periods, on_sale, types)[only]
        np.testing.assert_allclose([float(row[column]) for row in rows], expected, rtol=1e-12)


def test_a_long_schedule_is_thinned_and_keeps_both_ends(monkeypatch, tmp_path):
    monkeypatch.setattr(schedule, "_MOST_ROWS", 40)
    solve(offer_b()).save_schedule(tmp_path / "prices.csv")
    periods = [row["periods_left"] for row in read_rows(tmp_path / "prices.csv")]
    assert (len(periods), periods[0], periods[-1]) == (40, "48", "1")


def test_the_plots_show_the_solution_and_take_names_as_text():
    offer = offer_b().replace(options=[r"$\frac$", "_b", "c", "d"])
    solution, prices, bounds = solve(offer), Figure(layout="constrained"), Figure()
    plots.draw_prices(prices, solution._plan)
    prices.draw_without_rendering()
    assert {text.get_text() for text in prices.legends[0].get_texts()} == {r"$\frac$", "_b", *"cd"}
    opening = sorted(line.get_ydata()[0] for line in prices.axes[0].lines)
    assert opening == pytest.approx(sorted(solution.opening_prices @ offer.type_probs))
    plots.draw_bounds(bounds, offer, 1.0)
    curves = {line.get_label(): line.get_ydata() for line in bounds.axes[0].lines}
    names = ("lower_bound", "exact", "lagrangian_bound", "upper_bound")
    assert (np.diff([curves[name] for name in names], axis=0) > 0).all()


@pytest.mark.parametrize("demand", [5, 0])
def test_outputs_are_written_and_never_overwritten_unasked(uip, tmp_path, demand):
    paths = [tmp_path / name for name in ("prices.csv", "prices.png", "bounds.svg")]
    flags = ("--schedule", paths[0], "--plot-prices", paths[1], "--plot-bounds", paths[2])
    assert uip("solve", "intro", "--demand", demand, *flags)[0] == 0
    assert paths[1].read_bytes().startswith(b"\x89PNG")
    assert "<svg" in paths[2].read_text(encoding="utf-8")
    paths[0].write_text("mine")
    status, out, err = uip("solve", "intro", *flags)
    assert (status, out, paths[0].read_text()) == (2, "", "mine")
    assert "--overwrite" in err
    assert uip("solve", "intro", *flags[:2], "--overwrite")[0] == 0
    assert len(read_rows(paths[0])) == 100


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["retial"], "did you mean 'retail'"),
        (["intro", "--set", "demnd=3"], "did you mean 'demand'"),
        (["intro", "--episodes", 1], "episodes is 1"),
        (["intro", "--episodes", 10**11], "lower episodes"),
        (["intro", "--exact-seconds", -1], "exact_seconds is -1"),
        (["intro", "--plot-prices", "prices.txt"], ".png, .svg or .pdf"),
        (["intro", "--plot-prices", "x.png", "--plot-bounds", "x.png"], "named twice"),
        (["loads.csv", "--schedule", "loads.csv", "--overwrite"], "named twice"),
        (["retail", "--items", 5000], "--no-bundles"),
        (["retail", "--items", 5000, "--demand", 400_000, "--no-bundles"], "--episodes"),
    ],
)
def test_bad_input_gives_one_line_and_status_2(uip, monkeypatch, tmp_path, arguments, message):
    monkeypatch.chdir(tmp_path)
    status, out, err = uip("solve", *arguments)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_bad_input_is_refused_before_the_compiler_is_loaded(tmp_path):
    script = """
import sys
from uip_bench.cli import main
for arguments in ("none.csv", "intro --episodes 1", "intro --seed -1", "retail --items 5000"):
    try:
        main(["solve", *arguments.split()])
    except SystemExit as stop:
        print(stop.code, "numba" in sys.modules)
"""
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert done.stdout.splitlines() == ["2 False"] * 4


def test_the_gaps_table_measures_every_method(uip, tmp_path):
    status, out, _ = uip("reproduce", "gaps", "--quick", "--out", tmp_path, "--json")
    data, offer = json.loads(out)["parts"]["gaps"]["data"], ug.scenario("retail", items=3, demand=5)
    expected = ub.upper_bound(offer.offer()).value / ub.solve_exact(offer.offer()).value - 1
    assert status == 0
    assert data["value_percent"]["upper_bound"] == pytest.approx([100 * expected])
    assert max(data["policy_percent"], key=data["policy_percent"].get) == "lagrangian_bound"
