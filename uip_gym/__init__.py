"""Gymnasium environments for bundling and pricing unique items."""

from typing import TYPE_CHECKING

from gymnasium import register

from uip_gym.model.choice import MNL, ChoiceModel, LatentClass, NestedLogit
from uip_gym.model.market import Market
from uip_gym.model.offer import Offer
from uip_gym.model.policy import ConstantPrices, Policy
from uip_gym.model.prior import Prior
from uip_gym.scenarios.generator import MarketGenerator
from uip_gym.scenarios.named import scenario
from uip_gym.support.checks import InputError
from uip_gym.support.lazy import lazy_exports

if TYPE_CHECKING:
    from uip_gym.envs.adapters import ModelPolicy, Predictor
    from uip_gym.files import load_market, save_market
    from uip_gym.files.sales.reading import read_log
    from uip_gym.inspection.reader import inspect
    from uip_gym.model.shop import Shop
    from uip_gym.model.state import State
    from uip_gym.season.simulation import simulate

__version__ = "0.3.0"

__all__ = [
    "MNL",
    "ChoiceModel",
    "ConstantPrices",
    "InputError",
    "LatentClass",
    "Market",
    "MarketGenerator",
    "ModelPolicy",
    "NestedLogit",
    "Offer",
    "Policy",
    "Predictor",
    "Prior",
    "Shop",
    "State",
    "inspect",
    "load_market",
    "read_log",
    "save_market",
    "scenario",
    "simulate",
]

# These load Numba or Pydantic, so they are imported when they are first used.
_LAZY = {
    "ModelPolicy": "uip_gym.envs.adapters",
    "Predictor": "uip_gym.envs.adapters",
    "Shop": "uip_gym.model.shop",
    "State": "uip_gym.model.state",
    "inspect": "uip_gym.inspection.reader",
    "load_market": "uip_gym.files",
    "read_log": "uip_gym.files.sales.reading",
    "save_market": "uip_gym.files",
    "simulate": "uip_gym.season.simulation",
}

if not TYPE_CHECKING:
    __getattr__, __dir__ = lazy_exports(__name__, _LAZY)


for _name, _module in [
    ("Pricing", "pricing"),
    ("BundlePricing", "bundle_pricing"),
    ("Bundling", "bundling"),
    ("LearnPricing", "learn_pricing"),
    ("PairPricing", "pair_pricing"),
    ("Shop", "shop"),
]:
    register(
        f"uip_gym/{_name}-v0",
        entry_point=f"uip_gym.envs.{_module}:{_name}Env",
        vector_entry_point=f"uip_gym.envs.{_module}:{_name}VectorEnv",
    )
register("uip_gym/Freight-v0", entry_point="uip_gym.freight.env:FreightEnv")
for _name in ("Compact", "Loads"):
    register(
        f"uip_gym/Freight{_name}-v0",
        entry_point="uip_gym.freight.env:FreightEnv",
        vector_entry_point="uip_gym.freight.env:FreightVectorEnv",
        kwargs={"control": _name.lower()},
    )
