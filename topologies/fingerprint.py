"""A short digest of a game, by which a result knows the game that it was run on.

It is a sum, modulo 2**64, of one term for each request and one for all the rest, so blocks of
requests can be digested apart and added up. Rates and costs count to 24 bits (seven digits), since
the last bits of a power or a cosine differ between platforms. Results store it: it never changes.
"""

import functools
import hashlib
import json
from collections.abc import Sequence

import numpy as np

from cachegame.base.compiled import Array, inner, kernel, light
from cachegame.base.disk import json_arrays
from cachegame.base.hashing import mixed
from cachegame.topologies.network import Network, name_texts
from cachegame.topologies.pieces.strips import Forest, Strip

_DROPPED_BITS = 29  # of a float's 53


def setting_term(
    network: Network,
    capacities: Array,
    items: Sequence[str],
    sizes: Array,
    servers: Sequence[tuple[int, ...]],
) -> int:
    """All of a game but its requests. Where nodes are drawn on a map is no part of it."""
    holders = list(map(functools.cache(lambda nodes: sorted(map(int, nodes))), servers))
    digest = hashlib.sha256(b"[")  # the JSON of [nodes, items, holders]
    if isinstance(network.names, int):
        for chunk in json_arrays.enclosed(b"[]", len(network), functools.partial(name_texts, None)):
            digest.update(chunk)
    else:
        digest.update(json.dumps(network.names).encode())
    digest.update(b", " + json.dumps([items, holders]).encode()[1:])
    for numbers in (network.tail, network.head, _rounded(network.cost.view(np.uint64))):
        digest.update(np.asarray(numbers, "<u8").data)
    for amounts in (capacities, sizes):
        digest.update((amounts + 0.0).astype("<f8").data)  # the sum makes -0.0 into 0.0
    return int.from_bytes(digest.digest()[:8], "little")


def reach_term(reach: int | str) -> int:
    digest = hashlib.sha256(f"reach {reach}".encode()).digest()
    return int.from_bytes(digest[:8], "little") if reach else 0


def bandwidth_term(bandwidth: Array | None) -> int:
    if bandwidth is None:
        return 0
    rounded = np.asarray(_rounded(bandwidth.view(np.uint64)), "<u8")
    return int.from_bytes(hashlib.sha256(b"bandwidth " + rounded.tobytes()).digest()[:8], "little")


def requests_term(strip: Strip) -> int:
    return int(_sum_of_requests(strip.forest, strip.items, strip.rates))


def _rounded(bits: Array) -> Array:
    return (bits + np.uint64(1 << _DROPPED_BITS - 1)) >> np.uint64(_DROPPED_BITS)


_rounded_inside = inner(_rounded)


@light
@kernel
def _sum_of_requests(forest: Forest, items: Array, rates: Array) -> np.uint64:
    """A request's term is a hash of its item, the nodes from its server down, and its rate."""
    total, own_rates = np.uint64(0), np.empty(len(items))
    rate_bits, levels = own_rates.view(np.uint64), forest.depth.max() + 2 if len(forest.node) else 0
    of_path = np.empty((levels, len(items)), np.uint64)  # by depth, from above the server
    for entry, depth in enumerate(forest.depth):
        node, rate_row, weight = (
            np.uint64(forest.node[entry]),
            forest.rate_row[entry],
            forest.weight[entry],
        )
        if depth == 0:
            for column, item in enumerate(items):
                of_path[0, column] = mixed(np.uint64(0), np.uint64(item + forest.item[entry]))
        for column in range(len(items)):
            own_rates[column] = rates[rate_row, column] * weight
            of_path[depth + 1, column] = mixed(of_path[depth, column], node)
        for column in range(len(items)):
            term = mixed(of_path[depth + 1, column], np.uint64(_rounded_inside(rate_bits[column])))
            total += term if own_rates[column] > 0 else np.uint64(0)
    return total
