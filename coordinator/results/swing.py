"""What repricing measured in a phase: above all, how cost and loads swung if it found no sink."""

from typing import NamedTuple

import numpy as np

from cachegame.coordinator.results.documents import CongestionSwing, SwingingLink
from cachegame.coordinator.status import Ending
from cachegame.topologies.congestion import Traffic, congested_cost, prices, utilisation
from cachegame.topologies.holdings import Holdings
from cachegame.topologies.network import Network

MOST_LINKS = 10


class Swing:
    """Over the measurements after each repricing, which all count alike.

    It begins at the first return to a profile that play had left, or else halfway through the
    repricings. Earlier ones are left out, since they still show the way from the first profile.
    """

    def __init__(self, network: Network, repricings: int) -> None:
        self.network, self.to_skip, self.since = network, repricings // 2 + 1, 0.0
        self.costs: list[float] = []
        self.returns, self._seen, self._latest = 0, set[int](), -1  # profiles go by their digests
        self.least, self.greatest = np.full(len(network.cost), np.inf), np.zeros(len(network.cost))

    def add(self, time: float, digest: int, traffic: Traffic) -> None:
        if digest != self._latest and digest in self._seen:
            self.returns, self.to_skip = self.returns + 1, 0
        self._seen.add(digest)
        self._latest = digest
        if self.to_skip:
            self.to_skip, self.since = self.to_skip - 1, time
            return
        self.costs.append(congested_cost(self.network, traffic))
        np.minimum(self.least, traffic.load, out=self.least)
        np.maximum(self.greatest, traffic.load, out=self.greatest)

    def document(self) -> CongestionSwing:
        """It lists the links whose prices swing most."""
        network, low, high = self.network, min(self.costs), max(self.costs)
        swinging = np.flatnonzero(self.greatest > self.least * (1 + 1e-9))
        width = (prices(network, self.greatest) - prices(network, self.least))[swinging]
        least, greatest = (utilisation(network, load) for load in (self.least, self.greatest))
        links: list[SwingingLink] = []
        for link in swinging[np.argsort(-width, kind="stable")[:MOST_LINKS]]:
            tail, head = network.ids_of([network.tail[link], network.head[link]])
            ends = float(least[link]), float(greatest[link])
            links.append({"from": tail, "to": head, "least": ends[0], "greatest": ends[1]})
        mean = float(np.clip(np.mean(self.costs), low, high))
        return {
            "measurements": len(self.costs),
            "cost": {"mean": mean, "least": low, "greatest": high},
            "peak_utilisation": float(greatest.max(initial=0)),
            "swinging_links": len(swinging),
            "links": links,
        }


class Repricings(NamedTuple):
    """Of one phase."""

    made: int
    first_play: tuple[Holdings, Ending] | None  # if that was at the plain costs
    swing: Swing | None  # if the repricings ran out
