"""`fit_carriers`, on logs that are drawn here from the utility's formula and by the load board."""

import json
from dataclasses import replace
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import logsumexp

import uip_baselines as ub
import uip_gym as ug
from uip_baselines.freight import freight_policy
from uip_gym import freight
from uip_gym.model.sales_log import Labels, SalesLog

STORED = Path(__file__).parents[1] / "stored"
LOADS = Path(__file__).parents[2] / "examples" / "data" / "loads.csv"
TRUTH = {
    "price_sensitivity": 0.011,
    "cost_per_mile": 1.7,
    "empty_mile": -0.015,
    "constant": -3.2,
    "bundle": -0.8,
}
TOWNS = np.array([(35.0, -100.0), (36.0, -90.0)])


def utility(values, pay, loaded, empty, loads):
    sensitivity, cost, empty_mile, constant, bundle = values
    return (
        constant + sensitivity * (pay - cost * loaded) + empty_mile * empty + bundle * (loads - 1)
    )


def drawn_log(visits, seed=0, *, values=None, eastern_end=0.0, bundles=0.3):
    """Each carrier sees three options."""
    rng, shape = np.random.default_rng(seed), (visits, 3)
    loads = 1.0 + (rng.random(shape) < bundles)
    loaded, empty = loads * rng.uniform(100, 500, shape), rng.uniform(0, 150, shape)
    pay, (start, end) = (
        1.8 * loaded + rng.uniform(100, 400, shape),
        rng.integers(2, size=(2, *shape)),
    )
    worth = utility(values or TRUTH.values(), pay, loaded, empty, loads) + eastern_end * end
    best = (np.column_stack([worth, np.zeros(visits)]) + rng.gumbel(size=(visits, 4))).argmax(
        axis=1
    )
    columns = {"Loaded Miles": loaded, "deadhead": empty, "loads": loads}
    for name, town in (("origin", start), ("destination", end)):
        columns |= {f"{name}_lat": TOWNS[town, 0], f"{name}_lon": TOWNS[town, 1]}
    return SalesLog(
        name="the log",
        customer=np.repeat(np.arange(visits), 3),
        option=np.zeros(3 * visits, dtype=np.int64),
        options=(("load",),),
        price=pay.ravel(),
        chosen=(best[:, None] == np.arange(3)).ravel(),
        columns={name: column.ravel() for name, column in columns.items()},
    )


def test_the_estimates_and_errors_are_those_of_a_generic_optimiser():
    log = drawn_log(1500)
    model, scale = ub.fit_carriers(log), np.array(list(TRUTH.values()))
    terms = log.price, *(log.columns[name] for name in ("Loaded Miles", "deadhead", "loads"))

    def loss(ratios):
        worth = utility(ratios * scale, *terms)
        leaving = np.column_stack([worth.reshape(-1, 3), np.zeros(1500)])
        return logsumexp(leaving, axis=1).sum() - worth[log.chosen].sum()

    best, steps = minimize(loss, np.ones(5), jac="3-point"), 1e-3 * np.eye(5)
    bends = [
        [sum(s * t * loss(best.x + s * a + t * b) for s in (1, -1) for t in (1, -1)) for a in steps]
        for b in steps
    ]
    errors = np.abs(scale) * np.sqrt(np.diag(np.linalg.inv(np.array(bends) / 4e-6)))
    assert list(model.coefficients) == list(TRUTH)
    assert model.log_likelihood == pytest.approx(-best.fun, abs=1e-5)
    assert list(model.coefficients.values()) == pytest.approx(best.x * scale, rel=1e-4)
    assert list(model.errors.values()) == pytest.approx(errors, rel=2e-3)
    assert model.carriers == freight.Carriers(**model.coefficients)
    scores = model.held_out.log_likelihoods
    assert scores["this model"] > scores["pay alone"] + 100


def test_95_percent_intervals_cover_the_truth():
    fits = [ub.fit_carriers(drawn_log(600, seed), held_out=False) for seed in range(300)]
    for name, value in TRUTH.items():
        covered = [fit.intervals[name][0] < value < fit.intervals[name][1] for fit in fits]
        assert 0.92 <= np.mean(covered) <= 0.98, name


@pytest.mark.parametrize("choice", ["mnl", "sequential"])
def test_the_load_boards_own_log_gives_back_its_carriers(choice, tmp_path):
    policy, path = freight_policy("personalized", "custom"), tmp_path / "log.csv"
    carriers = freight.Carriers(**TRUTH)
    freight.simulate(policy, 60, choice=choice, carriers=carriers, log=True).log.save(path)
    model = ub.fit_carriers(path, choice=choice, errors="robust", held_out=False)
    for name, value in TRUTH.items():
        assert abs(model.coefficients[name] - value) < 3 * model.errors[name] < 0.6 * abs(value)


def test_preferences_follow_places_into_a_market_with_other_regions(tmp_path):
    model = ub.fit_carriers(drawn_log(4000, eastern_end=1.0), regions=2, held_out=False)
    ends = [(35.5, -88.0), (34.0, -103.0), (37.0, -99.0)]
    loads = freight.Loads([(35.0, -95.0)] * 3, ends)
    market = freight.loads_market(loads, carriers=model.carriers, regions=3)
    east, west, near_west = market.quality.destination_term
    assert (east - west, west) == (pytest.approx(1.0, abs=0.15), near_west)
    model.save(tmp_path / "model.json")
    assert ub.load_model(tmp_path / "model.json").carriers == model.carriers
    ug.save_market(market, tmp_path / "market.toml")
    assert ug.load_market(tmp_path / "market.toml") == market


def changed(log, name, value):
    return replace(log, columns={**log.columns, name: value(log.columns[name])})


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda log: replace(log, price=-log.price), "row 2: the pay is -.*positive dollars"),
        (
            lambda log: replace(log, price=5000 - log.price),
            "better pay makes a booking less likely",
        ),
        (lambda log: replace(log, price=2 * log.columns["Loaded Miles"]), "follows exactly from"),
        (lambda log: replace(log, chosen=np.arange(1800) % 3 == 0), "every carrier booked"),
        (lambda log: replace(log, chosen=np.arange(1800) < 0), "no carrier booked"),
        (lambda log: replace(log, chosen=log.chosen & (log.columns["loads"] < 2)), "bundles shown"),
        (lambda log: replace(log, columns={"deadhead": log.price}), "no column loaded_miles"),
        (lambda log: changed(log, "deadhead", lambda miles: 200 - miles), "prefer more empty"),
        (lambda log: changed(log, "deadhead", lambda m: np.append(m[1:], np.nan)), "1801.* empty"),
        (lambda log: changed(log, "loads", lambda _: Labels.of(["two"] * 1800)), "holds text"),
        (lambda _: freight.texas_triangle(), "calibrate_carriers"),
    ],
)
def test_bad_logs_get_a_cause_and_no_number(spoil, message):
    with pytest.raises(ug.InputError, match=message):
        ub.fit_carriers(spoil(drawn_log(600)))


def test_a_log_without_bundles_leaves_only_that_coefficient_assumed():
    model = ub.fit_carriers(drawn_log(600, bundles=0))
    assert model.assumed == {"bundle": -1.5}
    with pytest.warns(freight.UnfittedCarriersWarning, match=r"assumed \(bundle=-1.5\)") as caught:
        ug.load_market(LOADS, model=model)
    assert len(caught) == 1


def test_a_saved_model_reaches_commands_and_environments_with_no_warning(uip, tmp_path):
    drawn_log(1500).save(tmp_path / "log.csv")
    path = tmp_path / "carriers.json"
    status, out, _ = uip("fit", tmp_path / "log.csv", "--out", path)
    assert (status, "95% interval" in out) == (0, True)
    carriers = ub.load_model(path).carriers
    for market in (LOADS, None):
        env = gym.make("uip_gym/Freight-v0", market=market, model=path)
        assert env.unwrapped.market.carriers == carriers
    assert ug.load_market(LOADS, model=path).quality.carriers == carriers
    for command in (["solve"], ["evaluate", "shadow-price"]):
        status, out, err = uip(*command, LOADS, "--model", path)
        assert status == 0
        assert not any(word in out + err for word in ("not fitted", "is assumed"))


def test_a_model_file_that_was_edited_in_one_place_is_refused(tmp_path):
    data = ub.fit_carriers(drawn_log(600), held_out=False).as_dict()
    data["coefficients"]["constant"] = 0.0
    (tmp_path / "model.json").write_text(json.dumps(data))
    with pytest.raises(ug.InputError, match="coefficients and carriers disagree"):
        ub.load_model(tmp_path / "model.json")


@pytest.mark.parametrize("name", ["carriers-fitted-1.json", "carriers-calibrated-1.json"])
def test_stored_version_1_models_open_whole(name):
    stored = json.loads((STORED / name).read_text())
    assert stored.items() <= ub.load_model(STORED / name).as_dict().items()
