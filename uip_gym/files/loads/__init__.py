"""The loads table: a row for each truckload, with its places, and perhaps dates and a rate."""

from uip_gym.files.loads.reader import CELL_SETTINGS, READ_SETTINGS, loads_in, read_loads

__all__ = ["CELL_SETTINGS", "READ_SETTINGS", "loads_in", "read_loads"]
