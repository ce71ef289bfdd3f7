"""Seeded networks of any size, built from arrays: `barabasi-albert:1000`, `grid:8x8` ..."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from cachegame.base import values
from cachegame.base.compiled import Array, kernel, light
from cachegame.base.errors import InputError, located, note, plural
from cachegame.base.randomness import stream
from cachegame.topologies import footprint
from cachegame.topologies.network import Network, components, connect

Links = tuple[Array, Array]
Random = np.random.Generator


def _pick(random: Random, count: int, below: int) -> Array:
    return (random.random(count) * below).astype(np.int64)


def _barabasi_albert(random: Random, count: int, links_per_node: int) -> Links:
    if links_per_node >= count:
        raise InputError(f"needs more than {links_per_node} nodes")
    ends = np.zeros(2 * links_per_node * (count - links_per_node), np.int64)
    _attach(ends, count, links_per_node, random)
    return ends[::2], ends[1::2]


@light
@kernel
def _attach(ends: Array, count: int, links_per_node: int, random: Random) -> None:
    """Grow from a star. A uniform pick among link ends is a pick in proportion to degree."""
    for leaf in range(links_per_node):
        ends[2 * leaf] = leaf + 1
    last_picked_by = np.zeros(count, np.int64)
    filled = 2 * links_per_node
    for node in range(links_per_node + 1, count):
        before = filled
        while filled < before + 2 * links_per_node:
            other = ends[int(random.random() * before)]
            if last_picked_by[other] != node:
                last_picked_by[other] = node
                ends[filled], ends[filled + 1] = node, other
                filled += 2


def _erdos_renyi(random: Random, count: int, mean_degree: float) -> Links:
    """G(n, m): distinct pairs, drawn until there are enough."""
    wanted = min(round(count * mean_degree / 2), count * (count - 1) // 2)
    if mean_degree > count - 1:
        note(f"{count:,} nodes allow a mean degree of {count - 1:,} at most, not {mean_degree:g}")
    pairs = np.empty(0, np.int64)
    while len(pairs) < wanted:
        one, other = _pick(random, wanted + 9, count), _pick(random, wanted + 9, count)
        drawn = (np.minimum(one, other) * count + np.maximum(one, other))[one != other]
        pairs = np.concatenate([pairs, drawn])
        pairs = pairs[np.sort(np.unique(pairs, return_index=True)[1])]
    return _joined(random, count, pairs[:wanted] // count, pairs[:wanted] % count)


def _watts_strogatz(random: Random, count: int, degree: int, rewiring: float) -> Links:
    if degree % 2 or degree >= count:
        raise InputError("the degree must be even, and below the number of nodes")
    tails = np.repeat(np.arange(count), degree // 2)
    heads = (tails + np.tile(np.arange(1, degree // 2 + 1), count)) % count
    elsewhere = (tails + 1 + _pick(random, len(tails), count - 1)) % count
    rewired = np.flatnonzero(random.random(len(tails)) < rewiring)
    _rewire(count, tails, heads, rewired, elsewhere, random)
    return _joined(random, count, tails, heads)


def _rewire(
    count: int, tails: Array, heads: Array, rewired: Array, elsewhere: Array, random: Random
) -> None:
    """Move these links' heads. One that would land on another link draws again, so none is lost."""

    def pair(one: int, other: int) -> int:
        return min(one, other) * count + max(one, other)

    pairs = np.minimum(tails, heads) * count + np.maximum(tails, heads)
    taken = set(np.delete(pairs, rewired).tolist())
    degrees = np.bincount(np.delete([tails, heads], rewired, axis=1).ravel(), minlength=count)
    for link in rewired.tolist():
        tail, head = int(tails[link]), int(elsewhere[link])
        while head == tail or pair(tail, head) in taken:
            if degrees[tail] == count - 1:  # joined to every node already
                tail = int(random.random() * count)
            head = int(random.random() * count)
        taken.add(pair(tail, head))
        tails[link], heads[link] = tail, head
        degrees[tail] += 1
        degrees[head] += 1


def _joined(random: Random, count: int, tails: Array, heads: Array) -> Links:
    """Tie each stray component to the largest, so that the network has the size asked for."""
    labels = components(count, tails, heads)
    main = np.flatnonzero(labels == np.bincount(labels).argmax())
    strays = np.setdiff1d(np.unique(labels, return_index=True)[1], main)
    if len(strays):
        note(f"added {plural(len(strays), 'link')} to join stray components to the largest")
    anchors = main[_pick(random, len(strays), len(main))]
    return np.concatenate([tails, strays]), np.concatenate([heads, anchors])


def _grid(_: Random, count: int, columns: int) -> Links:
    across = np.flatnonzero(np.arange(count) % columns < columns - 1)
    down = np.arange(count - columns)
    return np.concatenate([across, down]), np.concatenate([across + 1, down + columns])


def _tree(_: Random, count: int, children: int) -> Links:
    return np.arange(1, count), np.arange(count - 1) // children


def _ring(_: Random, count: int) -> Links:
    if count == 2:
        note("a ring of 2 nodes has one link, not two")
    return np.arange(count), np.arange(1, count + 1) % count


class Generator(NamedTuple):
    usage: str
    links: Callable[..., Links]
    parameters: tuple[tuple[Callable[[Any], Any], Any], ...] = ()  # each a check and a default
    links_per_node: Callable[..., float] = lambda *_: 2.0
    is_random: bool = False


GENERATORS = {
    "barabasi-albert": Generator(
        "N[:LINKS]", _barabasi_albert, ((values.whole(1), 2),), float, is_random=True
    ),
    "erdos-renyi": Generator(
        "N[:DEGREE]",
        _erdos_renyi,
        ((values.positive, 6),),
        lambda degree: degree / 2,
        is_random=True,
    ),
    "watts-strogatz": Generator(
        "N[:DEGREE[:REWIRING]]",
        _watts_strogatz,
        ((values.whole(2), 4), (values.probability(), 0.1)),
        lambda degree, _: degree / 2,
        is_random=True,
    ),
    "grid": Generator("ROWSxCOLUMNS", _grid),
    "tree": Generator("N[:CHILDREN]", _tree, ((values.whole(1), 2),)),
    "line": Generator("N", lambda random, count: _tree(random, count, 1)),
    "ring": Generator("N", _ring),
    "star": Generator("N", lambda random, count: _tree(random, count, count)),
}


def generate(source: str, item_count: int, seed: int) -> Network:
    """The network that `source` names, with every cost 1."""
    kind, *arguments = source.split(":")
    generator = GENERATORS[kind]
    with located(f"expected {kind}:{generator.usage}"):
        if not 1 <= len(arguments) <= 1 + len(generator.parameters):
            raise InputError("the number of arguments is wrong")
        parameters = [
            parse(arguments[position]) if position < len(arguments) else default
            for position, (parse, default) in enumerate(generator.parameters, start=1)
        ]
        if kind == "grid":
            if arguments[0].count("x") != 1:
                raise InputError("give both sides, as in grid:8x8")
            rows, columns = map(values.whole(1), arguments[0].split("x"))
            arguments, parameters = [str(rows * columns)], [columns]
        count = values.whole(2)(arguments[0])
    link_count = count * min(generator.links_per_node(*parameters), count)
    footprint.require_network(count, link_count, item_count)
    tails, heads = generator.links(stream(seed, "links"), count, *parameters)
    return connect(count, tails, heads, np.ones(len(tails)))
