"""Pay that a broker would post, and pairs that a truck can drive."""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import uip_baselines as ub
import uip_gym as ug
from uip_baselines.advice.quoting import opening
from uip_baselines.fitting.rates import anchoring
from uip_baselines.fitting.rates.standard import market_of
from uip_baselines.freight.marginal import MarginalCostPolicy
from uip_gym import freight
from uip_gym.trucking.geography import road_miles

STORED = Path(__file__).parents[1] / "stored"
NOW, SOON, LATER = "2026-03-09 09:00", "2026-03-10 08:00", "2026-03-11 08:00"
OUT, BACK = ("Memphis", "Nashville"), ("Nashville", "Memphis")


@pytest.fixture
def quote(model):
    return lambda table, **settings: ub.quote(table, **{"now": NOW, "model": model} | settings)


def crowd(between, count):
    """Loads between all the towns, due over three days."""
    rng, towns = np.random.default_rng(count), ["Memphis", "Nashville", "Miami", "Tulsa"]
    due = pd.Timestamp(NOW) + pd.to_timedelta(rng.integers(1, 72, count), "h")
    return between(*(rng.permutation(towns) for _ in range(count)), pickup=due)


def test_each_lane_is_paid_near_its_own_rate(quote, between):
    lanes = ("Memphis", "Miami"), ("Miami", "Memphis"), ("Germantown", "Memphis")
    trailers = ["", "", "", "V", "53' Reefer"]
    table = between(*lanes, *[("Memphis", "Tulsa")] * 2, pickup=SOON, equipment=trailers)
    frame = quote(table).to_frame()
    assert frame.usual.tolist() == pytest.approx([3100, 1150, 400, 1000, 1500], rel=0.05)
    assert (frame.pay / frame.usual).between(0.88, 1.08).all()
    assert (frame.low < frame.usual).all()
    assert (frame.usual < frame.high).all()
    assert "margin" not in frame


def test_the_policy_pays_the_usual_rate_on_average_in_another_simulation(model):
    policy = MarginalCostPolicy.from_data(model.board.policy)
    ledger = freight.simulate(policy, 200, seed=77, market=market_of(model.board)).ledger
    ledger = ledger[ledger["deadline"] < 200]
    paid = ledger["paid"] / model.board.standard_rate
    assert paid.mean() == pytest.approx(1, abs=0.025)
    assert paid[ledger["leg"] == 0].min() >= 0.75


def test_a_history_with_rates_is_enough_and_a_saved_model_learns_nothing(
    model, history, between, tmp_path, monkeypatch
):
    table = crowd(between, 12)
    direct = ub.quote(table, now=NOW, history=history, effort=0.1).as_dict()
    model.save(tmp_path / "model.json")
    monkeypatch.delattr(anchoring, "best_freight_policy")
    assert ub.quote(table, now=NOW, model=tmp_path / "model.json").as_dict() == direct


def test_another_seed_moves_the_pay_little(quote, between):
    table = crowd(between, 12)
    one, other = (quote(table, **more).to_frame().pay for more in ({}, {"seed": 1, "effort": 0.1}))
    assert 0 < (other / one - 1).abs().max() < 0.05


def test_a_fresher_history_replaces_the_models_rates(quote, history, between):
    table = between(OUT, pickup=SOON)
    dearer = quote(table, history=history.assign(rate=1.2 * history.rate)).to_frame()
    assert dearer.pay[0] == pytest.approx(1.2 * quote(table).to_frame().pay[0], abs=2)
    with pytest.warns(UserWarning, match="those of 2026-03-08, 85 days before the quote"):
        quote(between(OUT, pickup="2026-06-02"), now="2026-06-01 09:00")


def test_a_crowded_board_with_no_history_gets_pay_that_a_carrier_could_take(between):
    with pytest.warns(UserWarning, match=r"no rates are known|judged from only"):
        frame = ub.quote(crowd(between, 60), now=NOW, effort=0.01).to_frame()
    assert (frame.pay / frame.miles).between(1.5, 4).all()


def test_carriers_in_dollars_who_would_haul_for_nothing_meet_the_floor(history, between):
    table = between(("Germantown", "Memphis"), pickup=LATER)
    answer = ub.quote(table, now=NOW, history=history, constant=0.0, effort=0.004)
    (load,) = answer.as_dict()["loads"]
    assert (load["pay"], load["flags"]) == (
        pytest.approx(0.6 * load["usual"], abs=1),
        ["low", "floor"],
    )


def test_the_rate_of_an_open_load_is_not_its_own_usual_rate(history, between):
    today = between(OUT, pickup=pd.Timestamp(SOON), rate=3000)
    frame = ub.quote(pd.concat([history, today]), now=NOW, effort=0.004).to_frame()
    known = ub.quote(today, now=NOW, history=history, effort=0.004).to_frame()
    assert frame.usual.tolist() == known.usual.tolist()


@pytest.mark.parametrize(
    ("columns", "pairs"),
    [
        ({}, 1),
        ({"equipment": ["van", "Van/Reefer"]}, 1),
        ({"equipment": ["flatbed", "reefer"]}, 0),
        ({"delivery appointment": ["2026-03-11 07:00", ""]}, 1),
        ({"delivery appointment": ["2026-03-12 08:00", ""]}, 0),
        ({"pickup": [SOON, "2026-03-10 09:00"]}, 0),
        ({"pickup": [SOON, "2026-03-10 09:00-22:00"]}, 1),
        ({"status": ["Covered", "Open"]}, 0),
    ],
)
def test_a_pair_fits_its_times_and_its_trailer(quote, between, columns, pairs):
    found = quote(between(OUT, BACK, **{"pickup": [SOON, LATER]} | columns)).as_dict()["pairs"]
    assert [(pair["first"], pair["second"]) for pair in found] == [("L0", "L1")] * pairs


def test_a_small_load_is_not_worth_a_long_empty_drive(quote, between):
    def pairs(lane, miles_away):
        table = between(BACK, lane, pickup=["2026-03-09 10:00", "2026-03-10 06:00"])
        table.loc[0, "dest_lat"] = table.origin_lat[1] + miles_away / 79.5
        return len(quote(table).as_dict()["pairs"])

    small, large = ("Southaven", "Memphis"), ("Memphis", "Miami")
    assert [pairs(small, 20), pairs(small, 120), pairs(large, 120)] == [1, 0, 1]


def test_a_board_of_1200_loads_is_paired_sensibly(quote, between):
    answer = quote(crowd(between, 1200)).as_dict()
    loads = {load["id"]: load for load in answer["loads"]}
    assert len(answer["pairs"]) > 200
    assert len({pair[leg] for pair in answer["pairs"] for leg in ("first", "second")}) == 2 * len(
        answer["pairs"]
    )
    for pair in answer["pairs"]:
        first, second = loads[pair["first"]], loads[pair["second"]]
        empty = road_miles(np.array(first["destination"]), np.array(second["origin"]))
        wait = second["hours_left"] - first["hours_left"] - 24 * (first["miles"] + empty) / 500
        assert -0.1 < wait < 48.1
        assert 0.75 < pair["pay"] / (first["usual"] + second["usual"]) < 1.3
        assert pair["pay"] <= pair["marginal_cost"]


def test_a_board_past_the_limit_is_refused_at_once(quote, between, monkeypatch):
    monkeypatch.setattr(opening, "MOST_OPEN", 10)
    with pytest.raises(ug.InputError, match=r"11 loads .* are open, past the limit of 10"):
        quote(crowd(between, 11))


def test_loads_are_open_by_their_status_and_to_the_end_of_their_day(quote, between):
    due = ["2026-03-09", "2026-03-09 06:00-11:00", "2026-03-09 08:00", SOON, SOON, SOON]
    status = ["", "Uncovered", "Open", "In transit", "Cancelled", "Xyz"]
    with pytest.warns(UserWarning, match="'Xyz' is no status that is known"):
        answer = quote(between(*[OUT] * 6, pickup=due, status=status))
    assert answer.to_frame().set_index("id").hours_left.to_dict() == {
        "L1": 2,
        "L0": 14.98,
        "L5": 23,
    }
    assert str(answer).splitlines()[-4:] == [
        "Not quoted: 1 past their deadline, 1 cancelled, 1 covered.",
        "  past their deadline: L2",
        "  cancelled: L4",
        "  covered: L3",
    ]


def test_a_load_that_was_covered_later_was_open_then(quote, between):
    covered = ["2026-03-09 08:00", "2026-03-09 10:00"]
    table = between(OUT, OUT, pickup=SOON, status="Delivered", covered_at=covered)
    assert quote(table).to_frame().id.tolist() == ["L1"]


def test_the_margin_is_shown_and_a_loss_is_flagged(quote, between):
    table = between(*[OUT] * 3, pickup="2026-03-09 10:00", customer_rate=[1000, 650, None])
    answer = quote(table)
    frame, loads = answer.to_frame(), answer.as_dict()["loads"]
    assert [load["margin"] for load in loads] == [1000 - frame.pay[0], 650 - frame.pay[1], None]
    assert ["loss" in load["flags"] for load in loads] == [False, True, False]
    assert all(("high" in load["flags"]) == (load["pay"] > load["high"]) for load in loads)
    assert "loss: the pay is above the shipper's price." in str(answer)


def test_the_tables_own_currency_unit_and_zone_are_shown(quote, history, between):
    past = history.rename(columns={"rate": "rate_chf"})
    table = between(OUT, pickup="2026-03-10 08:00 CET", distance_km=360, sell_rate="€900")
    with pytest.warns(UserWarning, match="prices are in € and the pay in CHF"):
        answer = quote(table, history=past, now="2026-03-09 09:00 CET")
    text = " ".join(str(answer).split())
    assert "deadline km pay a km" in text
    assert f"L0 03-10 08:00 {answer.to_frame().km[0]} " in text
    assert "$" not in text
    assert answer.as_dict()["loads"][0]["deadline"] == "2026-03-10 07:00"


def test_a_calibration_that_lets_many_loads_expire_says_so(history, between, monkeypatch):
    monkeypatch.setattr("uip_baselines.fitting.calibrate._SIMULATED_LOADS", 300)
    with warnings.catch_warnings(record=True, action="always") as caught:
        thin = ub.calibrate_carriers(history, effort=0.004, carriers_per_day=2)
    said = [str(each.message) for each in caught if "loads expire in" in str(each.message)]
    assert len(said) == 2  # of the anchored carriers, and of the line in miles
    assert set(said) <= set(thin.notes)
    assert thin.board.expired > 0.2
    with pytest.warns(UserWarning, match="% of the loads expire"):
        ub.quote(between(OUT, pickup=SOON), now=NOW, model=thin)


def test_a_market_with_trucks_gets_the_anchored_carriers(model, between):
    table = between(("Memphis", "Miami"), ("Miami", "Memphis"))
    with pytest.warns(freight.UnfittedCarriersWarning, match="anchored on each load's usual rate"):
        market = ug.load_market(table, model=model, trucks=True)
    assert (-market.salvage).tolist() == pytest.approx([3100 * 4 / 3, 1150 * 4 / 3], rel=0.05)
    with pytest.warns(freight.UnfittedCarriersWarning, match="part of the carrier model"):
        assert ug.load_market(table, model=model).quality.carriers == model.carriers


def test_stored_models_of_each_version_still_quote(between, history):
    table = between(OUT, pickup=SOON)
    frame = ub.quote(table, now=NOW, model=STORED / "carriers-calibrated-2.json").to_frame()
    assert frame[["pay", "usual", "low", "high"]].iloc[0].tolist() == [689, 711, 666, 771]
    old = STORED / "carriers-calibrated-1.json"
    with pytest.warns(UserWarning, match="holds no usual rates"):
        frame = ub.quote(table, now=NOW, model=old, history=history, effort=0.004).to_frame()
    assert frame.pay[0] == pytest.approx(700, rel=0.15)


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: data.pop("board"),
        lambda data: data["usual_rates"]["sites"][0].pop(),
        lambda data: data["usual_rates"].update(trailers=[]),
        lambda data: data["usual_rates"].update(quantiles=[1, -1]),
        lambda data: data["board"].update(standard_rate=0),
        lambda data: data["board"]["settings"].pop("loads_per_day"),
        lambda data: data["board"]["settings"].update(colour="red"),
        lambda data: data["board"]["policy"].clear(),
    ],
)
def test_a_damaged_model_file_is_refused(between, tmp_path, damage):
    data = json.loads((STORED / "carriers-calibrated-2.json").read_text())
    damage(data)
    (tmp_path / "model.json").write_text(json.dumps(data))
    with pytest.raises(ug.InputError):
        ub.quote(between(OUT, pickup=SOON), now=NOW, model=tmp_path / "model.json")
