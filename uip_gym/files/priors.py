"""Priors to and from plain JSON data, as a saved agent holds them."""

from __future__ import annotations

from typing import Any

from uip_gym.files.data import offer_from_data, offer_to_data
from uip_gym.model.choice import ChoiceModel
from uip_gym.model.prior import Prior, correlated_prior, normal_form


def prior_to_data(prior: Prior) -> dict[str, Any]:
    """A prior as plain data. Of a user's own choice model, it holds only the name."""
    offers = [offer_to_data(each, name_own_choice=True) for each in prior.offers or [prior.offer]]
    if prior.offers:
        return {"offers": offers, "weights": prior.weights.tolist()}
    shifts, log_factor = normal_form(prior)
    return {"offers": offers, "shifts": shifts.tolist(), "log_factor": log_factor.tolist()}


def prior_from_data(data: dict[str, Any], choice: ChoiceModel | None = None) -> Prior:
    """The prior that `prior_to_data` wrote. `choice` stands in for a user's own choice model."""
    offers = [offer_from_data(each, choice=choice) for each in data["offers"]]
    if "weights" in data:
        return Prior(offers, weights=data["weights"])
    return correlated_prior(offers[0], data["shifts"], data["log_factor"])
