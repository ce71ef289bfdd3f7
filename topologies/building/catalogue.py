"""The items, their sizes and their servers: from the source, unless options say otherwise."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import numpy as np

from cachegame.base import values
from cachegame.base.compiled import Array
from cachegame.base.errors import InputError, note, plural, quote
from cachegame.base.randomness import first_shuffled
from cachegame.topologies import footprint
from cachegame.topologies.building.recorded import Recorded
from cachegame.topologies.game import Game
from cachegame.topologies.network import Network
from cachegame.topologies.options.game_options import GameOptions

DEFAULT_ITEMS = 10
Servers = tuple[tuple[int, ...], ...]


@dataclass(frozen=True)
class Base:
    """What a source brings. Options replace any of it."""

    network: Network
    items: int | tuple[str, ...] = DEFAULT_ITEMS
    servers: int | Servers = 1
    sizes: Array | None = None
    capacities: Array | None = None
    game: Game | None = None  # if the source has requests of its own


def base_of(game: Game) -> Base:
    return Base(game.network, game.items, game.servers, game.sizes, game.capacities, game)


def values_by_name(
    kind: str, index: Mapping[str, int], given: dict[str, Any], others: Array
) -> Array:
    """Values by name; `default` stands for the names that are left out."""
    given, result = dict(given), np.array(others, float)
    if "default" in given and "default" not in index:
        result[:] = given.pop("default")
    for label, value in given.items():
        result[values.lookup(kind, index, label)] = value
    return result


def values_by_node(network: Network, given: Any, others: Array) -> Array:
    """From one value for all, a list in the nodes' order, or values by name."""
    if isinstance(given, dict):
        return values_by_name("node", network.index, given, others)
    if isinstance(given, list) and len(given) != len(network):
        raise InputError(
            f"a list needs a value for each of the {len(network):,} nodes, not {len(given):,}; "
            "to try several values, vary them in a sweep"
        )
    return np.full(len(network), given, float)


def pick_nodes(network: Network, wanted: int | list[str], seed: int, purpose: str) -> list[int]:
    if isinstance(wanted, list):
        # As one choice of a sweep, the quoted "Washington, DC" arrives as a list, like "A,B".
        whole = [mark.join(wanted) for mark in (", ", ",") if mark.join(wanted) in network.index]
        return network.numbers(
            whole[:1] if whole and not set(wanted) <= network.index.keys() else wanted
        )
    if wanted > len(network):
        raise InputError(f"{wanted:,} is more than the network's {len(network):,} nodes")
    return list(first_shuffled(len(network), wanted, seed, purpose).tolist())


def choose_items(base: Base, options: GameOptions) -> tuple[str, ...]:
    wanted = options.items or base.items
    if not isinstance(wanted, int):
        return tuple(wanted)
    if isinstance(base.items, tuple) and wanted == len(base.items):
        return base.items
    footprint.require_network(len(base.network), len(base.network.cost) // 2, wanted)
    return tuple(map(str, range(1, wanted + 1)))


def _counterparts(base: Base, items: tuple[str, ...], count: int, by_name: bool) -> Array:
    """For each item, the one of the source's `count` that it takes after; -1 if there is none.

    Named items match by name. A catalogue given as a number is stretched in proportion.
    """
    if not by_name:
        return np.arange(len(items)) * count // len(items)
    index = {item: k for k, item in enumerate(choose_items(base, GameOptions()))}
    return np.array([min(index.get(item, -1), count - 1) for item in items])


def choose_sizes(
    base: Base, items: tuple[str, ...], recorded: Recorded | None, given: Any, by_name: bool
) -> Array:
    sizes = np.ones(len(items))
    if recorded and recorded.sizes is not None:
        sizes = recorded.sizes
    elif base.sizes is not None:
        like = _counterparts(base, items, len(base.sizes), by_name)
        sizes = np.append(base.sizes, 1.0)[like]
        if given is None and (like < 0).any() and (base.sizes != 1).any():
            note(f"size 1 is used for {plural(int((like < 0).sum()), 'item')} new to the source")
    if isinstance(given, dict):
        return values_by_name("item", {item: k for k, item in enumerate(items)}, given, sizes)
    if isinstance(given, list) and len(given) != len(items):
        raise InputError(f"there are {len(given)} sizes for {len(items)} items")
    return sizes if given is None else np.broadcast_to(given, len(items)).copy()


def choose_servers(
    base: Base, items: tuple[str, ...], options: GameOptions, by_name: bool
) -> Servers:
    network, replicas = base.network, options.replicas or 1
    wanted = options.servers or base.servers
    if isinstance(wanted, tuple) and options.replicas:
        wanted = len(set().union(*wanted))
        note("replicas go to random servers, not the source's; --servers can name them")
    if isinstance(wanted, dict) and options.replicas:
        raise InputError("with replicas, give the servers as a count or a list")
    if isinstance(wanted, tuple):
        like = _counterparts(base, items, len(wanted), by_name)
        in_turn = cycle(dict.fromkeys(wanted))
        if (like < 0).any() and len(set(wanted)) > 1:
            note(f"dealt {plural(int((like < 0).sum()), 'new item')} to the servers in turn")
        return tuple(wanted[k] if k >= 0 else next(in_turn) for k in like)
    if isinstance(wanted, dict):
        index = {item: k for k, item in enumerate(("default", *items))}
        for item in wanted:
            values.lookup("item", index, item)
        listed = [wanted.get(item, wanted.get("default")) for item in items]
        if not all(listed):
            lacking = next(item for item, nodes in zip(items, listed, strict=True) if not nodes)
            raise InputError(f"item {quote(lacking)} has no server; name one, or a default")
        return tuple(tuple(sorted(set(network.numbers(n or [])))) for n in listed)
    if not options.servers:
        wanted = max(wanted, replicas)
    nodes = pick_nodes(network, wanted, options.seed, "servers")
    if replicas > len(nodes):
        raise InputError(f"{replicas} replicas need at least as many servers")
    return tuple(
        tuple(sorted(nodes[(item + copy) % len(nodes)] for copy in range(replicas)))
        for item in range(len(items))
    )
