"""The built-in sources: the paper's experiments, its constructions, and counterexamples."""

import dataclasses
from collections.abc import Callable
from pathlib import Path

import numpy as np

from cachegame.base.errors import quiet
from cachegame.topologies.building.catalogue import Base
from cachegame.topologies.building.generators import generate
from cachegame.topologies.building.tidy import to_network
from cachegame.topologies.formats.networks.networkx_graphs import read_topohub
from cachegame.topologies.formats.networks.topology import Topology
from cachegame.topologies.network import Network, connect
from cachegame.topologies.options.cost_rules import PAPER_COSTS, with_costs
from cachegame.topologies.options.game_options import GameOptions

CONSTRUCTIONS = {path.stem: path for path in sorted(Path(__file__).parents[1].glob("data/*.json"))}

_ABILENE_ROUTERS = {
    "Seattle": (-122.33, 47.61),
    "Sunnyvale": (-122.04, 37.37),
    "Los Angeles": (-118.24, 34.05),
    "Denver": (-104.98, 39.74),
    "Kansas City": (-94.63, 39.11),
    "Houston": (-95.36, 29.76),
    "Indianapolis": (-86.16, 39.77),
    "Chicago": (-87.65, 41.85),
    "Atlanta": (-84.39, 33.75),
    "Washington": (-77.04, 38.90),
    "New York": (-74.01, 40.71),
}
_ABILENE_OSPF_WEIGHTS = (  # of 10 April 2003
    ("New York", "Washington", 233),
    ("New York", "Chicago", 700),
    ("Washington", "Atlanta", 846),
    ("Chicago", "Indianapolis", 260),
    ("Indianapolis", "Kansas City", 548),
    ("Indianapolis", "Atlanta", 587),
    ("Los Angeles", "Sunnyvale", 366),
    ("Los Angeles", "Houston", 1893),
    ("Sunnyvale", "Seattle", 861),
    ("Sunnyvale", "Denver", 1295),
    ("Kansas City", "Denver", 639),
    ("Kansas City", "Houston", 902),
    ("Atlanta", "Houston", 1176),
    ("Denver", "Seattle", 2095),
)
_SEATTLE, _SUNNYVALE = (0,), (1,)


def _abilene(options: GameOptions) -> Network:
    topology = Topology()
    for router, (longitude, latitude) in _ABILENE_ROUTERS.items():
        topology.add_node(router, {"longitude": longitude, "latitude": latitude})
    for one, other, weight in _ABILENE_OSPF_WEIGHTS:
        topology.add_link(one, other, {"weight": weight})
    with quiet():
        return to_network(topology, options)


def _geant(options: GameOptions) -> Base:
    with quiet():
        topology = read_topohub("sndlib/geant")
        options = dataclasses.replace(options, cost=options.cost or PAPER_COSTS)
        return Base(to_network(topology, options), 20, 2)


def _grid(options: GameOptions) -> Base:
    network = generate("grid:4x4", 16, options.seed)
    return Base(with_costs(network, options.cost or PAPER_COSTS, options.seed), 16, 2)


def _one_cache(options: GameOptions) -> Base:
    network = connect(("cache", "server"), np.array([1]), np.array([0]), np.ones(1))
    network = with_costs(network, options.cost or "hops", options.seed)
    return Base(dataclasses.replace(network, passive=(1,)), servers=((1,),))


WITH_PAPER_COSTS = ("geant", "grid")
EXPERIMENTS: dict[str, Callable[[GameOptions], Base]] = {
    "abilene": lambda options: Base(_abilene(options), 10, (_SEATTLE,) * 6 + (_SUNNYVALE,) * 4),
    "abilene-unequal": lambda options: Base(
        _abilene(options), 10, (_SEATTLE,), np.arange(1, 11) / 5
    ),
    "geant": _geant,
    "grid": _grid,
    "one-cache": _one_cache,
}
