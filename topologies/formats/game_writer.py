"""Writing a game as JSON, every path spelled out, in memory that does not grow with the game.

The requests are most of a file. As a speed trick, compiled code copies them together from words
that are encoded once: the names, the distinct rates and the punctuation.
"""

import json
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import IO, NamedTuple

import numpy as np

from cachegame.base.compiled import Array, inner, kernel, light
from cachegame.topologies.formats.game_reader import GAME_FORMAT
from cachegame.topologies.game import Game
from cachegame.topologies.routes import Routes, depths

_HOPS_PER_CHUNK = 500_000
_PUNCTUATION = (',\n  {"node": ', ', "item": ', ', "rate": ', ', "path": [', ", ", "]}")


class _Words(NamedTuple):
    """Word `k` is `text[start[k]:start[k + 1]]`."""

    text: Array
    start: Array


def _words(words: Iterable[str]) -> _Words:
    encoded = [word.encode() for word in words]
    text = np.frombuffer(b"".join(encoded), np.uint8)
    return _Words(text, np.cumsum([0, *map(len, encoded)]))


def _numeral(value: float) -> str:
    return repr(value).removesuffix(".0")


def write_game(game: Game, stream: IO[bytes]) -> None:
    nodes = [json.dumps(node, ensure_ascii=False) for node in game.nodes]
    items = [json.dumps(item, ensure_ascii=False) for item in game.items]
    stream.write(f'{{\n "format": "{GAME_FORMAT}"'.encode())
    if game.reach:  # a release that does not know this key refuses the file
        stream.write(f',\n "reach": {json.dumps(game.reach)}'.encode())
    _section(stream, "nodes", _lines(_node_rows(game, nodes)))
    _section(stream, "items", _lines(_item_rows(game, nodes, items)))
    _section(stream, "links", _lines(_link_rows(game, nodes)))
    _section(stream, "requests", _request_chunks(game.routes, _words(nodes), _words(items)))
    stream.write(b"\n}\n")


def _section(stream: IO[bytes], label: str, chunks: Iterable[bytes]) -> None:
    """Every row of a chunk starts with a comma, which the very first must lose."""
    stream.write(f',\n "{label}": ['.encode())
    for position, chunk in enumerate(chunks):
        stream.write(chunk if position else chunk[1:])
    stream.write(b"\n ]")


def _lines(rows: Iterator[str]) -> Iterator[bytes]:
    while chunk := "".join(f",\n  {{{row}}}" for row in islice(rows, 10_000)):
        yield chunk.encode()


def _node_rows(game: Game, nodes: list[str]) -> Iterator[str]:
    positions = game.network.positions
    for node, capacity in enumerate(game.capacities.tolist()):
        row = f'"id": {nodes[node]}, "capacity": {_numeral(capacity)}'
        if positions is not None and not np.isnan(positions[node]).any():
            row += ', "longitude": {}, "latitude": {}'.format(*positions[node].tolist())
        yield row


def _item_rows(game: Game, nodes: list[str], items: list[str]) -> Iterator[str]:
    for item, size, servers in zip(items, game.sizes.tolist(), game.servers, strict=True):
        holders = ", ".join(nodes[server] for server in servers)
        yield f'"id": {item}, "size": {_numeral(size)}, "servers": [{holders}]'


def _link_rows(game: Game, nodes: list[str]) -> Iterator[str]:
    network = game.network
    differs, bandwidth = network.cost != network.cost[network.reverse], network.bandwidth
    if bandwidth is not None:  # a release that does not know this key refuses the file
        differs |= bandwidth != bandwidth[network.reverse]
    for link in np.flatnonzero((network.tail > network.head) | differs):
        cost = _numeral(float(network.cost[network.reverse[link]]))
        ends = f'"from": {nodes[network.head[link]]}, "to": {nodes[network.tail[link]]}'
        row = f'{ends}, "cost": {cost}'
        if bandwidth is not None:
            row += f', "bandwidth": {_numeral(float(bandwidth[network.reverse[link]]))}'
        yield row


def _request_chunks(routes: Routes, nodes: _Words, items: _Words) -> Iterator[bytes]:
    requests = np.flatnonzero(routes.rate > 0)
    hops = np.cumsum(depths(routes)[requests] + 1)
    marks = _words(_PUNCTUATION)
    for entries in np.split(requests, np.flatnonzero(np.diff(hops // _HOPS_PER_CHUNK)) + 1):
        distinct, rate_of = np.unique(routes.rate[entries], return_inverse=True)
        words = (nodes, items, _words(map(_numeral, distinct.tolist())), marks)
        text = np.empty(_spell(routes, entries, rate_of, words, np.empty(0, np.uint8)), np.uint8)
        _spell(routes, entries, rate_of, words, text)
        yield text.tobytes()


@inner
def _put(text: Array, at: int, words: _Words, word: int) -> int:
    first, length = words.start[word], words.start[word + 1] - words.start[word]
    if len(text):
        for offset in range(length):
            text[at + offset] = words.text[first + offset]
    return at + length


@light
@kernel
def _spell(
    routes: Routes, entries: Array, rate_of: Array, words: tuple[_Words, ...], text: Array
) -> int:
    """Write the requests' rows into `text` and return their length; an empty `text` measures."""
    nodes, items, rates, marks = words
    at = 0
    for position, entry in enumerate(entries):
        for mark, (table, word) in enumerate(
            (
                (nodes, np.int64(routes.node[entry])),
                (items, np.int64(routes.item[entry])),
                (rates, rate_of[position]),
                (nodes, np.int64(routes.node[entry])),
            )
        ):
            at = _put(text, _put(text, at, marks, mark), table, int(word))
        hop = routes.parent[entry]
        while hop >= 0:
            at = _put(text, _put(text, at, marks, 4), nodes, routes.node[hop])
            hop = routes.parent[hop]
        at = _put(text, at, marks, 5)
    return at
