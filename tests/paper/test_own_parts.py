"""The parts of `uip reproduce` that measure our own methods, at their quick sizes."""

import numpy as np

from uip_bench import reproduce


def data(name):
    return reproduce(name, quick=True)[name].data


def test_in_each_kind_of_shop_policies_lie_below_the_optimum_and_bounds_above():
    found = data("shops")
    assert len(found["policy_percent"]) == len(found["value_percent"]) == 5
    for kind, earned in found["policy_percent"].items():
        assert np.max(list(earned.values())) < 1e-6
        assert np.min(list(found["value_percent"][kind].values())) > -1e-6


def test_the_same_holds_under_the_other_choice_models():
    for gaps in data("shop-models")["percent"].values():
        for choice in ("nested", "latent"):
            assert gaps[f"best_policy, {choice}"] < 1e-6
            assert gaps[f"lagrangian_bound, {choice}"] > -1e-6


def test_a_simulated_shop_earns_no_more_than_its_bound():
    for shop in data("large-shops").values():
        assert 0 < shop["mean"] < shop["bound"] + 4 * shop["stderr"]


def test_prices_from_a_fit_earn_between_the_shop_s_tags_and_the_optimum(tmp_path):
    found = reproduce("history", quick=True, out=tmp_path)["history"].data
    assert np.mean(found["tags"]) < np.mean(found["shares"]["2,000"]) <= 1
    assert list(tmp_path.glob("*history*.png"))
