"""Sorting by small whole numbers, in time that is linear in their count."""

import numpy as np

from cachegame.base.compiled import Array, kernel

_LONG = 200_000  # a shorter list is not worth loading compiled code for


def stable_order(keys: Array, key_count: int) -> Array:
    """As `np.argsort(keys, kind="stable")`, for keys from 0 to `key_count` - 1, in 32 bits."""
    if len(keys) < _LONG:
        return np.argsort(keys, kind="stable").astype(np.int32)
    keys = np.ascontiguousarray(keys, np.int32).view()
    keys.flags.writeable = False  # so that one compiled version serves all callers
    return _counting_sort(keys, int(key_count))


@kernel
def _counting_sort(keys: Array, key_count: int) -> Array:
    free = np.zeros(key_count + 1, np.int32)
    for key in keys:
        free[key + 1] += 1
    for key in range(key_count):
        free[key + 1] += free[key]
    order = np.empty(len(keys), np.int32)
    for position, key in enumerate(keys):
        order[free[key]] = position
        free[key] += 1
    return order
