"""Profiles: between node and item ids, and one flag for each route entry."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from cachegame.base import decoding, files, memory, values
from cachegame.base.compiled import Array
from cachegame.base.errors import InputError, located, note, plural, quote
from cachegame.base.randomness import stream
from cachegame.topologies.fingerprint import is_game_of
from cachegame.topologies.game import Game
from cachegame.topologies.routes import lead_of, leads, nothing_held

RESULT_FORMAT = "cachegame.result/1"


def named_profile(game: Game, held: Array) -> dict[str, list[str]]:
    entries = np.flatnonzero(held & leads(game.routes))
    items = [game.items[item] for item in game.routes.item[entries].tolist()]
    bounds = np.searchsorted(entries, game.routes.start).tolist()
    return {node: items[bounds[k] : bounds[k + 1]] for k, node in enumerate(game.nodes)}


def named_holders(game: Game, held: Array) -> dict[str, list[str]]:
    """The profile without the nodes that hold nothing."""
    return {node: items for node, items in named_profile(game, held).items() if items}


def held_flags(game: Game, profile: Any) -> Array:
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
    held = np.isin(game.routes.node.astype(np.int64) * len(size) + game.routes.item, pairs)
    if unused := len(pairs) - int(np.count_nonzero(held & leads(game.routes))):
        note(f"left out {plural(unused, 'cached item')} that no request passes")
    return held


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
    routes, held = game.routes, nothing_held(game.routes)
    entries = np.flatnonzero((preference > 0) & (routes.parent >= 0) & leads(routes))
    entries = entries[np.lexsort((-preference[entries], routes.node[entries]))]
    owners, first = np.unique(routes.node[entries], return_index=True)
    end, room = np.append(first[1:], len(entries)), game.units.capacity[owners]
    while len(first):  # every node tries its next item at once
        size = game.units.size[routes.item[entries[first]]]
        held[entries[first]] = size <= room
        room = np.where(size <= room, room - size, room)
        going = (first + 1 < end) & (room > 0)
        first, end, room = first[going] + 1, end[going], room[going]
    return held[lead_of(routes)]


def starting_profile(game: Game, start: Any, seed: int) -> Array:
    """`empty`, `random`, a file, or a mapping of node ids to item ids."""
    if start == "empty":
        return nothing_held(game.routes)
    if start == "random":
        draws = 1 - stream(seed, "start").random(len(game.routes.node))
        return filled_in_order(game, draws * (game.routes.rate > 0))
    if isinstance(start, Mapping):
        return held_flags(game, start)
    document = read_profile_file(Path(start))
    is_game_of(document, game)
    with located(start):
        return held_flags(game, document["profile"])
