"""Market files, options tables and loads tables, over one reading layer."""

from uip_gym.files.market_file import save_market
from uip_gym.files.markets import load_market

__all__ = ["load_market", "save_market"]
