"""What `fit_listings` learns, what it refuses to claim, and its model file."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import uip_baselines as ub
from listings.pieces import NOW, stock
from uip_bench.paper import dealer
from uip_gym.support.checks import InputError

STORED = Path(__file__).parents[1] / "stored"


def one_price(count=600, seed=0):
    return pd.DataFrame(dealer.draw_history(count, seed, "none"))


def test_price_changes_give_the_elasticity(model):
    low, high = model.intervals["elasticity"]
    assert model.evidence == "price changes"
    assert low < dealer.ELASTICITY < high < low + 3
    assert model.to_frame()["estimate"].tolist() == [model.elasticity]
    assert "If they cut deeper" in str(model)


def test_a_price_test_is_preferred_and_mends_the_bias_of_deeper_cuts():
    found = ub.fit_listings(dealer.draw_history(12_000, 1, "deeper", test=True), held_out=False)
    test, changes = found.estimates
    assert (found.evidence, found.elasticity) == ("price test", test.value)
    assert test.low < dealer.ELASTICITY < test.high
    assert changes.low > dealer.ELASTICITY


def test_differences_between_items_give_no_elasticity_and_no_price():
    found = ub.fit_listings(one_price())
    assert (found.elasticity, found.evidence, found.estimates) == (None, "none", ())
    assert "no item ever changed price" in str(found)
    for ask in (lambda: ub.quote(stock(), model=found, now=NOW), lambda: found.shop(stock(), NOW)):
        with pytest.raises(InputError, match=r"no price is advised.*--elasticity.*--price-test"):
            ask()
    assert ub.quote(stock(), model=found, now=NOW, elasticity=-6).to_frame()["price"][0] == 540


def test_too_few_changes_give_an_interval_and_no_elasticity():
    found = ub.fit_listings(dealer.draw_history(90, 0), held_out=False)
    assert found.elasticity is None
    assert np.ptp(found.intervals["elasticity"]) > 6
    assert "too wide to price by" in " ".join(found.notes)


def test_a_given_elasticity_is_used_and_compared(history):
    found = ub.fit_listings(history, elasticity=-2, held_out=False)
    assert (found.elasticity, found.evidence) == (-2, "given")
    assert "does NOT agree" in found.notes[0]


@pytest.mark.parametrize(("value", "fix"), [(6, "give -6"), (-0.7, "below -1"), ("-6", "number")])
def test_an_elasticity_with_no_best_price_is_refused(value, fix):
    with pytest.raises(InputError, match=fix):
        ub.fit_listings(one_price(60), elasticity=value)


def test_age_makes_up_for_another_elasticity_as_a_new_fit_does(history, model):
    refitted = ub.fit_listings(history, elasticity=-3, held_out=False).rates
    truth, rates = refitted.unsold(refitted.by_age(120, -3)), model.rates
    shifted, unshifted = (rates.unsold(rates.by_age(120, each)) for each in (-3, model.elasticity))
    assert np.abs(shifted - truth).max() < 0.02 < np.abs(unshifted - truth).max() / 2


def test_a_cut_that_a_morning_sale_never_got_does_not_weaken_the_estimate(history, model):
    """Sales are dated a day late, so no sale falls on the first day of a price."""
    late = ub.fit_listings(history | {"sold": history["sold"] + 1}, held_out=False)
    assert late.elasticity == pytest.approx(model.elasticity, abs=0.4)


def test_the_price_paid_is_not_taken_for_a_cut():
    table = one_price()
    paid = table.dropna(subset="sold").query("sold > date")
    paid = paid.assign(date=paid["sold"], price=0.9 * paid["price"])
    assert ub.fit_listings(pd.concat([table, paid]), held_out=False).estimates == ()


def test_usual_prices_and_chances_match_the_truth():
    model = ub.fit_listings(dealer.draw_history(8000, 0), held_out=False)
    pieces, worth, like = dealer.draw_pieces(2000, np.random.default_rng(0))
    with pytest.warns(UserWarning, match="rare or unknown"):
        found = model.predict(pieces).to_frame()
    exposure = dealer.RATE * dealer.freshness(np.arange(30)).sum()
    chance = -np.expm1(-exposure * (pieces["price"] / worth) ** dealer.ELASTICITY)
    assert np.median(np.abs(found["usual"] / like - 1)) < 0.03
    assert found["chance"].mean() == pytest.approx(chance.mean(), abs=0.03)
    assert found["first price"].between(found["low"], found["high"]).mean() == pytest.approx(
        0.95, abs=0.02
    )
    days = model.predict(stock()).to_frame()["days"][0]
    assert model.predict(stock(), days=round(days)).to_frame()["chance"][0] == pytest.approx(
        0.5, abs=0.01
    )


def test_the_check_does_not_see_the_later_listings():
    table = one_price(1500)
    later = table["date"] > "2026-01-15"
    table.loc[later, "sold"] = table["removed"] = pd.NaT
    fifths = ub.fit_listings(table).check.fifths
    assert min(each.chance for each in fifths) > 0.25
    assert max(each.sold for each in fifths) < 0.1


def test_dates_choose_the_listings_and_hide_what_came_later():
    table = one_price()
    found = ub.fit_listings(table, start="2025-08-01", end="2026-02-28", held_out=False)
    kept = table[table["date"].between("2025-08-01", "2026-02-28")]
    assert found.counts.sold == (kept["sold"] <= "2026-02-28").sum()
    with pytest.raises(InputError, match="0 sales among 0 listings"):
        ub.fit_listings(table, start="2030-01-01")


def test_usual_prices_follow_a_drift():
    table = one_price(1500)
    months = (table["date"] - table["date"].min()).dt.days / 365
    drifted = ub.fit_listings(table.assign(price=table["price"] * 1.5**months), held_out=False)
    assert drifted.predict(stock()).to_frame()["usual"][0] == pytest.approx(1.5 * 540, rel=0.07)


@pytest.mark.parametrize(
    ("header", "values", "reason"),
    [
        ("page views", lambda t: t["size"], "by its name"),
        ("final", lambda t: t["price"].where(t["sold"].notna()), "tells which items sold"),
        ("paid", lambda t: t["price"].where(t["sold"].notna(), 0), "tells which items sold"),
        ("shelf", lambda t: (t["sold"].fillna(t["removed"]) - t["date"]).dt.days, "follows the"),
        ("title", lambda t: t["item"] + "!", "hardly repeat"),
    ],
)
def test_an_outcome_is_never_a_feature(header, values, reason):
    table = one_price(300)
    table[header] = values(table)
    found = ub.fit_listings(table, held_out=False)
    assert [each.feature for each in found.rates.effects] == ["size", "wood", "maker"]
    assert any(header in note and reason in note for note in found.notes)
    with pytest.raises(InputError, match=reason):
        ub.fit_listings(table, ["size", header])


def test_days_on_the_market_are_the_wait_and_no_feature():
    table = one_price(300).dropna(subset="sold")
    table["days on market"] = (table["sold"] - table["date"]).dt.days
    table = table.drop(columns=["date", "removed"]).assign(sold=1)
    assert "Every item sold" in str(ub.fit_listings(table))
    with pytest.raises(InputError, match="is an outcome"):
        ub.fit_listings(table, ["days on market"])


def test_rare_levels_are_pooled_and_postcodes_are_levels():
    table = one_price()
    table["zip"] = 2000 + np.arange(600) % 3
    effects = {each.feature: each for each in ub.fit_listings(table, held_out=False).rates.effects}
    counts = table["maker"].value_counts()
    assert set(effects["maker"].levels) == set(counts.index[counts >= 5]) != set(counts.index)
    assert effects["zip"].levels == ("2000", "2001", "2002")


def test_a_stray_price_is_named_and_left_out():
    table = one_price()
    table.loc[17, "price"] = 1
    assert "(1): row 17." in ub.fit_listings(table, held_out=False).notes[-1]


def test_a_history_with_no_features_or_one_price_fits():
    table = one_price(200).assign(price=20.0)[["item", "date", "price", "sold"]]
    found = ub.fit_listings(table)
    assert found.predict({"item": ["x"]}).to_frame()["usual"][0] == pytest.approx(20, abs=0.01)
    with pytest.raises(InputError, match="at least 20"):
        ub.fit_listings(table[:15])


def test_the_model_file_gives_the_same_quote(model, tmp_path):
    model.save(tmp_path / "model.json")
    expected = ub.quote(stock(deadline="2026-07-01"), model=model, now=NOW).as_dict()
    for again in (tmp_path / "model.json", pickle.loads(pickle.dumps(model))):
        assert ub.quote(stock(deadline="2026-07-01"), model=again, now=NOW).as_dict() == expected
    assert str(ub.load_model(tmp_path / "model.json")) == str(model)


def test_the_stored_model_and_quote_still_open():
    stored = json.loads((STORED / "stock-quote-v1.json").read_text())
    found = ub.load_model(STORED / "listings-model-v1.json")
    quote = ub.quote(stock(deadline="2026-07-01", salvage=200), model=found, now=NOW).as_dict()
    assert found.as_dict() == json.loads((STORED / "listings-model-v1.json").read_text())
    assert stored.keys() <= quote.keys()
    assert stored["items"][0].keys() <= quote["items"][0].keys()
    assert stored["items"][0]["usual"] == pytest.approx(quote["items"][0]["usual"])


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: data["rates"]["effects"][0]["rate"].pop(),
        lambda data: data["rates"]["effects"][1]["levels"].pop(),
        lambda data: data["rates"]["effects"][0]["knots"].reverse(),
        lambda data: data["rates"]["effects"].pop(),
        lambda data: data["rates"]["log_rate"].pop(),
        lambda data: data["rates"].pop("centre"),
        lambda data: data["rates"].update(appeal_variance=0.0),
        lambda data: data["steps"][0].update(size=0.0),
        lambda data: data.update(elasticity=-0.5),
        lambda data: data.update(evidence="none"),
        lambda data: data.update(version=2),
    ],
)
def test_a_damaged_model_file_is_refused(damage, tmp_path):
    data = json.loads((STORED / "listings-model-v1.json").read_text())
    damage(data)
    (tmp_path / "model.json").write_text(json.dumps(data))
    with pytest.raises(InputError, match=r"model\.json"):
        ub.load_model(tmp_path / "model.json")
