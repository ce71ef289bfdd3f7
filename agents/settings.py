"""What every host of a run has in common."""

from dataclasses import dataclass

import numpy as np

from cachegame.agents.network.faults import Outage
from cachegame.agents.network.links import CONDITIONS
from cachegame.agents.node.motives import Motives
from cachegame.agents.node.state import Conduct
from cachegame.base.compiled import Array


@dataclass(frozen=True, kw_only=True)
class Settings:
    bounds: Array  # host h has the addresses bounds[h]:bounds[h + 1]
    motives: Motives  # of all the nodes; on a host, of its own
    conduct: Conduct
    latency: float
    latency_per_cost: float
    longest_latency: float
    lookahead: float  # the least latency between two hosts; infinite if there is only one
    delay: float
    loss: float
    duplicate: float
    outages: tuple[Outage, ...]
    inertia: float
    is_periodic: bool
    max_rounds: int
    round_seconds: float | None  # None in virtual time
    end: float  # of the phase, at the latest
    seed: int
    keys: tuple[int, int, int]  # from the seed: of the draws of the timers, the links and the rules

    @property
    def waiting_latency(self) -> float:
        """The least that a message takes while turns wait for it.

        No move can depend on this. It puts the messages themselves in an order that several hosts
        can keep as well as one, so that their count does not depend on the engine either.
        """
        return max(self.delay / 16, 2.0**-10)

    @property
    def is_orderless(self) -> bool:
        """Does a single move cause the same messages in whatever order they are handled?"""
        return not (self.delay or self.loss or self.duplicate or self.conduct.tells_flows)

    def conditions(self) -> Array:
        """The same as one record, which compiled code can read."""
        record = np.zeros(1, CONDITIONS)
        for name in ("latency", "latency_per_cost", "delay", "loss", "duplicate", "inertia"):
            record[name] = getattr(self, name)
        # By then 96 % of the acknowledgements that are not lost have come.
        record["resend_after"] = 0.5 + 5 * self.delay + 2 * self.longest_latency
        record["is_periodic"], record["last_round"] = self.is_periodic, self.max_rounds
        record["is_in_order"] = self.is_orderless and not self.latency_per_cost
        record["least_latency"] = self.waiting_latency
        record["lookahead"] = max(self.lookahead, self.waiting_latency)
        record["timer_key"], record["link_key"], _ = self.keys
        return record
