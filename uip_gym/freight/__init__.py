"""The freight case study: loads, carriers, the static market and the live load board."""

from uip_gym.files.loads import read_loads
from uip_gym.freight.adapters import ModelPolicy, Predictor
from uip_gym.freight.audit import check_ledger
from uip_gym.freight.board import Board, FreightPolicy, Quote
from uip_gym.freight.dynamic import DynamicMarket
from uip_gym.freight.report import Report
from uip_gym.freight.simulator import simulate
from uip_gym.support.moved import keep_old_names
from uip_gym.trucking.carriers import Carriers, UnfittedCarriersWarning
from uip_gym.trucking.loads import Loads
from uip_gym.trucking.static import loads_market
from uip_gym.trucking.texas import texas_triangle
from uip_gym.trucking.trucks import Trucks

__all__ = [
    "Board",
    "Carriers",
    "DynamicMarket",
    "FreightPolicy",
    "Loads",
    "ModelPolicy",
    "Predictor",
    "Quote",
    "Report",
    "Trucks",
    "UnfittedCarriersWarning",
    "check_ledger",
    "loads_market",
    "read_loads",
    "simulate",
    "texas_triangle",
]

keep_old_names(__name__)
