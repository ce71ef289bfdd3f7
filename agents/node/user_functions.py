"""A user's own response or rule: a function of what one node can see."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from cachegame.agents.node.minds import Memory, estimates
from cachegame.agents.node.responses import weigh
from cachegame.agents.node.state import NO_COPY, NO_MOVE, RESPOND, USERS_RULE, Agent, Part
from cachegame.base.compiled import Array
from cachegame.base.errors import InputError, quote
from cachegame.topologies.by_name import ByName


@dataclass(frozen=True)
class NodeView:
    """What a response is shown. It returns the ids of the items that the node should hold."""

    node: str
    capacity: float
    values: Mapping[str, float]  # what holding each item is worth to it, less any price
    rates: Mapping[str, float]  # of its own requests; if it observes those, its estimates
    sizes: Mapping[str, float]
    held: frozenset[str]


@dataclass(frozen=True)
class TurnView(NodeView):
    """What a rule is shown at every turn. It returns the items that the node then holds."""

    time: float
    memory: dict[Any, Any]  # the node's own, kept from turn to turn
    random: "np.random.Generator"  # the node's own, seeded by the run


Response = Callable[[NodeView], Iterable[str]]
# So many of a response's first questions are put twice, so that chance in it is noticed early.
_ASKED_TWICE = 100


class Labels(NamedTuple):
    nodes: Sequence[str]
    capacities: Array
    items: Sequence[str]
    sizes: Array


class Choice(NamedTuple):
    """What one node could hold: an element for each item that has a route through it."""

    item: Array
    rate: Array
    value: Array
    matters: Array  # it requests the item, or it counts others' gains and their requests pass it
    held: Array
    size: Array  # in units, like `room`
    room: int

    @property
    def is_open(self) -> bool:
        return self.room > 0 and bool(self.matters.any())


def ask(
    function: Callable[[Any], Iterable[str]], labels: Labels, node: int, choice: Choice, *turn: Any
) -> list[bool]:
    """For each item, whether the function wants it. A rule gets `turn`: time, memory and random."""
    if not choice.is_open:
        return list(choice.held)
    items = [labels.items[item] for item in choice.item.tolist()]

    def by_item(amounts: Array, chosen: Iterable[Any]) -> ByName[float]:
        rows = zip(items, amounts.tolist(), chosen, strict=True)
        return ByName((item, amount) for item, amount, is_chosen in rows if is_chosen)

    view = (TurnView if turn else NodeView)(
        labels.nodes[node],
        float(labels.capacities[node]),
        by_item(choice.value, choice.matters),
        by_item(choice.rate, choice.rate),
        by_item(labels.sizes[choice.item], choice.size),
        frozenset(item for item, held in zip(items, choice.held, strict=True) if held),
        *turn,
    )
    place = f"{'rule' if turn else 'response'}: at node {quote(view.node)}"
    try:
        answer = function(view)
        chosen = {str(answer)} if isinstance(answer, str) else set(map(str, answer))
    except Exception as error:
        raise InputError(f"{place}, it failed with {type(error).__name__}: {error}") from error
    for item in chosen.difference(items):
        raise InputError(f"{place}, it chose {quote(item)}, which the node does not request")
    wanted = [item in chosen for item in items]
    if not turn:  # the model's rule holds for every response: only an item of some value is added
        wanted = (wanted & ((choice.value > 0) | choice.held)).tolist()
    if choice.size[wanted].sum() > choice.room:
        raise InputError(f"{place}, it chose more than the capacity of {view.capacity:g}")
    return wanted


def two_answers(where: str) -> InputError:
    return InputError(
        f"response: it answered the same view in two ways, at {where}; an algorithm with memory "
        "or chance is given as rule=, not response="
    )


class Viewer:
    """Shows what a host's nodes could hold, each by its own view."""

    def __init__(self, part: Part, memory: Memory) -> None:
        self.matters, self.true_rates, self.memory = (
            part.matters,
            part.routes["rate"].copy(),
            memory,
        )

    def choice(self, agent: Agent, node: int) -> tuple[Array, Choice]:
        """Also the numbers of its lead routes."""
        state, minds = agent.nodes[node], self.memory.minds
        routes = agent.routes[state["first_route"] : state["end_route"]]
        leads = np.flatnonzero(routes["is_lead"])
        if agent.header["has_reach"][0]:
            # Routes that the node only relays have no rate, and do not count.
            distance = np.where(routes["rate"] > 0, routes["distance"], NO_COPY)
            value = routes["rate"][leads] * np.minimum.reduceat(distance, leads)
        else:
            groups = np.cumsum(routes["is_lead"]) - 1
            value = np.bincount(groups, routes["rate"] * routes["distance"])
        item, held = routes["item"][leads], routes["held"][leads]
        leads, size = leads + state["first_route"], agent.sizes[item]
        rate = self.true_rates[leads]
        if minds and len(minds.counts):
            rate = estimates(minds, minds.nodes["exposure"][node], leads)
        value = value - state["price"] * size
        return leads, Choice(item, rate, value, self.matters[leads], held, size, state["capacity"])


class Asker:
    """Asks the user's function for the moves of a host's nodes."""

    def __init__(
        self, function: Callable[[Any], Iterable[str]], labels: Labels, seed: int, memory: Memory
    ) -> None:
        self.function, self.labels, self.seed = function, labels, seed
        self.kept, self.questions = memory.of_users_rule, 0

    def ask(self, agent: Agent, node: int, time: float, leads: Array, choice: Choice) -> None:
        """Set the node's pending move."""
        state, wanted = agent.nodes[node], agent.routes["wanted"]
        if agent.header["response"][0] == USERS_RULE:
            if node not in self.kept:
                from cachegame.base.randomness import stream

                self.kept[node] = {}, stream(self.seed, f"rule at node {state['number']}")
            wanted[leads] = ask(self.function, self.labels, node, choice, time, *self.kept[node])
            state["pending"] = RESPOND if choice.is_open else NO_MOVE
            return
        if agent.header["has_reach"][0]:  # a response is not shown the items that it only relays
            is_shown, wanted[leads] = choice.matters | choice.held, False
            leads, choice = (
                leads[is_shown],
                Choice._make([*(column[is_shown] for column in choice[:-1]), choice.room]),
            )
        wanted[leads] = answer = ask(self.function, self.labels, node, choice)
        self.questions += 1
        if self.questions <= _ASKED_TWICE and answer != ask(
            self.function, self.labels, node, choice
        ):
            raise two_answers(quote(self.labels.nodes[node]))
        weigh(agent, node)
