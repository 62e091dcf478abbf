"""Score your own pricing rule against the optimum.

Run this file, or `uip evaluate examples/own_policy.py:Markdown retail`.
"""

import uip_gym as ug
from uip_bench import evaluate


class Markdown:
    """Open high in each option's price range, and come down steadily as the season runs out."""

    def __init__(self, offer):
        self.periods = offer.periods
        self.low, self.high = offer.choice.price_range(offer)

    def prices(self, state):
        """A row of prices for each customer in the batch."""
        season_left = state.periods_left[:, None] / self.periods
        return self.low + (0.2 + 0.4 * season_left) * (self.high - self.low)


if __name__ == "__main__":
    offer = ug.scenario("retail", items=5, demand=20).offer()
    result = evaluate(Markdown(offer), offer)
    for each in result.standings.values():
        print(f"{each.label}: {each.value.value:.2f}, {each.share.value:.2%} of the optimum")
