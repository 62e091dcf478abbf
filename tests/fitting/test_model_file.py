"""The model file. tests/stored/sales-model-*.json must open in every release."""

import json
from pathlib import Path

import numpy as np
import pytest

import uip_baselines as ub
import uip_gym as ug
from uip_gym.files.models.reading import is_model_file

STORED = Path(__file__).parents[1] / "stored"
STOCK = {"item": ["lot 1", "lot 2"], "size": [1.5, 0.8], "age": [10, 2], "wood": ["oak", "pine"]}
# The first type's chances of taking each item, at prices of 150 and 100.
CHANCES = {"mnl": [0.15651, 0.182638], "nested": [0.0977, 0.079598], "latent": [0.080398, 0.113323]}


@pytest.mark.filterwarnings("ignore:.*well outside")
@pytest.mark.parametrize("choice", CHANCES)
def test_a_stored_model_opens_whole(choice, tmp_path):
    path = STORED / f"sales-model-{choice}-v1.json"
    model, stored = ub.load_model(path), json.loads(path.read_text())
    assert {key: model.as_dict()[key] for key in stored} == stored
    model.save(tmp_path / "again.json")
    assert str(ub.load_model(tmp_path / "again.json")) == str(model)
    share = {"market_share": 0.3} if model.anchor else {}
    offer = model.market(STOCK, demand=5, **share).offer()
    prices = np.array([[150.0, 100.0]])
    (found,) = offer.choice.probabilities(offer, prices, np.ones((1, 2)), np.array([0]))
    assert found.tolist() == pytest.approx(CHANCES[choice], abs=1e-5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 3}, "version is 3.*upgrade"),
        ({"format": "other"}, "give the file that uip fit wrote"),
        ({"kind": "os:system"}, "unknown kind 'os:system'"),
        ({"customers": "many"}, "customers: input should be a valid integer"),
        ({"colour": 1}, "colour: unknown key"),
        ({"covariance": [[1.0]]}, "covariance is not that of 8 coefficients"),
        ({"order": ["price"]}, "order does not list"),
        ({"type_shares": {"private": 0.5, "trade": 0.2}}, "type_shares do not sum to 1"),
        ({"classes": 2}, "do not match"),
        ({"terms": []}, "terms and coefficients do not match"),
    ],
)
def test_a_damaged_file_is_named(change, message, tmp_path):
    stored = json.loads((STORED / "sales-model-mnl-v1.json").read_text())
    (tmp_path / "model.json").write_text(json.dumps(stored | change))
    with pytest.raises(ug.InputError, match=f"model.json: .*{message}"):
        ub.load_model(tmp_path / "model.json")


def test_a_model_file_is_known_even_when_cut_short(tmp_path):
    (tmp_path / "cut.json").write_text((STORED / "sales-model-mnl-v1.json").read_text()[:300])
    assert is_model_file(tmp_path / "cut.json")
    assert not is_model_file(STORED / "market-1.json")
    with pytest.raises(ug.InputError, match="is not a model file"):
        ub.load_model(tmp_path / "cut.json")


def test_a_file_with_sorted_keys_is_the_same_model():
    model = ub.load_model(STORED / "sales-model-latent-v1.json")
    path = STORED / "sales-model-sorted-v1.json"
    assert json.loads(path.read_text())["order"] == model.as_dict()["order"]
    again = ub.load_model(path)
    assert (again.errors, list(again.type_shares)) == (model.errors, ["private", "trade"])
    assert again.class_shares().tolist() == model.class_shares().tolist()


def edits(data, path=()):
    """Each way to delete or spoil one entry: its path, and the data after it."""
    keys = data if isinstance(data, dict) else range(len(data)) if isinstance(data, list) else ()
    for key in list(keys)[: 1 if path[-1:] in (("covariance",), ("calibration",)) else None]:
        without = data.copy()
        del without[key]
        yield (*path, key, "deleted"), without
        values = [((*path, key, value), value) for value in (None, "x", 0, [])]
        for where, value in (*values, *edits(data[key], (*path, key))):
            changed = data.copy()
            changed[key] = value
            yield where, changed


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", ["nested-v1", "latent-v1", "v2"])
def test_no_edit_crashes_and_no_deletion_changes_a_value_in_silence(name, tmp_path):
    def tastes(model):
        share = {"market_share": 0.3} if model.anchor else {}
        found = model.market(STOCK, demand=5, **share).offer()
        return (found.quality @ found.type_probs).round(9).tolist(), found.choice

    path, edited = STORED / f"sales-model-{name}.json", tmp_path / "model.json"
    true, refused = tastes(ub.load_model(path)), 0
    for where, data in edits(json.loads(path.read_text())):
        edited.write_text(json.dumps(data))
        try:
            model = ub.load_model(edited)
            model._blocks()
            found = tastes(model)
        except ug.InputError:
            refused += 1
            continue
        is_valid = where[0] == "nests"  # an item may well be in no nest
        assert where[-1] != "deleted" or is_valid or found == true, where
    assert refused > 300


def test_the_second_version_opens_whole():
    path = STORED / "sales-model-v2.json"
    model = ub.load_model(path)
    assert model.as_dict() == json.loads(path.read_text())
    assert (model.most_seen, model.tried.like.in_logs) == (8, True)
