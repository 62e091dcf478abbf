"""Drawing a new market for each episode."""

from __future__ import annotations

from typing import Any

import numpy as np

from uip_gym.model.market import Market
from uip_gym.scenarios.named import SHOP_SCENARIOS, default_settings, scenario
from uip_gym.scenarios.shops import option_count
from uip_gym.support.checks import InputError, known_keywords, number, show


class MarketGenerator:
    """Random markets or shops of one scenario, or of several, for an environment's `market=`.

    A setting given as a tuple `(low, high)` is drawn uniformly between its ends, both included. One
    given as a list is drawn from the list. For example:

        MarketGenerator("retail", items=(20, 50), demand=(10, 100), choice=["mnl", "nested"])

    The scenario seeds that it draws are at least 2**32, so markets of smaller seeds stay unseen.
    """

    def __init__(self, name: str | list[str], **settings: Any) -> None:
        if name == []:
            raise InputError("the list of scenarios is empty; name at least one")
        for each in name if isinstance(name, list) else [name]:
            self._defaults = default_settings(each)
            known_keywords(f"scenario {each!r}", settings, self._defaults)
        for key, value in settings.items():
            if value == [] or (isinstance(value, tuple) and len(value) != 2):
                raise InputError(f"{key} is {show(value)}; give (low, high) or a list of values")
            if isinstance(value, tuple):
                number(f"the high end of {key}", value[1], at_least=number(key, value[0]))
        self.name = name
        self.settings = settings

    @property
    def max_options(self) -> int | None:
        """The most items that a market can have, if the scenario has that setting."""
        names = self.name if isinstance(self.name, list) else [self.name]
        sizes = [(default_settings(each) | self.settings).get("items") for each in names]
        return None if None in sizes else int(np.max(np.array(sizes)))

    def __call__(self, rng: np.random.Generator) -> Market:
        drawn = {key: self._draw(key, value, rng) for key, value in self.settings.items()}
        name: str = self._draw("name", self.name, rng)
        return scenario(name, seed=int(rng.integers(2**32, 2**62)), **drawn)

    def _draw(self, key: str, value: Any, rng: np.random.Generator) -> Any:
        if isinstance(value, list):
            return value[rng.integers(len(value))]
        if not isinstance(value, tuple):
            return value
        if isinstance(self._defaults[key], float) or key == "demand":
            return rng.uniform(*value)
        return int(rng.integers(value[0], value[1], endpoint=True))

    def __repr__(self) -> str:
        settings = "".join(f", {key}={value!r}" for key, value in self.settings.items())
        return f"MarketGenerator({self.name!r}{settings})"


def shop_slots(generator: object) -> tuple[int, int] | None:
    """The most options and items that a `MarketGenerator` of shops can draw."""
    if not isinstance(generator, MarketGenerator):
        return None
    names = generator.name if isinstance(generator.name, list) else [generator.name]
    if not set(names) <= set(SHOP_SCENARIOS):
        return None
    options = items = 0
    for settings in (default_settings(name) | generator.settings for name in names):
        count, size = int(np.max(settings["items"])), settings["group_size"]
        sizes = range(size[0], size[1] + 1) if isinstance(size, tuple) else np.ravel(size).tolist()
        options = max(options, *(option_count(count, max(each, 1)) for each in sizes))
        items = max(items, count)
    return options, items
