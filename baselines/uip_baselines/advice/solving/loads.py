"""What a broker is told beside the prices: each option's miles, and what the figures rest on."""

from __future__ import annotations

from typing import Any

import numpy as np

from uip_gym.model.offer import Offer
from uip_gym.model.shop import Shop
from uip_gym.support.arrays import Floats
from uip_gym.support.checks import show
from uip_gym.trucking.carriers import ANCHORED_NOTE, assumed_coefficients, describe_assumed
from uip_gym.trucking.geography import PICK_UP_REGION
from uip_gym.trucking.static import FreightQuality


def load_facts(offer: Offer | Shop, geometry: FreightQuality) -> list[dict[str, Any]]:
    """Each option's miles and nearest region, and its rate if the table has one for each load.

    Its empty miles are those from that region's centre to the first pick-up, and between its loads.
    """
    index = {name: position for position, name in enumerate(geometry.loads.ids)}
    rate, facts = geometry.loads.rate, []
    for option in offer.options:
        rows = np.array([index[name] for name in option])
        approach = geometry.approach_miles[rows[0]]
        links = geometry.link_miles(rows[:-1], rows[1:]).sum()
        paid = None if rate is None or np.isnan(rate[rows]).any() else float(rate[rows].sum())
        facts.append(
            {
                "loaded_miles": float(geometry.loaded_miles[rows].sum()),
                "empty_miles": float(approach.min() + links),
                "nearest_region": offer.type_names[approach.argmin()],
                "rate": paid,
            }
        )
    return facts


def least_pay(offer: Offer | Shop, geometry: FreightQuality) -> Floats:
    """(N,) the pay below which no carrier takes each option. The logit knows no such limit."""
    reserve = dict(zip(geometry.loads.ids, geometry.reserve, strict=True))
    return np.array([sum(reserve[load] for load in option) for option in offer.options])


def freight_notes(
    offer: Offer | Shop, geometry: FreightQuality, opening_prices: Floats
) -> list[str]:
    """The assumptions behind a freight answer."""
    notes, loads = [], geometry.loads
    if geometry.carriers.anchored:
        notes.append(ANCHORED_NOTE)
    elif assumed := assumed_coefficients(geometry.carriers):
        notes.append(describe_assumed(assumed))
    if loads.deadline is not None:
        use = "only rule out pairs that no truck can drive" if geometry.trucks else "are not used"
        notes.append(
            f"the loads' dates {use}: here all loads share one deadline, with "
            f"{offer.demand:,g} carriers expected before it (--demand; by default two for each "
            "load). `uip evaluate POLICY FILE` replays the dates"
        )
    least = least_pay(offer, geometry)
    if held := int(
        np.isclose(-opening_prices, least[:, None], rtol=1e-9, atol=0).any(axis=1).sum()
    ):
        limit = "the least that a carrier takes" if least.any() else "$0"
        notes.append(
            f"opening pay is held at {limit} for {held:,} of the {len(offer.options):,} options, "
            "to carriers of some or all regions. The model would pay less, as it can on a short "
            "haul, among many carriers, or to steer one to another load. The cost shown is that of "
            "the pay as it is held, and the lowest possible cost allows any pay"
        )
    return notes + _approach_notes(geometry)


def _approach_notes(geometry: FreightQuality) -> list[str]:
    notes = []
    if added := sum(name.startswith(PICK_UP_REGION) for name in geometry.regions.names):
        notes.append(
            "some pick-ups are far from the drop-offs, where carriers are taken to arrive, so "
            f"carriers are assumed near them too, in {added} more region{'s' * (added > 1)}. "
            "Other commands assume so with --set local_carriers=true, and false turns it off here"
        )
    if (far := np.flatnonzero(geometry.fallback_miles > geometry.reach_miles)).size:
        worst = far[geometry.fallback_miles[far].argmax()]
        notes.append(
            f"the nearest carriers are far from {len(far):,} of the pick-ups, and farthest from "
            f"{show(geometry.loads.ids[worst])}, at {geometry.fallback_miles[worst]:,.0f} miles. "
            "Pay and fallback cover those empty miles, so they are too high if you have trucks "
            "nearer" + ("" if added else "; a loads table takes local_carriers=true")
        )
    return notes
