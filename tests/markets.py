"""Markets and choice models that tests share."""

import numpy as np
from hypothesis import strategies as st

import uip_gym as ug


def offer_a():
    return ug.scenario("intro").offer()


def offer_b(**changes):
    market = ug.Market.from_table(
        {("a",): [2, 0.5], ("b",): [1, 3], ("c",): [0, 1.5], ("d",): [2.5, 2.5]},
        type_probs=[0.7, 0.3],
        salvage={"a": 10, "b": 0, "c": 25, "d": 5},
        price_sensitivity=-0.05,
        arrival_prob=0.25,
        demand=12,
    )
    return market.replace(**changes).offer()


def in_currency(offer, factor):
    """The same offer with every sum of money multiplied by `factor`."""
    return offer.replace(
        salvage=offer.salvage * factor, price_sensitivity=offer.price_sensitivity / factor
    )


class Picky(ug.ChoiceModel):
    """A user's own model: a logit in which leaving is `e` times as attractive."""

    def probabilities(self, offer, prices, available, customer_type):
        attraction = available * np.exp(offer.utility(prices, customer_type))
        return attraction / (np.e + attraction.sum(axis=1, keepdims=True))


def random_models(rng, names, least_dissimilarity):
    """A choice model of each kind over these items, by name."""
    return {
        "mnl": ug.MNL(),
        "nested": ug.NestedLogit(
            {name: "xy"[k % 2] for k, name in enumerate(names)},
            {"x": rng.uniform(least_dissimilarity, 1), "y": rng.uniform(least_dissimilarity, 1)},
        ),
        "latent": ug.LatentClass(
            rng.dirichlet([2, 2]),
            sensitivity_scale=rng.uniform(0.5, 2, 2),
            item_shift={name: rng.normal(0, 1, 2) for name in names},
        ),
    }


@st.composite
def offers(draw, max_options=5, max_periods=40, choices=("mnl",)):
    """Random offers, with salvage of either sign and currency units from cents to millions."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32 - 1)))
    count, types = draw(st.integers(1, max_options)), draw(st.integers(1, 3))
    unit = 10.0 ** draw(st.integers(-2, 6))
    names = [f"i{k}" for k in range(count)]
    choice = random_models(rng, names, 0.05)[draw(st.sampled_from(choices))]
    return ug.Offer(
        names,
        rng.normal(1, 2, (count, types)),
        salvage=rng.uniform(-2, 2, count) * unit * draw(st.booleans()),
        type_probs=rng.dirichlet(np.ones(types)),
        price_sensitivity=-rng.uniform(0.5, 2) / unit,
        arrival_prob=draw(st.sampled_from([0.05, 0.3, 1.0])),
        periods=draw(st.integers(1, max_periods)),
        choice=choice,
    )
