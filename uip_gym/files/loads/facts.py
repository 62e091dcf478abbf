"""What a user should see of a loads table at a glance: its size, dates, miles and rates."""

from __future__ import annotations

import numpy as np

from uip_gym.files.loads.ends import Unknown
from uip_gym.support.arrays import Floats
from uip_gym.tables.reading import Fact, counted
from uip_gym.trucking.loads import Loads, iso_date, paid_per_mile

_QUANTILES = {"least": 0, "5%": 5, "median": 50, "95%": 95, "most": 100}
_EXPLAINED = 50  # unknown places whose cause is worked out, which takes a search each


def load_facts(loads: Loads, currency: str) -> dict[str, Fact]:
    facts = {"loads": counted(len(loads), "load")}
    posted, deadline = loads.dates()
    dates = np.where(np.isnan(deadline), posted, deadline)
    if not np.isnan(dates).all():
        first, last = np.floor([np.nanmin(dates), np.nanmax(dates)])
        span = {"first": iso_date(first), "last": iso_date(last), "days": int(last - first) + 1}
        days = counted(int(last - first) + 1, "day").text
        facts["dates"] = Fact(f"{span['first']} to {span['last']} ({days})", span)
    if (leads := (deadline - posted)[~np.isnan(deadline - posted)]).size:
        lead = _spread(leads)
        facts["lead_days"] = Fact(f"median notice {lead['median']:.1f} days", lead)
    miles = _spread(loads.miles)
    text = f"{miles['least']:,.0f} to {miles['most']:,.0f} miles, median {miles['median']:,.0f}"
    facts["miles"] = Fact(text, miles)
    if loads.rate is not None and (overall := paid_per_mile(loads)) is not None:
        paid = (loads.rate > 0) & (loads.miles > 0)
        rates = _spread(loads.rate[paid] / loads.miles[paid])
        unit = currency if len(currency) == 1 else f"{currency.upper()} "
        facts["rate_per_mile"] = Fact(
            f"paid {unit}{overall:,.2f} a mile, mostly {rates['5%']:,.2f} to {rates['95%']:,.2f}",
            {"overall": overall, **rates, "currency": currency.upper(), "loads": int(paid.sum())},
        )
    return facts


def unknown_facts(unknown: list[Unknown]) -> dict[str, Fact]:
    def listed() -> list[dict[str, object]]:
        return [
            {"place": text, "loads": count, "problem": why() if k < _EXPLAINED else ""}
            for k, (text, count, why) in enumerate(unknown)
        ]

    text = counted(len(unknown), "unknown place").text
    return {"unknown_places": Fact(text, listed)} if unknown else {}


def _spread(values: Floats) -> dict[str, float]:
    found = np.percentile(values, list(_QUANTILES.values()))
    return dict(zip(_QUANTILES, found.tolist(), strict=True))
