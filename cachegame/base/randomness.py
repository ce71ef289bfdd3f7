"""One independent random stream for each purpose, so that one option never disturbs another."""

import zlib

import numpy as np
from numpy.typing import NDArray


def stream(seed: int, purpose: str) -> np.random.Generator:
    return np.random.Generator(np.random.PCG64([zlib.crc32(purpose.encode()), seed]))


def first_shuffled(count: int, wanted: int, seed: int, purpose: str) -> NDArray[np.intp]:
    """`shuffled(...)[:wanted]`, without sorting the rest."""
    draws = stream(seed, purpose).random(count)
    lowest = np.flatnonzero(draws <= np.partition(draws, wanted - 1)[wanted - 1])
    return lowest[np.argsort(draws[lowest], kind="stable")[:wanted]]


def shuffled(count: int, seed: int, purpose: str) -> NDArray[np.intp]:
    """A permutation made from uniform draws alone, which NumPy has no reason to change."""
    return np.argsort(stream(seed, purpose).random(count), kind="stable")
