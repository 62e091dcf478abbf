import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import uip_gym as ug
from markets import Picky, offers
from uip_gym import freight
from uip_gym.files.data import market_from_data, market_to_data, offer_from_data, offer_to_data
from uip_gym.model.candidates import list_candidates
from uip_gym.trucking.static import freight_geometry

STORED = Path(__file__).parents[1] / "stored"
SAMPLES = Path(__file__).parents[2] / "examples" / "data"
syntaxes = pytest.mark.parametrize("suffix", ["toml", "json"])


def through_file(market, path):
    ug.save_market(market, path, overwrite=True)
    return ug.load_market(path)


@syntaxes
@given(
    names=st.lists(st.text(min_size=1), min_size=2, max_size=2, unique=True),
    numbers=st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=4, max_size=4),
)
def test_any_names_and_numbers_read_back_exactly(tmp_path, suffix, names, numbers):
    a, b = names
    market = ug.Market.from_table(
        {(b, a): numbers[:2], (a,): numbers[1:3], (b,): numbers[2:]},
        salvage={a: numbers[0]},
        type_names=names,
        choice=ug.NestedLogit({a: b, b: b}, {b: 0.1 + 0.2}),
        price_sensitivity=-1 / 3,
        demand=0.3,
        max_bundle_size=1,
        max_bundles=0,
    )
    assert through_file(market, tmp_path / f"market.{suffix}") == market


@syntaxes
@pytest.mark.parametrize("choice", ["mnl", "nested", "latent"])
def test_a_rule_reads_back_as_the_same_options_in_the_same_order(tmp_path, suffix, choice):
    market = ug.scenario("retail", seed=2, choice=choice, max_bundle_size=3, max_bundles=0)
    loaded = through_file(market, tmp_path / f"market.{suffix}")
    assert loaded == market
    before, after = (list_candidates(each.replace(max_bundles=None)) for each in (market, loaded))
    for name in ("members", "quality", "salvage"):
        assert getattr(before, name).tobytes() == getattr(after, name).tobytes()


@syntaxes
@pytest.mark.filterwarnings("error")
def test_a_freight_market_stays_one(tmp_path, suffix):
    market = ug.scenario("freight-static", seed=1, items=300, max_bundle_size=4)
    path = tmp_path / f"market.{suffix}"
    assert through_file(market, path) == market
    keener = ug.scenario(
        "freight-static", 1, items=300, max_bundle_size=4, carriers=freight.Carriers(0.01)
    )
    assert ug.load_market(path, price_sensitivity=-0.01) == keener


@syntaxes
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "changes",
    [
        {"price_sensitivity": -0.5, "salvage": [1, -0.0, 1e-300], "max_bundles": 0},
        {"type_probs": [0, 0, 0.1, 0.9], "type_names": list("wxyz"), "demand": 0},
        {"choice": ug.LatentClass([0.5, 0.5], item_shift={"load2": [1, 2]})},
        {"items": ["a", "b", "c"], "arrival_prob": 1},
        {"quality": lambda members: np.where(members[:, :1] > members[:, -1:], -np.inf, [1] * 4)},
    ],
    ids=["money", "types", "choice", "renamed", "own rule"],
)
def test_a_changed_market_keeps_its_changes(tmp_path, suffix, changes):
    market = ug.scenario("freight-static", items=3).replace(**changes)
    assert through_file(market, tmp_path / f"market.{suffix}") == market


def test_saved_loads_keep_their_dates_and_their_warning(tmp_path):
    with pytest.warns(freight.UnfittedCarriersWarning):
        market = ug.load_market(SAMPLES / "loads.csv")
    with pytest.warns(freight.UnfittedCarriersWarning):
        loaded = through_file(market, tmp_path / "market.toml")
    assert freight_geometry(loaded).loads == freight.read_loads(SAMPLES / "loads.csv")


@given(offers(choices=("mnl", "nested", "latent")))
def test_an_offer_survives_json(offer):
    assert offer_from_data(json.loads(json.dumps(offer_to_data(offer)))) == offer


@pytest.mark.parametrize(
    ("suffix", "choice"),
    [
        ("toml", ug.NestedLogit({"a": "x", "é": "y", "c": "x"}, {"x": 0.5, "y": 1.0})),
        ("json", ug.LatentClass([0.25, 0.75], [2, 0.5], [0, 1], {"a": [0.1, -0.1]})),
    ],
)
def test_stored_version_1_markets_open_whole(suffix, choice):
    assert ug.load_market(STORED / f"market-1.{suffix}") == ug.Market.from_table(
        {"a": [1, 2], "é": [0.1, -3], "c": [0, 0.5], ("c", "a"): [3, 4], ("a", "é", "c"): [5, 6]},
        salvage=[10, -2.5, 0],
        type_names=["new", "loyal"],
        type_probs=[0.7, 0.3],
        price_sensitivity=-0.05,
        demand=12,
        arrival_prob=0.25,
        max_bundle_size=2,
        max_bundles=1,
        choice=choice,
    )


@syntaxes
def test_stored_version_1_freight_markets_open_whole(suffix):
    market = ug.load_market(STORED / f"freight-1.{suffix}")
    rule = freight_geometry(market)
    assert rule.loads == freight.Loads(
        [[0, 0], [0, 2]], [[0, 1], [0, 4]], ids=["A", "B"], posted=[1, np.nan], rate=[np.nan, 9]
    )
    assert rule.carriers == freight.Carriers(0.01, 1, -0.02, 3, -1, origin_preference=[0.5, 0])
    degree = 1.15 * 3958.8 * np.pi / 180  # road miles along the equator
    bundle = market.offer([("A", "B")])
    on_the_way = 3 - 1 + 0.5 - 0.01 * 3 * degree - 0.02 * degree
    assert bundle.quality[0] == pytest.approx(on_the_way - 0.02 * degree * np.array([1, 4]))
    assert (bundle.salvage.tolist(), bundle.periods) == ([-1500], 40)


def test_keywords_override_the_file():
    path = SAMPLES / "market.toml"
    changes = {"demand": 3, "max_bundles": 0, "choice": ug.LatentClass([1.0])}
    assert ug.load_market(path, **changes) == ug.load_market(path).replace(**changes)
    with pytest.raises(ug.InputError, match="did you mean 'demand'"):
        ug.load_market(path, demnad=3)


def test_a_users_own_model_is_never_stored_as_code(tmp_path):
    market = ug.scenario("intro").replace(choice=Picky())
    with pytest.raises(ug.InputError, match="Picky is a choice model of your own"):
        ug.save_market(market, tmp_path / "market.toml")
    assert not list(tmp_path.iterdir())
    data = market_to_data(market, name_own_choice=True)
    with pytest.raises(ug.InputError, match=r"'Picky'.*choice="):
        market_from_data(data)
    assert market_from_data(data, choice=market.choice) == market


def test_saving_replaces_nothing_unasked_and_refuses_what_could_not_be_loaded(tmp_path):
    path = tmp_path / "market.json"
    path.write_text("earlier")
    with pytest.raises(ug.InputError, match="overwrite=True"):
        ug.save_market(ug.scenario("intro"), path)
    with pytest.raises(ug.InputError, match="limit of 200 MB"):
        ug.save_market(ug.scenario("retail", items=5000), path, overwrite=True)
    with pytest.raises(ug.InputError, match=r"\.toml or \.json"):
        ug.save_market(ug.scenario("intro"), tmp_path / "market.csv")
    assert [each.read_text() for each in tmp_path.iterdir()] == ["earlier"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_market_file_may_come_from_notepad(write, encoding):
    text = (SAMPLES / "market.toml").read_text().replace("\n", "\r\n")
    saved = write(text.encode(encoding), "MARKET.TOML")
    assert ug.load_market(saved) == ug.load_market(SAMPLES / "market.toml")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version = 1", "version = 2\nnews = 1", "format version is 2.*upgrade uip-gym"),
        ("version = 1", "", "no format version"),
        ("uip-gym market", "uip-gym offer", "format is 'uip-gym offer'"),
        ("demand =", "demnad =", "demnad: unknown key; did you mean 'demand'"),
        ("12.0", '"12"', "demand is '12'; give a valid number"),
        ("12.0", "1e9", "limit of 5,000,000 periods"),
        ("12.0", "12,0", r"not valid TOML.*line 5.*correct 'demand = 12,0'"),
        ("demand =", "demand\xa0=", r"line 5.*correct 'demand\\xa0= 12.0'"),
        ("-0.01", "0.01", "price_sensitivity is 0.01; give a negative number"),
        ("[1.1, 1.6]", "[1.1, nan]", "options, entry 2, quality, entry 2 is nan"),
        ("[1.1, 1.6]", "[1.1]", "options, entry 2, quality: .*give 2, one for each"),
        ("quality = [1.1", "qualty = [1.1", "entry 2, qualty: unknown key; did you mean 'quality'"),
        ('"desk", "lamp"', '"desk", "lmap"', "entry 5, items: .*did you mean 'lamp'"),
        ('["lamp"]', '["desk"]', "entry 3, items: 'desk' is listed twice"),
        ("version = 1", 'version = 1\nchoice.model = "os:system"', "set its model to 'mnl'"),
        ("version = 1", 'version = 1\nchoice.model = "latent"', "choice, weights is missing"),
    ],
)
def test_a_fault_is_named_with_its_file_place_and_fix(write, old, new, message):
    path = write((SAMPLES / "market.toml").read_text().replace(old, new), "market.toml")
    with pytest.raises(ug.InputError, match=message) as caught:
        ug.load_market(path)
    assert str(caught.value).startswith(str(path))


@pytest.mark.parametrize(
    ("text", "message"),
    [('{"demand": 1, "demand": 2}', "given twice"), ("[" * 10**5, "not valid"), ("[1]", "holds")],
    ids=["repeated key", "deep", "list"],
)
def test_json_that_is_no_market_is_refused(write, text, message):
    with pytest.raises(ug.InputError, match=message):
        ug.load_market(write(text, "market.json"))


@pytest.mark.filterwarnings("ignore::uip_gym.freight.UnfittedCarriersWarning")
@pytest.mark.parametrize("name", ["market.toml", "loads.csv"])
def test_an_environment_takes_a_file(name):
    env = gym.make("uip_gym/Pricing-v0", market=SAMPLES / name)
    assert env.action_space.shape == (len(ug.load_market(SAMPLES / name).items),)
