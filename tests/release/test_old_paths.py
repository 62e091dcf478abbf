"""What programs, pickles and Gymnasium specs of a release name must still be there."""

import json
import pickle
import subprocess
import sys
import zipfile
from importlib import import_module
from pkgutil import resolve_name

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

from release.pickles import STORED, behaviour
from uip_gym.support.moved import MOVED

RELEASES = ["70d45d5", "21400e1"]
HOMES = {each: json.loads((STORED / f"homes-{each}.json").read_text()) for each in RELEASES}
PICKLES = {each: zipfile.Path(STORED / f"pickles-{each}.zip") for each in RELEASES}
EXPECTED = {each: json.loads((PICKLES[each] / "expected.json").read_text()) for each in RELEASES}


@pytest.mark.parametrize("release", RELEASES)
def test_each_public_name_imports_from_the_module_that_defined_it(release):
    for home, public in HOMES[release]["names"].items():
        assert resolve_name(home) is resolve_name(public), home


def test_every_entry_of_the_table_leads_somewhere():
    for old, new in MOVED.items():
        assert resolve_name(old if ":" in old else f"{old}:")
        assert resolve_name(new if ":" in new else f"{new}:")


def test_each_way_to_name_an_old_module_works_in_a_new_process():
    program = """
import uip_gym.market
from uip_gym.offer import *
from uip_gym.scenarios import scenario
from uip_gym import choice
import uip_gym as ug
assert uip_gym.market.Market is ug.Market and Offer is ug.Offer and scenario is ug.scenario
assert choice.MNL is ug.MNL and ug.policy.Policy is ug.Policy
"""
    subprocess.run([sys.executable, "-c", program], check=True)


def test_a_name_that_never_was_is_an_ordinary_error():
    with pytest.raises(ModuleNotFoundError):
        import_module("uip_gym.markets")
    with pytest.raises(ImportError, match="Markets"):
        exec("from uip_gym.market import Markets")


@pytest.mark.parametrize(
    ("release", "env_id"), [(each, env_id) for each in RELEASES for env_id in HOMES[each]["specs"]]
)
def test_a_stored_spec_makes_the_same_environment(release, env_id):
    stored = gym.make(EnvSpec.from_json(HOMES[release]["specs"][env_id]))
    np.testing.assert_array_equal(stored.reset(seed=0)[0], gym.make(env_id).reset(seed=0)[0])


@pytest.mark.parametrize(
    ("release", "name"), [(each, name) for each in RELEASES for name in EXPECTED[each]]
)
def test_a_stored_pickle_does_what_it_did(release, name):
    thing = pickle.loads((PICKLES[release] / f"{name}.pickle").read_bytes())
    np.testing.assert_allclose(behaviour(thing), EXPECTED[release][name], rtol=1e-5)
