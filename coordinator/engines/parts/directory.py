"""Where a node's records lie on its host, which its neighbours need in order to address it."""

from typing import NamedTuple

import numpy as np

from cachegame.base.compiled import Array


class Directory(NamedTuple):
    own: Array  # the nodes of the part being built
    node_at: Array
    bounds: Array
    first_route: Array  # by node
    link_shift: Array  # by node: add it to a link into the node, for its place on the host


def running_totals(counts: Array, node_at: Array, bounds: Array) -> Array:
    """For each node, the sum of `counts` over the nodes before it on its host."""
    before = np.append(0, np.cumsum(counts[node_at]))
    totals = np.empty(len(counts), np.int64)
    totals[node_at] = before[:-1] - np.repeat(before[bounds[:-1]], np.diff(bounds))
    return totals
