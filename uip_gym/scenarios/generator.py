"""Drawing a new market for each episode."""

from __future__ import annotations

from typing import Any

import numpy as np

from uip_gym.model.market import Market
from uip_gym.scenarios.named import default_settings, scenario
from uip_gym.support.checks import InputError, known_keywords, number, show


class MarketGenerator:
    """Random markets of one scenario, or of a list of them, for an environment's `market=`.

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
        name = self._draw("name", self.name, rng)
        return scenario(name, seed=int(rng.integers(2**32, 2**62)), **drawn)

    def _draw(self, key: str, value: Any, rng: np.random.Generator) -> Any:
        if isinstance(value, list):
            return value[rng.integers(len(value))]
        if not isinstance(value, tuple):
            return value
        if isinstance(self._defaults[key], float):
            return rng.uniform(*value)
        return int(rng.integers(value[0], value[1], endpoint=True))

    def __repr__(self) -> str:
        settings = "".join(f", {key}={value!r}" for key, value in self.settings.items())
        return f"MarketGenerator({self.name!r}{settings})"
