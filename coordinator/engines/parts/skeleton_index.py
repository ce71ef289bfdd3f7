"""A game's skeleton, indexed so that any host's part can be filled in from it.

Items with the same servers share a tree of routes, so the skeleton of generated demand has route
entries for only one item of each tree. A part repeats those entries for every item, with rates from
the model. Listed requests are the simplest case: one "tree" with all the entries, repeated once.
"""

from typing import NamedTuple

import numpy as np

from cachegame.base.compiled import Array, kernel, light
from cachegame.base.hashing import mixed
from cachegame.topologies.network import Network, frozen
from cachegame.topologies.routes import Routes, leads, server_distances


class SkeletonIndex(NamedTuple):
    tree_of: Array  # by item
    is_kept: Array  # by item: do hosts have routes for it?
    first: Array  # the entries of node n and tree k begin at first[n * trees + k]
    item: Array  # this and the next four are by entry. It is 0 in a tree, which serves many items
    is_lead: Array
    weight: Array  # the factor on the model's rate
    to_server: Array
    link: Array  # that the item arrives on, or -1
    first_child: Array  # an entry's children continue through it
    child_link: Array  # from the child's node to ours
    child_place: Array  # among the entries of the child's node and tree
    is_new: Array  # by child: its path is not one of the game before. Empty if there was none

    def with_new_paths(self, skeleton: Routes, earlier: Routes | None) -> "SkeletonIndex":
        """After a change. `skeleton` is its own; with no `earlier` one, every path is new."""
        if earlier and have_same_paths(skeleton, earlier):
            is_repriced = frozen(skeleton.link_cost != earlier.link_cost, np.float64)
            if not is_repriced.any():
                return self
            is_new = server_distances(skeleton._replace(link_cost=is_repriced)) > 0
        else:
            keys, known = _path_keys(skeleton), np.sort(_path_keys(earlier)) if earlier else ()
            order, is_new = (
                np.argsort(keys),
                np.empty(len(keys), bool),
            )  # searched in order for speed
            low, high = (np.searchsorted(known, keys[order], side) for side in ("left", "right"))
            is_new[order] = low == high
        roots = np.count_nonzero(skeleton.parent < 0)
        children = np.argsort(skeleton.parent, kind="stable")[roots:]
        return self._replace(is_new=frozen(is_new[children], bool))

    def revalued(self, skeleton: Routes) -> "SkeletonIndex":
        """For a skeleton with the same paths, at other costs or rates."""
        return self._replace(
            is_kept=frozen(np.ones(len(self.tree_of)), bool),
            weight=skeleton.rate,
            to_server=frozen(server_distances(skeleton), np.float64),
            is_new=self.is_new[:0],
        )

    def by_node(self, starts: Array) -> Array:
        """How many records a host has for each node, if the groups begin at `starts`."""
        counts = np.bincount(self.tree_of, self.is_kept).astype(np.int64)
        return np.diff(starts).reshape(-1, len(counts)) @ counts


def have_same_paths(one: Routes, other: Routes) -> bool:
    """Do they differ only in costs and rates?"""
    pairs = [
        (getattr(one, name), getattr(other, name)) for name in ("node", "item", "parent", "link")
    ]
    is_same = all(mine is theirs or np.array_equal(mine, theirs) for mine, theirs in pairs)
    return is_same and len(one.link_cost) == len(other.link_cost)


def index_of(network: Network, skeleton: Routes, tree_of: Array | None) -> SkeletonIndex:
    """`tree_of` is None if the skeleton lists every request."""
    if tree_of is None:
        tree_of, item, group = np.zeros(1, int), skeleton.item, skeleton.node.astype(np.int64)
    else:
        item = np.zeros_like(skeleton.item)
        group = skeleton.node.astype(np.int64) * (tree_of.max() + 1) + tree_of[skeleton.item]
    counts = np.bincount(group, minlength=len(network) * (tree_of.max() + 1))
    first = frozen(np.append(0, np.cumsum(counts)), np.int32)
    family = _children(skeleton, first[group], frozen(network.reverse.view(), np.int32))
    first_child, child_link, child_place = (frozen(array, np.int32) for array in family)
    return SkeletonIndex(
        frozen(tree_of.view(), np.int32),
        frozen(np.ones(len(tree_of)), bool),
        first,
        frozen(item, np.int32),
        frozen(leads(skeleton), bool),
        skeleton.rate,
        frozen(server_distances(skeleton), np.float64),
        skeleton.link,
        first_child,
        child_link,
        child_place,
        frozen(np.empty(0), bool),
    )


@light
@kernel
def _children(routes: Routes, group_start: Array, reverse: Array) -> tuple[Array, ...]:
    """Invert `parent`: the index's three arrays of children, in entry order."""
    first_child = np.zeros(len(routes.parent) + 1, np.int32)
    for above in routes.parent:
        first_child[above + 1] += above >= 0
    for entry in range(len(routes.parent)):
        first_child[entry + 1] += first_child[entry]
    free = first_child.copy()
    link, place = np.empty(first_child[-1], np.int32), np.empty(first_child[-1], np.int32)
    for entry, above in enumerate(routes.parent):
        if above >= 0:
            child = free[above]
            free[above] += 1
            link[child], place[child] = reverse[routes.link[entry]], entry - group_start[entry]
    return first_child, link, place


def _path_keys(routes: Routes) -> Array:
    """For each entry, a hash of the nodes and the costs on its path to the server."""
    return _hashed_paths(routes, routes.link_cost.view(np.uint64))


@light
@kernel
def _hashed_paths(routes: Routes, cost_bits: Array) -> Array:
    keys = np.zeros(len(routes.node) + 1, np.uint64)  # the last is above the roots
    for entry in routes.order:
        above = mixed(keys[routes.parent[entry]], cost_bits[routes.link[entry]])
        keys[entry] = mixed(above, np.uint64(routes.node[entry]))
    return keys[:-1]
