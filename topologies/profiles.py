"""Profiles: between node and item ids, holdings, and one flag for each route entry."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from cachegame.base import values
from cachegame.base.compiled import Array
from cachegame.base.disk import decoding, files
from cachegame.base.errors import InputError, located, note, plural, quote
from cachegame.base.process import memory
from cachegame.base.randomness import stream
from cachegame.topologies.by_name import ByName
from cachegame.topologies.cheapest_paths import UNUSED
from cachegame.topologies.fingerprint import is_game_of
from cachegame.topologies.game import Game
from cachegame.topologies.pieces.holdings import (
    NOTHING,
    flags_in,
    holdings_of,
    keys_of,
    lead_entries,
)
from cachegame.topologies.pieces.rate_models import node_blocks
from cachegame.topologies.pieces.recipe import Recipe
from cachegame.topologies.routes import Routes, leads

RESULT_FORMAT = "cachegame.result/1"


def named_holdings(game: Game, holdings: Array) -> dict[str, list[str]]:
    nodes, numbers = np.divmod(holdings, len(game.items))
    items = np.array(game.items, object)[numbers].tolist()
    bounds = np.append(0, np.cumsum(np.bincount(nodes, minlength=len(game.nodes)))).tolist()
    return ByName(
        zip(game.nodes, map(items.__getitem__, map(slice, bounds, bounds[1:])), strict=True)
    )


def named_profile(game: Game, held: Array) -> dict[str, list[str]]:
    return named_holdings(game, holdings_of(game.routes, held, len(game.items)))


def without_the_empty(profile: dict[str, list[str]]) -> dict[str, list[str]]:
    return {node: items for node, items in profile.items() if items}


def named_holders(game: Game, held: Array) -> dict[str, list[str]]:
    return without_the_empty(named_profile(game, held))


def held_flags(game: Game, profile: Any) -> Array:
    return flags_in(game.routes, checked_holdings(game, profile), len(game.items))


def checked_holdings(game: Game, profile: Any) -> Array:
    """Check a mapping of node ids to item ids. A node that is left out holds nothing."""
    if not isinstance(profile, Mapping):
        raise InputError(f"profile: must map nodes to lists of items, not {quote(profile)}")
    size, pairs = game.units.size.tolist(), []
    for label, listed in profile.items():
        with located(f"profile[{quote(label)}]"):
            node = values.lookup("node", game.network.index, label)
            if isinstance(listed, str):
                raise InputError(f"must be a list of items, not {quote(listed)}")
            items = [values.lookup("item", game.item_index, i) for i in values.sequence(listed)]
            if len(set(items)) < len(items):
                raise InputError("an item is listed twice")
            if sum(size[item] for item in items) > game.units.capacity[node]:
                raise InputError(
                    f"the items take {game.sizes[items].sum():g}, "
                    f"more than the capacity of {game.capacities[node]:g}"
                )
            pairs += [node * len(size) + item for item in items]
    holdings = np.unique(np.array(pairs, np.int64))
    nodes, numbers = np.divmod(holdings, len(size))
    if isinstance(game.requests, Recipe):
        is_passed = game.requests.arrival[nodes, game.requests.tree_of[numbers]] != UNUSED
    else:
        is_passed = lead_entries(game.routes, nodes, numbers) >= 0
    if unused := len(pairs) - int(np.count_nonzero(is_passed)):
        note(f"left out {plural(unused, 'cached item')} that no request passes")
    return holdings[is_passed]


def read_profile_file(path: Path) -> dict[str, Any]:
    """A stored result, or `{"profile": {...}}`. A folder stands for its result."""
    path = path / "result.json" if path.is_dir() else path
    with located(path):
        document = files.parse_json(decoding.read_text(path, memory.json_limit_bytes(path)))
        if isinstance(document, dict):
            document = values.keyed(document)
        if not isinstance(document, dict) or "profile" not in document:
            raise InputError('must be a result, or {"profile": {"NODE": ["ITEM", ...]}}')
        if "format" in document:
            files.require_format(document, RESULT_FORMAT)
    return document


def filled_in_order(game: Game, preference: Array) -> Array:
    """Each node takes items of positive `preference`, the highest first, wherever they fit."""
    routes = game.routes
    own = (routes.parent >= 0) & leads(routes)
    holdings = _filled(game, routes.node[own], routes.item[own], preference[own])
    return flags_in(routes, holdings, len(game.items))


def _filled(game: Game, nodes: Array, items: Array, preference: Array) -> Array:
    rows = np.flatnonzero(preference > 0)
    rows = rows[np.lexsort((-preference[rows], nodes[rows]))]
    owners, first = np.unique(nodes[rows], return_index=True)
    end, room = np.append(first[1:], len(rows)), game.units.capacity[owners]
    is_taken, smallest = np.zeros(len(nodes), bool), game.units.size.min()
    while len(first):  # every node tries its next item at once
        size = game.units.size[items[rows[first]]]
        is_taken[rows[first]] = size <= room
        room = np.where(size <= room, room - size, room)
        going = (first + 1 < end) & (room >= smallest)
        first, end, room = first[going] + 1, end[going], room[going]
    return keys_of(nodes[is_taken], items[is_taken], len(game.items))


def _filled_at_random(game: Game, seed: int) -> Iterator[Array]:
    """One draw for each route entry, in their order; a block of nodes at a time."""
    random, requests = stream(seed, "start"), game.requests
    if isinstance(requests, Routes):
        is_wanted = (requests.rate > 0) & (requests.parent >= 0)
        yield _filled(
            game, requests.node, requests.item, (1 - random.random(len(is_wanted))) * is_wanted
        )
        return
    for block in node_blocks(np.arange(len(game.nodes)), len(game.items)):
        links = requests.arrival[block][:, requests.tree_of]
        rows, items = np.nonzero(links != UNUSED)
        is_wanted = (requests.activity[block[rows]] > 0) & (links[rows, items] >= 0)
        yield _filled(game, block[rows], items, (1 - random.random(len(rows))) * is_wanted)


def starting_holdings(game: Game, start: Any, seed: int) -> Array:
    """`empty`, `random`, a file, or a mapping of node ids to item ids."""
    if start == "empty":
        return NOTHING
    if start == "random":
        return np.concatenate(list(_filled_at_random(game, seed)))
    if isinstance(start, Mapping):
        return checked_holdings(game, start)
    document = read_profile_file(Path(start))
    is_game_of(document, game)
    with located(start):
        return checked_holdings(game, document["profile"])


def starting_profile(game: Game, start: Any, seed: int) -> Array:
    return flags_in(game.routes, starting_holdings(game, start, seed), len(game.items))
