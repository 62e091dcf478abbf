"""The log of what carriers saw and booked."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.special import expit

import uip_gym as ug
from uip_baselines.freight import freight_policy
from uip_gym import freight

TEXAS = freight.DynamicMarket()
POLICY = freight_policy("personalized", "custom")


@pytest.mark.parametrize("choice", ["mnl", "sequential"])
def test_the_booked_rows_are_the_ledgers_and_logging_changes_nothing(choice):
    plain = freight.simulate(POLICY, 10, market=TEXAS, choice=choice)
    report = freight.simulate(POLICY, 10, market=TEXAS, choice=choice, log=True)
    assert plain.log is None
    assert report.as_dict() == plain.as_dict()
    log, booked = report.log, report.ledger[report.ledger["carrier"] >= 0]
    carrier = np.unique(booked["carrier"], return_inverse=True)[1]
    assert log.price[log.chosen] == pytest.approx(np.bincount(carrier, booked["paid"]))
    assert np.array_equal(log.columns["loads"][log.chosen], np.bincount(carrier))
    for column, field in (("loaded_miles", "miles"), ("empty_miles", "empty_miles")):
        assert log.columns[column][log.chosen] == pytest.approx(np.bincount(carrier, booked[field]))
    for end, skipped_leg in (("origin", 2), ("destination", 1)):
        loads = np.sort(booked[booked["leg"] != skipped_leg], order="carrier")["source"]
        places = np.column_stack([log.columns[f"{end}_{part}"] for part in ("lat", "lon")])
        assert np.array_equal(places[log.chosen], getattr(TEXAS.loads, end)[loads])


@pytest.mark.parametrize("choice", ["mnl", "sequential"])
def test_the_carriers_formula_on_the_logs_columns_predicts_its_bookings(choice):
    log = freight.simulate(POLICY, 100, market=TEXAS, choice=choice, log=True).log
    model, columns = TEXAS.carriers, log.columns
    utility = model.constant + model.price_sensitivity * log.price
    utility += model.loaded_mile * columns["loaded_miles"] + model.bundle * (columns["loads"] - 1)
    odds = np.exp(utility + model.empty_mile * columns["empty_miles"])
    chance = odds / (1 + np.bincount(log.customer, odds)[log.customer])
    if choice == "sequential":
        chance = expit(np.log(odds))
    for rows in np.array_split(np.argsort(chance), 4):
        assert abs(log.chosen[rows].sum() - chance[rows].sum()) < 3.5 * chance[rows].sum() ** 0.5


@pytest.mark.parametrize("replay", [False, True])
def test_a_saved_log_reads_back(replay, tmp_path):
    market = TEXAS.replace(loads=freight.texas_triangle(12), replay=replay)
    log = freight.simulate(POLICY, 3, market=market, log=True).log
    log.save(tmp_path / "log.csv")
    back = ug.read_log(tmp_path / "log.csv")
    assert (back.customers, back.sales) == (log.customers, log.sales)
    assert back.price == pytest.approx(log.price)
    assert back.columns["empty_miles"] == pytest.approx(log.columns["empty_miles"])
    assert (log.options[0][0] in market.loads.ids) == replay


def test_a_log_that_cannot_be_kept_is_refused():
    with pytest.raises(ug.InputError, match=r"report\.log\.save"):
        freight.simulate(POLICY, 1, market=TEXAS, log="log.csv")
    for price, message in ((-np.inf, "no carrier was shown"), (np.nan, "give finite dollars")):
        policy = SimpleNamespace(quote=lambda board, price=price: freight.Quote(price))
        with pytest.raises(ug.InputError, match=message):
            freight.simulate(policy, 1, market=TEXAS, log=True)
