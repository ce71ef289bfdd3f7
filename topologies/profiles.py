"""Where profiles come from: users' names and files, an order of preference, or chance."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from cachegame.base import values
from cachegame.base.compiled import Array
from cachegame.base.disk import decoding, files
from cachegame.base.errors import InputError, located, note, plural, quote
from cachegame.base.process import memory
from cachegame.base.randomness import stream
from cachegame.topologies.game import Game
from cachegame.topologies.holdings import NO_KEYS, Holdings, keys_of
from cachegame.topologies.routes import Routes, leads

RESULT_FORMAT = "cachegame.result/1"
ANALYSIS_FORMAT = "cachegame.analysis/1"
# The best placement of an analysis, with the keys of a result that say which game it is of.
PLACEMENT_FORMAT, PLACEMENT_FILE = "cachegame.placement/1", "optimum.json"


def checked_holdings(game: Game, profile: Any, *, keeps_unused: bool = False) -> Holdings:
    """Check a mapping of node ids to item ids. A node that is left out holds nothing.

    Copies that no request passes are dropped, unless it `keeps_unused` ones, as for their price.
    """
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
    holdings = Holdings(np.unique(np.array(pairs, np.int64)), len(size))
    if keeps_unused or game.reach:  # with a reach, a copy can serve requests that do not pass it
        return holdings
    is_passed = game.requests.passes(*holdings.pairs())
    if unused := len(pairs) - int(np.count_nonzero(is_passed)):
        note(f"left out {plural(unused, 'cached item')} that no request passes")
    return Holdings(holdings.keys[is_passed], len(size))


def is_game_of(result: Mapping[str, Any], game: Game, kind: str = "result") -> bool | None:
    """Was a result run on this game? None if it does not say; if it was not, a note says so.

    That is no refusal, since a profile may be tried in another game on purpose.
    """
    if result.get("fingerprint") is None:
        return None
    phases = result.get("phases") if isinstance(result.get("phases"), list) else None
    last = phases[-1].get("fingerprint") if phases and isinstance(phases[-1], dict) else None
    if game.fingerprint in (result["fingerprint"], last):
        return True
    source, options = result.get("source"), result.get("game_options")
    cause = ""
    if source is not None and source == game.origin.source:
        cause = f": {source} no longer builds the game that was run"
        if options != game.origin.options:
            cause = f": it had options {options}, not {game.origin.options}"
    note(f"that {kind} is of another game, by its fingerprint{cause}")
    return False


def profile_file(path: Path) -> Path:
    """A folder stands for its result, or failing that for its analysis."""
    if not path.is_dir():
        return path
    result, analysis = path / "result.json", path / "analysis.json"
    return analysis if analysis.is_file() and not result.exists() else result


def placement_in(
    analysis: Mapping[str, Any], profile: Any, motives: Mapping[str, Any]
) -> dict[str, Any]:
    """A profile of an analysis, with what a result would say of its game and its options."""
    origin = {key: analysis.get(key) for key in ("source", "game_options", "fingerprint")}
    return {**origin, "options": {**motives, "response": "exact"}, "profile": profile}


def _profile_in(analysis: dict[str, Any]) -> Any:
    """Its equilibrium; or, if none was asked for, its best placement."""
    if isinstance(
        found := analysis.get("best_equilibrium") or analysis.get("equilibrium_found"), dict
    ):
        return found.get("profile")
    if "equilibrium_exists" not in analysis and "optimum_profile" in analysis:
        note("took the best placement that the analysis found")
        return analysis["optimum_profile"]
    other = f"; its best placement is {PLACEMENT_FILE}" if "optimum_profile" in analysis else ""
    if analysis.get("equilibrium_exists") is False:
        raise InputError(f"has no profile, for that game has no equilibrium{other}")
    raise InputError(f"has no equilibrium to take; `analyze --exact` looks for one{other}")


def is_document(given: Mapping[Any, Any]) -> bool:
    """Is this what a file would hold? In a bare profile, a node of either name has a list."""
    return isinstance(given.get("format"), str) or isinstance(given.get("profile"), Mapping)


def profile_document(document: Any) -> dict[str, Any]:
    """From a result, an analysis, its placement, or `{"profile": {...}}`."""
    if isinstance(document, Mapping):
        document = values.keyed(document)
        if document.get("format") == ANALYSIS_FORMAT:
            document = placement_in(document, _profile_in(document), motives=document)
    if not isinstance(document, dict) or "profile" not in document:
        raise InputError('must be a result, or {"profile": {"NODE": ["ITEM", ...]}}')
    if document.get("format", PLACEMENT_FORMAT) != PLACEMENT_FORMAT:
        files.require_format(document, RESULT_FORMAT)
    return document


def read_profile_file(path: Path) -> dict[str, Any]:
    path = profile_file(path)
    with located(path):
        text = decoding.read_text(path, memory.json_limit_bytes(path))
        return profile_document(files.parse_json(text))


def filled_in_order(game: Game, preference: Array, routes: Routes | None = None) -> Array:
    """Each node takes items of positive `preference`, the highest first, wherever they fit."""
    routes = routes or game.routes
    own = (routes.parent >= 0) & leads(routes)
    keys = _filled(game, routes.node[own], routes.item[own], preference[own])
    return Holdings(keys, len(game.items)).flags(routes)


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


def starting_holdings(game: Game, start: Any, seed: int) -> Holdings:
    """`empty`, `random`, a file, or a mapping of node ids to item ids."""
    if start == "empty":
        return Holdings(NO_KEYS, len(game.items))
    if start == "random":  # one draw for each route entry, in their order
        random = stream(seed, "start")
        keys = [
            _filled(game, nodes, items, (1 - random.random(len(nodes))) * is_wanted)
            for nodes, items, is_wanted in game.requests.entries()
        ]
        return Holdings(np.concatenate(keys), len(game.items))
    if isinstance(start, Mapping):
        return checked_holdings(game, start)
    document = read_profile_file(Path(start))
    is_game_of(document, game)
    with located(start):
        return checked_holdings(game, document["profile"])
