"""Gymnasium environments for bundling and pricing unique items."""

from uip_gym.checks import InputError
from uip_gym.choice import MNL, ChoiceModel, LatentClass, NestedLogit
from uip_gym.market import Market
from uip_gym.offer import Offer
from uip_gym.policy import ConstantPrices, Policy
from uip_gym.scenarios import scenario

__version__ = "0.1.0"

__all__ = [
    "MNL",
    "ChoiceModel",
    "ConstantPrices",
    "InputError",
    "LatentClass",
    "Market",
    "NestedLogit",
    "Offer",
    "Policy",
    "scenario",
]
