"""The hash that kernels use. Stored fingerprints and seeded runs rest on it: it never changes."""

import numpy as np

from cachegame.base.compiled import inner


@inner
def mixed(key: np.uint64, word: int | np.int64 | np.uint64) -> np.uint64:
    """A new key from a key and a whole number, by SplitMix64."""
    bits = key + (np.uint64(word) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inner
def uniform(key: np.uint64, counter: int) -> float:
    """A number from [0, 1)."""
    return float(np.int64(mixed(key, counter) >> np.uint64(11))) * 2.0**-53
