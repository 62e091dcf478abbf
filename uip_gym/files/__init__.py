"""Market files, options tables and loads tables, over one reading layer."""

from uip_gym.files.markets import load_market, save_market

__all__ = ["load_market", "save_market"]
