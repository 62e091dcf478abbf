"""What a user should see of a loads table at a glance: its size, dates, miles and rates."""

from __future__ import annotations

import functools
from collections import Counter

import numpy as np

from uip_gym.support.arrays import Floats
from uip_gym.tables.places import Located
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
    text = text if len(loads) > 1 else f"{miles['most']:,.0f} miles"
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


def place_facts(found: Located, loads: Counter[str]) -> dict[str, Fact]:
    """The places that are unknown or were guessed, those of the most `loads` first."""
    faults = {place.text: why for place, why in found.faults.items()}
    guesses = {place.text: (town, found.points[place]) for place, town in found.guesses.items()}
    unknown = [(text, count) for text, count in loads.most_common() if text in faults]
    guessed = [
        {"place": text, "loads": count, "read_as": guesses[text][0], "point": guesses[text][1]}
        for text, count in loads.most_common()
        if text in guesses and text not in faults
    ]

    @functools.cache
    def explained() -> list[dict[str, object]]:
        return [
            {"place": text, "loads": count, "problem": faults[text]() if k < _EXPLAINED else ""}
            for k, (text, count) in enumerate(unknown)
        ]

    facts = {}
    if unknown:
        facts["unknown_places"] = Fact(counted(len(unknown), "unknown place").text, explained)
    if guessed:
        facts["guessed_places"] = Fact(counted(len(guessed), "guessed place").text, guessed)
    return facts


def _spread(values: Floats) -> dict[str, float]:
    found = np.percentile(values, list(_QUANTILES.values()))
    return dict(zip(_QUANTILES, found.tolist(), strict=True))
