"""From the option `providers` to the owner of each node."""

import os
import unicodedata
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from cachegame.base import values
from cachegame.base.disk import decoding, files
from cachegame.base.errors import InputError, listing, located, note, plural, quote
from cachegame.topologies.formats import doubts, unread
from cachegame.topologies.formats.cells import lines_in
from cachegame.topologies.formats.table import Table, open_table
from cachegame.topologies.game import Game
from cachegame.topologies.network import Network, frozen
from cachegame.topologies.providers import Providers, regions

_NODE_HEADINGS = {"node", "node_id", "node_name", "router", "cache", "site", "pop", "city"}
_OWNER_HEADINGS = {"provider", "owner", "isp", "operator", "as", "asn", "region", "domain"}
# A run asks several times, and should read its file and give its notes once.
_latest: WeakKeyDictionary[Network, tuple[Any, Providers]] = WeakKeyDictionary()


def providers_of(game: Game, given: Any) -> Providers:
    """`given` is a count, a file, a node attribute, a list in the nodes' order, or by name."""
    network, seed = game.network, game.origin.game_seed
    is_file = isinstance(given, str) and os.path.isfile(given)
    asked = given, seed, is_file and files.digest(Path(given))
    if network not in _latest or _latest[network][0] != asked:
        found = regions(network, given, seed) if isinstance(given, int) else _named(network, given)
        _latest[network] = asked, found
    return _latest[network][1]


def _named(network: Network, given: Any) -> Providers:
    if isinstance(given, list):
        if len(given) != len(network):
            raise InputError(
                f"a list needs a provider for each of the {len(network):,} nodes, not "
                f"{len(given):,}; or name the nodes, as in default=X,A=Y"
            )
        given = dict(zip(network.ids, given, strict=True))
    elif isinstance(given, str):
        given = _read(Path(given), network) if os.path.exists(given) else _attribute(network, given)
    given = dict(given)
    default = None if "default" in network.index else given.pop("default", None)
    network.numbers(given)  # to refuse an unknown one
    alone = [node for node in network.ids if node not in given] if default is None else []
    if taken := sorted(set(alone) & set(given.values())):
        raise InputError(
            f"{quote(taken[0])} is the name of a provider, and of a node that has none; say who "
            "owns that node too"
        )
    if alone:
        note(f"no provider is given for {listing(alone, 5)}, so each is its own")
    owners = [given.get(node, default or node) for node in network.ids]
    names, of_node = np.unique(np.array(owners, object), return_inverse=True)
    _note_lookalikes(dict.fromkeys(given.values()))
    return Providers(tuple(names), frozen(of_node, np.int32))


def _note_lookalikes(names: Iterable[str]) -> None:
    by_letters: dict[str, str] = {}
    for name in names:
        letters = "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name).casefold()))
        if (first := by_letters.setdefault(letters, name)) != name:
            note(f"{quote(first)} and {quote(name)} are taken for two providers")
            return


def _attribute(network: Network, name: str) -> dict[str, str]:
    label, attributes = values.key(name), network.attributes or {}
    found = {node: own[label] for node, own in attributes.items() if label in own}
    if not found:
        known = listing(sorted(set().union(*attributes.values()))) or "none"
        raise InputError(
            f"{quote(name)} is no file, and no attribute of the nodes (found: {known})"
        )
    with located(name):
        return {node: values.field(found, node, _as_name) for node in found}


def _as_name(value: Any) -> str:
    """Some formats have the number of an autonomous system as a float."""
    return values.name(int(value) if isinstance(value, float) and value.is_integer() else value)


def _read(path: Path, network: Network) -> dict[str, str]:
    def is_header(headings: list[str]) -> bool:
        is_named = (_NODE_HEADINGS | _OWNER_HEADINGS) & set(headings)
        return bool(is_named) and not nodes & set(headings)

    nodes, owners = set(map(values.key, network.ids[:10_000])), dict[str, str]()
    with located(path):
        unread.refuse_folder(path, "a table of providers")
        text = decoding.read_text(path)
        unread.refuse_our_output(text, "a table of providers")
        table = open_table(lines_in(text), is_header)
        columns = _columns(table, network.index)
        for line, row in table.rows:
            node, owner = (doubts.column([row], k)[0] for k in columns)
            with located(f"line {line}"):
                node = network.ids[values.lookup("node", network.index, node)]
                if node in owners:
                    raise InputError(f"the node {quote(node)} is named twice")
                if not owner:
                    raise InputError(f"the node {quote(node)} has no provider")
                owners[node] = values.name(owner)
        table.ledger.tell()
    note(f"read {plural(len(set(owners.values())), 'provider')} of {plural(len(owners), 'node')}")
    return owners


def _columns(table: Table, nodes: Mapping[str, int]) -> tuple[int, int]:
    """Of the nodes and of their providers: by the headings, or else by which holds the nodes."""
    header, everything = table.header or [], range(table.width)

    def headed(word: str, others: set[str]) -> list[int]:
        wanted = {word} if word in header else others
        return [k for k, heading in enumerate(header) if heading in wanted]

    def lists_nodes(column: int) -> bool:
        cells = doubts.column(table.sample, column)
        return doubts.are_mostly(cells, nodes) and len(set(cells)) > len(cells) / 2

    of_owners = headed("provider", _OWNER_HEADINGS)
    of_nodes = headed("node", _NODE_HEADINGS) or [
        k for k in everything if k not in of_owners and lists_nodes(k)
    ]
    of_owners = of_owners or [k for k in everything if k not in of_nodes]
    if len(of_nodes) != 1 or len(of_owners) != 1:
        raise InputError(
            "cannot tell which column has the network's nodes and which their providers; head "
            "them node and provider"
        )
    return of_nodes[0], of_owners[0]
