"""The settings that make a shop of a table or a market."""

from __future__ import annotations

import datetime as dt
import re
from typing import Any, NamedTuple

from uip_gym.files.shops.demand import Daily, read_daily
from uip_gym.support.checks import InputError, number, show
from uip_gym.tables.dates import written_moment

SHOP_SETTINGS = ("shop", "sets_beside", "now", "days")
NEEDS_WORTH = (
    "a spread in per cent is a share of each option's willingness to pay, which only an options "
    "table can give; add that column, or give the spread in money"
)

_SHARE = re.compile(r" *(\d+\.?\d*|\.\d+) *% *")
_LONGEST_DAYS = 36_525


class Wishes(NamedTuple):
    """What the user's settings ask of a shop.

    Attributes:
        shop: whether to make one. None leaves that to the table.
        share: the spread, as a share of each option's willingness to pay.
        daily: the demand, if it is given by day.
        asking: the first setting that only a shop can honour, if there is one.
    """

    shop: bool | None = None
    sets_beside: bool = False
    share: float | None = None
    now: dt.datetime | None = None
    days: float | None = None
    daily: Daily | None = None
    asking: str = ""

    @property
    def start(self) -> dt.datetime | None:
        """The start of the season, if the settings give it."""
        if self.now is None and self.daily and not self.daily.weekdays:
            return dt.datetime.combine(min(self.daily.dates), dt.time())
        return self.now


def take_wishes(settings: dict[str, Any], default: bool | None) -> Wishes:
    """Remove a shop's settings. Demand by day leaves one customer, to build a market with.

    `default` is whether to make a shop when no setting says.
    """
    shop, beside = (_flag(name, settings.pop(name, None)) for name in ("shop", "sets_beside"))
    now, days = settings.pop("now", None), settings.pop("days", None)
    share = spread_share(settings.get("spread"))
    daily = read_daily(settings.get("demand"), settings)
    asks = {
        "sets_beside": beside,
        "a spread in per cent": share,
        "demand by day": daily,
        "now": now is not None,
        "days beside demand": days is not None and settings.get("demand") is not None,
    }
    asking = next((name for name, given in asks.items() if given), "")
    if asking and shop is False:
        raise InputError(
            f"{asking} needs a shop, and this takes a market; leave it out, or use what takes a "
            "shop, such as uip solve or uip_gym/Shop-v0"
        )
    if share is not None:
        if settings.get("price_sensitivity") is not None:
            raise InputError("spread and price_sensitivity say the same thing; give one of the two")
        del settings["spread"]
    if daily is not None:
        settings["demand"] = 1.0
    return Wishes(
        shop=True if asking else default if shop is None else shop,
        sets_beside=bool(beside),
        share=share,
        now=None if now is None else written_moment("now (--now)", now).replace(tzinfo=None),
        days=None if days is None else number("days", days, above=0, at_most=_LONGEST_DAYS),
        daily=daily,
        asking=asking or "shop" * bool(shop),
    )


def spread_share(spread: object) -> float | None:
    """0.25 for a spread of `25%`, and None for one in money."""
    if not isinstance(spread, str):
        return None
    if not (found := _SHARE.fullmatch(spread)) or not float(found[1]):
        raise InputError(
            f"spread is {show(spread)}; give a sum of money, such as 40, or a share of what each "
            "option is worth, such as '25%'"
        )
    return float(found[1]) / 100


def _flag(name: str, value: object) -> bool | None:
    if value is not None and not isinstance(value, bool):
        raise InputError(f"{name} is {show(value)}; give true or false")
    return value
