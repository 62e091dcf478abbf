"""What `uip solve` says of a fitted model's uncertainty."""

import json
from dataclasses import replace

import numpy as np
import pytest

import uip_baselines as ub
import uip_gym as ug
from uip_baselines.advice.solving import doubt, solve
from uip_gym import freight
from uip_gym.files.models.carriers import CarrierModel
from uip_gym.files.models.stock import stock_of


@pytest.fixture(scope="module")
def shop(tmp_path_factory):
    """A model of 400 customers who each saw three items at 20 to 60, and today's stock."""
    rng, folder = np.random.default_rng(0), tmp_path_factory.mktemp("shop")
    size, price = rng.uniform(0, 4, (400, 3)), rng.uniform(20, 60, (400, 3))
    utility = np.column_stack([1 + size - 0.1 * price, np.zeros(400)]) + rng.gumbel(size=(400, 4))
    rows = [
        f"{k},item {k} {i},{price[k, i]:.2f},{size[k, i]:.3f},{int(utility[k].argmax() == i)}"
        for k, i in np.ndindex(400, 3)
    ]
    (folder / "log.csv").write_text("\n".join(["customer,option,price,size,chosen", *rows]))
    (folder / "stock.csv").write_text("item,size\nsmall,2.5\nmiddle,3\nhuge,8\n")
    ub.fit(ug.read_log(folder / "log.csv"), features=["size"]).save(folder / "model.json")
    return folder


@pytest.mark.parametrize("exact_rows", [10_000, 0])
def test_the_range_is_that_of_the_advised_prices_over_the_fits_uncertainty(
    shop, exact_rows, monkeypatch
):
    monkeypatch.setattr(doubt, "_EXACT_ROWS", exact_rows)
    with pytest.warns(UserWarning, match="outside the log's"):
        market = ub.load_model(shop / "model.json").market(shop / "stock.csv", demand=6)
    solution = solve(market, bundles=False, max_move=None)
    drawn = stock_of(market).draws(market, 300, 1)
    earned = [ub.policy_value(each.offer(), solution.policy) for each in drawn]
    low, high = np.quantile(earned, [0.025, 0.975])
    assert low < solution.revenue < high
    assert solution.revenue_range == pytest.approx((low, high), abs=0.15 * (high - low))


def test_prices_unlike_those_that_the_log_tried_are_held_or_flagged(uip, shop):
    arguments = ("solve", shop / "stock.csv", "--model", shop / "model.json", "--demand", 6)
    for flags, word in (((), "held"), (("--max-move", "none"), "unlike")):
        status, out, _ = uip(*arguments, *flags)
        marked = [line.split()[0] for line in out.splitlines() if f"  {word}" in line]
        assert (status, marked) == (0, ["huge"])
        assert f"Note: {word} (1): " in out
    found = json.loads(uip(*arguments, "--json")[1])
    assert found["expected_range"][0] < found["expected"] < found["expected_range"][1]
    # 95% of prices that are uniform on 20 to 60, to within two standard errors of the regression.
    assert found["options"][0]["tried_prices"] == pytest.approx([21, 59], abs=1)


def test_a_carrier_models_range_and_tried_pay_are_in_positive_dollars():
    values = {
        "price_sensitivity": 0.01,
        "cost_per_mile": 1.8,
        "empty_mile": -0.02,
        "constant": -3.0,
    }
    model = CarrierModel(
        source="a log",
        carriers=freight.Carriers(**values, bundle=-1),
        coefficients=values,
        covariance=np.diag([0, 0, 0, 0.2**2]),
        tried_pay=(100.0, 150.0),
    )
    settings = {"items": 3, "demand": 6}
    solution = solve("freight-static", market_settings=settings | {"model": model}, bundles=False)
    ends = [
        -ub.policy_value(
            ug.scenario(
                "freight-static", carriers=replace(model.carriers, constant=constant), **settings
            ).offer(),
            solution.policy,
        )
        for constant in (-3 + 1.96 * 0.2, -3 - 1.96 * 0.2)
    ]
    found = solution.as_dict()
    assert found["expected_range"] == pytest.approx(ends, abs=0.15 * (ends[1] - ends[0]))
    for option in found["options"]:
        expected = 1.8 * option["loaded_miles"] + np.array([100, 150])
        assert option["tried_prices"] == pytest.approx(expected)
    assert "3 of the 3 options opens outside" in found["notes"][-1]


def test_a_market_with_no_fitted_model_has_no_range():
    solution = solve("intro")
    assert solution.revenue_range is None
    assert "expected_range" not in solution.as_dict()
