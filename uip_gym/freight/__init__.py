"""The freight case study: loads, carriers, the static market and the live load board."""

from uip_gym.freight.carriers import Carriers, UnfittedCarriersWarning
from uip_gym.freight.loads import Loads
from uip_gym.freight.reading import read_loads
from uip_gym.freight.static import loads_market
from uip_gym.freight.texas import texas_triangle

__all__ = [
    "Carriers",
    "Loads",
    "UnfittedCarriersWarning",
    "loads_market",
    "read_loads",
    "texas_triangle",
]
