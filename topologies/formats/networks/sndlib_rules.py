"""What holds for SNDlib's networks, whether they come as text, as XML or through TopoHub."""

from cachegame.base import values
from cachegame.base.errors import InputError
from cachegame.topologies.formats.networks.topology import Topology


def _is_drawing(topology: Topology) -> bool:
    """A drawing's coordinates are all whole, or too large for degrees. Only the XML says so."""
    try:
        points = [
            (values.signed(node.get("longitude")), values.signed(node.get("latitude")))
            for node in topology.nodes.values()
        ]
    except InputError:
        return False
    is_whole = len(points) >= 10 and all(x.is_integer() and y.is_integer() for x, y in points)
    return is_whole or any(abs(x) > 180 or abs(y) > 90 for x, y in points)


def checked(topology: Topology, coordinates: str | None = None) -> Topology:
    if topology.traffic and not topology.links:
        raise InputError(
            "is an SNDlib traffic matrix, which has no links; give the network's own file, whose "
            "traffic --node-weights traffic uses"
        )
    topology.is_planar = coordinates == "pixel" or _is_drawing(topology)
    return topology
