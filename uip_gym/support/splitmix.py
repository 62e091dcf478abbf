"""SplitMix64: random numbers that depend only on a key and a position, so need no state."""

import numpy as np

from uip_gym.support.compiled import inline

GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # adding it to a key moves the sequence on by one


@inline
def splitmix(key: int | np.uint64, position: int | np.uint64) -> np.uint64:
    """The 64 bits at a position, counted from 1, of the sequence that `key` seeds."""
    bits = np.uint64(key) + np.uint64(position) * GOLDEN
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inline
def uniform(bits: np.uint64) -> float:
    """A number strictly between 0 and 1, from the leading 52 bits."""
    return (float(np.int64(bits >> np.uint64(12))) + 0.5) * 2.0**-52
