"""What the nodes want, as one value for the agents, the certificate and every analysis.

Each field is the run's option of that name, as `resolved_options.motives_of` resolves it for one
game. Nothing else tells any of them what a node wants, so they cannot disagree about it.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from cachegame.base.compiled import Array
from cachegame.base.declaring import Options
from cachegame.topologies.providers import Providers


@dataclass(frozen=True, kw_only=True)
class Motives:
    # How a node chooses among the sets that it could hold:
    response: str | Callable[[Any], Any] = "exact"
    rule: str | Callable[[Any], Any] | None = None
    observe: float | None = None
    recall: float | None = None
    # What it says and values, and when it will move. Each of these makes the game another one.
    secretive: Array | None = None  # by node; None if all tell the truth
    altruism: Array | None = None  # by node; None if all are selfish
    providers: Providers | None = None
    storage_price: Array | None = None  # by node; None if storage is free for all
    threshold: float = 0.0
    # Those of the last group that are in force, as a run takes them. Empty in the paper's game.
    stated: Options = field(default_factory=dict)

    @property
    def function(self) -> Callable[[Any], Any] | None:
        """The user's own rule or response. On its way to an actor it is a parcel."""
        choices = self.rule, self.response
        return next((one for one in choices if not isinstance(one, str | None)), None)

    @property
    def learns(self) -> bool:
        """Then a node may move at any turn, so play never stops."""
        return bool(self.rule or self.observe)

    def responding(self, response: str) -> "Motives":
        """The same, with a built-in response in place of whatever the nodes choose by."""
        return replace(self, response=response, rule=None, observe=None)

    def without_secrets(self) -> "Motives":
        return replace(self, secretive=None)

    @property
    def has_selfish_values(self) -> bool:
        """Does every node go by its own true gain, but for any price?"""
        return self.secretive is None and self.heeding is None

    def of(self, nodes: Array) -> "Motives":
        """What a host may know: the motives of its own nodes, in their order."""
        tables = {k: v[nodes] for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        return replace(self, stated={}, providers=None, **tables)  # type: ignore[arg-type]

    @property
    def heeding(self) -> Array | None:
        """By node: does it count any other's gain? None if no node does."""
        flags = [] if self.altruism is None else [self.altruism > 0]
        flags += [] if self.providers is None else [self.providers.has_fellows]
        return np.any(flags, axis=0) if np.any(flags) else None

    def weight(self, node: int, requester: int) -> float:
        """The share of a requester's gain that a node counts."""
        owner = self.providers and self.providers.of_node
        if node == requester or (owner is not None and owner[node] == owner[requester]):
            return 1.0
        return 0.0 if self.altruism is None else float(self.altruism[node])

    def raises_welfare(self, nodes: Array | slice = slice(None)) -> bool:
        """Does every move of these nodes, if it is made alone and on a true view?"""
        if self.secretive is not None:
            return False
        if self.providers and len(self.providers.names) == 1:
            return True
        return self.altruism is not None and bool((self.altruism[nodes] == 1).all())

    def storage_costs(self, nodes: Any, sizes: Any) -> Array:
        """What each of these nodes pays for holding so much."""
        price = (
            np.zeros(np.shape(nodes)) if self.storage_price is None else self.storage_price[nodes]
        )
        return price * sizes

    def margin(self, held_value: Any) -> Any:
        """How much a move must gain, beyond rounding errors, for a node that holds this value."""
        return self.threshold * held_value


SELFISH = Motives()
