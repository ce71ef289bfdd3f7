"""What each provider gains from a profile, and whose caches serve its requests."""

from typing import Any

import numpy as np

from cachegame.agents.node.motives import Motives
from cachegame.base.compiled import Array, kernel, light
from cachegame.coordinator.results.documents import Provider
from cachegame.coordinator.welfare.statistics import storage_costs
from cachegame.topologies.game import Game, WorkersFor
from cachegame.topologies.holdings import Holdings
from cachegame.topologies.pieces.strips import Forest
from cachegame.topologies.pieces.work import Pieces


def describe_providers(
    game: Game, holdings: Holdings, gains: Array, motives: Motives, workers_for: WorkersFor
) -> dict[str, Provider] | None:
    """`gains` are by node."""
    if (providers := motives.providers) is None:
        return None
    names, owner, workers = providers.names, providers.of_node, workers_for(game)
    first, *others = workers.map(_served_in_piece, workers.pieces.numbers, holdings.keys, owner)
    served = sum(others, first)
    served.eliminate_zeros()
    gain, paid = providers.total(gains), providers.total(storage_costs(game, holdings, motives))
    members = np.split(np.argsort(owner, kind="stable"), np.cumsum(np.bincount(owner))[:-1])
    found = {}
    for number, name in enumerate(names):
        own = slice(served.indptr[number], served.indptr[number + 1])
        shares = (served.data[own] / served.data[own].sum()).tolist()
        places = zip(served.indices[own].tolist(), shares, strict=True)
        found[name] = Provider(
            nodes=game.node_ids(members[number].tolist()),
            gain=float(gain[number]),
            storage_cost=float(paid[number]),
            served_by={names[place]: share for place, share in places if place < len(names)},
        )
    return found


def _served_in_piece(pieces: Pieces, number: int, keys: Array, owner: Array) -> Any:
    """A sparse table of rates: by the requests' provider, and by that of the cache that serves.

    Its last column is for the servers.
    """
    from scipy.sparse import csr_array

    count = int(owner.max()) + 1
    total = csr_array((count, count + 1))
    for strip, held in pieces.holding(number, keys):
        forest = strip.forest
        serving = _serving(forest, strip.by_entry(held), owner[forest.node], count)
        rates = strip.rates[forest.rate_row] * forest.weight[:, None]
        cells = np.repeat(owner[forest.node], rates.shape[1]), serving.ravel()
        total += csr_array((rates.ravel(), cells), shape=total.shape)
    return total


@light
@kernel
def _serving(forest: Forest, held: Array, owner: Array, servers: int) -> Array:
    """For each request, the owner of the nearest copy; or else `servers`. Tables are by entry."""
    found = np.full(held.shape, servers, np.int32)
    for entry, above in enumerate(forest.parent):
        for column in range(held.shape[1] if above >= 0 else 0):
            found[entry, column] = owner[entry] if held[entry, column] else found[above, column]
    return found
