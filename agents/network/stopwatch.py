"""Durations in real time, counted in buckets about 1 % wide so that memory stays flat."""

import math

import numpy as np

from cachegame.base.compiled import Array, inner

LATENCY, LATENESS = range(2)  # from sending to handling; from when an event was due to handling
BUCKETS, _PER_DOUBLING = 4096, 64


@inner
def bucket_of(duration: float) -> int:
    """Bucket 0 stands for no time at all."""
    if duration <= 0:
        return 0
    return min(max(int(math.log2(duration) * _PER_DOUBLING + BUCKETS / 2 + 0.5), 0), BUCKETS - 1)


@inner
def duration_of(bucket: int) -> float:
    return 2.0 ** ((bucket - BUCKETS / 2) / _PER_DOUBLING) if bucket else 0.0


def packed(counts: Array) -> Array:
    """Rows of a kind, a bucket and its count, for the buckets that are not empty."""
    kinds, buckets = np.nonzero(counts)
    return np.column_stack([kinds, buckets, counts[kinds, buckets]])


def quantile(counts: Array, share: float) -> float | None:
    """`counts` is by bucket."""
    if not counts.any():
        return None
    return duration_of(int(np.searchsorted(np.cumsum(counts), share * counts.sum())))
