"""The games that a run passes through as changes and cuts take effect, and when each ends.

An *event* is a change, a cut, or a fault that waits for `settled`. Each stage's game is built anew
from the first game and the events so far: the changes' options are laid over the first game's, and
the links that are down are then taken out. Every game must keep the first one's nodes and items.
"""

import dataclasses
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import nullcontext
from typing import Any, NamedTuple

import numpy as np

from cachegame.base.compiled import Array
from cachegame.base.declaring import Options
from cachegame.base.errors import InputError, listing, located, plural, quiet, quote
from cachegame.base.randomness import shuffled
from cachegame.topologies.building import rerouting
from cachegame.topologies.building.bandwidths import at_offered_load
from cachegame.topologies.building.later_items import with_items_of
from cachegame.topologies.building.sources import load, overridden
from cachegame.topologies.game import Game
from cachegame.topologies.options.changes import EACH, SETTLED, described, faults_in
from cachegame.topologies.options.game_options import is_demand_file

_OF_ROOM = ("capacity", "total_capacity", "sizes")
_NOT_OF_THE_GAME = ("at", "storage_price")


class Stage(NamedTuple):
    """An ordinary game, which holds from a time on."""

    game: Game
    start: float
    happened: list[str]  # at its start
    links_down: list[list[str]]
    unserved: float  # the share of the rate that can reach no server, and that the game leaves out
    storage_price: Any  # the run's option, with the changes so far laid over it


class Timeline:
    """The stages of one run, entered one after another by `advance`.

    An event that waits for `settled` follows the one listed before it: changes come first, then
    cuts, partitions and crashes. So the order can depend on the play. The constructor builds and
    checks every game of the order in which each phase settles at once.
    """

    def __init__(self, game: Game, options: Mapping[str, Any]) -> None:
        """`options` are a run's, checked."""
        changes, cuts = options.get("change", ()), options.get("cut", ())
        self._faults, self._price = faults_in(options), options.get("storage_price")
        if self._price is None and any("storage_price" in change for change in changes):
            self._price = 0.0
        self.first, self.events, self.change_count = game, [*changes, *cuts], len(changes)
        self._fault_of: dict[int, int] = {}  # from an event's number to a fault's
        for number, fault in enumerate(self._faults):
            if fault.at == SETTLED:
                self._fault_of[len(self.events)] = number
                self.events.append({"at": SETTLED})
        self._loaded: dict[str, Game] = {}
        self._games: dict[Any, Any] = {}
        self._targets = dict(enumerate(self._cut_targets(cuts), len(changes)))
        self._found: set[int] = set()  # the cuts that have met a link
        self.rewind()
        self.foreseen = [self.stage]
        while not self.is_over:
            time = self.stage.start if self.awaits_settling else self.deadline
            self.foreseen.append(self.advance(time, has_settled=True))
        for number in self._targets.keys() - self._found:
            ends = " and ".join(map(quote, nodes := self._targets[number][0]))
            raise InputError(f"cut: no link {'joins' if len(nodes) > 1 else 'meets'} {ends}")
        self.rewind()

    def _cut_targets(self, cuts: Sequence[Options]) -> Iterator[list[list[str]]]:
        """For each cut, what it takes down: a node, or links by their two ends.

        Random cuts take their links in turn from one shuffled list. So they differ while the list
        lasts, and with one seed a cut of more links includes that of fewer.
        """
        network, taken = self.first.network, 0
        for cut in cuts:
            if cut.get("nodes") == [EACH] and EACH not in network.index:
                raise InputError(f"cut: {EACH} makes a setting for each link, so it needs a sweep")
            if "nodes" in cut:
                yield [cut["nodes"]]
                continue
            links = np.column_stack([network.tail, network.head])[network.tail < network.head]
            if cut["random"] > len(links):
                has = plural(len(links), "link")
                raise InputError(f"cut: random:{cut['random']}, but the network has only {has}")
            order = np.roll(shuffled(len(links), self.first.origin.game_seed, "cuts"), -taken)
            taken += cut["random"]
            yield [self.first.node_ids(links[k]) for k in sorted(order[: cut["random"]])]

    def _cut_label(self, number: int) -> str:
        return listing(["-".join(ends) for ends in self._targets[number]], 3)

    def rewind(self) -> None:
        self.stage = Stage(self.first, 0.0, [], [], 0.0, self._price)
        self.faults = list(self._faults)  # each gets its time as it comes
        self._begun: list[int] = []
        self._repairs: dict[int, float] = {}  # when cuts will end

    @property
    def late_fault_times(self) -> set[float]:
        """When the faults began that had waited for `settled`."""
        return {self.faults[k].at for k in self._fault_of.values()} - {SETTLED}

    def _waiting(self) -> dict[int, Any]:
        return {k: event["at"] for k, event in enumerate(self.events) if k not in self._begun}

    def _next_in_turn(self) -> list[int]:
        """The first of those that wait for `settled` whose predecessor is over."""
        done = {-1, *self._begun} - self._repairs.keys()
        return [k for k, at in self._waiting().items() if at == SETTLED and k - 1 in done][:1]

    @property
    def awaits_settling(self) -> bool:
        return bool(self._next_in_turn())

    @property
    def deadline(self) -> float:
        """The latest time at which the present stage ends."""
        times = [at for at in self._waiting().values() if at != SETTLED]
        return float(min([*times, *self._repairs.values()], default=math.inf))

    @property
    def is_over(self) -> bool:
        return not (self._waiting() or self._repairs)

    def advance(self, time: float, *, has_settled: bool) -> Stage:
        """Enter the next stage. `has_settled` is false if the present one was cut short."""
        due = [k for k, at in self._waiting().items() if at != SETTLED and at <= time]
        if has_settled:
            due = sorted(due + self._next_in_turn())
        ended = [k for k, end in self._repairs.items() if end <= time]
        happened = [f"{self._cut_label(k)} restored" for k in ended]
        self._repairs = {k: end for k, end in self._repairs.items() if k not in ended}
        for number in due:
            if (position := self._fault_of.get(number)) is not None:
                self.faults[position] = self.faults[position]._replace(at=time)
                happened.append(self.faults[position].label)
                continue
            event = self.events[number]
            is_cut = number >= self.change_count
            happened.append(f"{self._cut_label(number)} cut" if is_cut else described(event))
            if is_cut and event["duration"]:
                self._repairs[number] = max(
                    time + event["duration"], math.nextafter(time, math.inf)
                )
        self._begun += due
        price = {"storage_price": self._price}
        for event in (self.events[k] for k in self._begun if "storage_price" in self.events[k]):
            price = overridden(price, {"storage_price": event["storage_price"]})
        changes = tuple(k for k in self._begun if k < self.change_count and self._alters_game(k))
        cuts = [k for k in self._begun if k in self._targets]
        cuts = sorted(k for k in cuts if k in self._repairs or not self.events[k]["duration"])
        if (key := (changes, *cuts)) not in self._games:
            self._games[key] = self._cut(changes, cuts)
        game, links_down, unserved = self._games[key]
        self.stage = Stage(game, time, happened, links_down, unserved, price["storage_price"])
        return self.stage

    def _alters_game(self, number: int) -> bool:
        return bool(self.events[number].keys() - _NOT_OF_THE_GAME)

    def _cut(self, changes: tuple[int, ...], cuts: list[int]) -> tuple[Game, Any, float]:
        if changes not in self._games:
            with (
                located(f"change {described(self.events[changes[-1]])}")
                if changes
                else nullcontext()
            ):
                self._games[changes] = self._changed([self.events[k] for k in changes])
        game = self._games[changes]
        network, unserved = game.network, 0.0
        is_down = np.zeros(len(network.tail), bool)
        for number, target in ((k, target) for k in cuts for target in self._targets[k]):
            with located("cut"):
                ends = network.numbers(target)
            meets = np.isin(network.tail, ends), np.isin(network.head, ends)
            is_down |= (own := meets[0] & meets[1] if len(ends) > 1 else meets[0] | meets[1])
            self._found |= {number} if own.any() else set()
        links = np.column_stack([network.tail, network.head])[
            is_down & (network.tail < network.head)
        ]
        if len(links):
            game, unserved = rerouting.without_links(game, is_down, along_tree=_is_along_tree(game))
        if game is not self.first:  # so that it answers to the same source, seed and scenario
            game = dataclasses.replace(game, origin=self.first.origin)
        return game, [game.node_ids(ends) for ends in links], unserved

    def _changed(self, changes: list[Options]) -> Game:
        """Bandwidths stay until a change names them: more demand must not buy wider links."""
        game = self._with_options(changes)
        if not (changes and game.is_congested) or changes[-1].keys() & {"game", "bandwidth"}:
            return game
        if load := changes[-1].get("offered_load"):  # of the game with its sizes and shuffles
            return at_offered_load(game, load)
        before, now = self._changed(changes[:-1]).network, game.network
        has_same_links = all(map(np.array_equal, (before.tail, before.head), (now.tail, now.head)))
        return game.with_bandwidths(before.bandwidth) if has_same_links else game

    def _with_options(self, changes: list[Options]) -> Game:
        """Options are laid over those that built the game; then come sizes and shuffles."""
        base, laid_over, rooms, shares = self.first, dict[str, Any](), list[Any](), list[Any]()
        for number, change in enumerate(changes):
            own = {
                k: v for k, v in change.items() if k not in (*_NOT_OF_THE_GAME, "game", "shuffle")
            }
            if "game" in change:  # with the options that come with it
                base = self._other(change["game"], own)
                own, laid_over, rooms, shares = {}, {}, [], []
            laid_over = overridden(laid_over, {k: v for k, v in own.items() if k not in _OF_ROOM})
            rooms += [room] if (room := {k: own[k] for k in _OF_ROOM if k in own}) else []
            shares = [] if "demand" in own else shares
            shares += [(number, change["shuffle"])] if "shuffle" in change else []
        game = self._rebuilt(base, laid_over) if laid_over else base
        is_along_tree, origin = _is_along_tree(game), game.origin
        for room in rooms:
            with quiet():
                game = load(game, room)
        for number, share in shares:
            source_of = self._trade(number, share)
            game = rerouting.with_traded_rates(game, source_of, along_tree=is_along_tree)
        return dataclasses.replace(game, origin=origin) if rooms else game

    def _load(self, source: Any, options: Options, **how: Any) -> Game:
        if (
            key := repr((source if isinstance(source, str) else id(source), options))
        ) not in self._loaded:
            game = load(source, options, **how)
            if len(game.items) < len(self.first.items) and set(game.nodes) == set(self.first.nodes):
                game = self._with_unrequested_items(game)
            for kind in ("nodes", "items"):
                if odd := set(getattr(game, kind)) ^ set(getattr(self.first, kind)):
                    names = listing(list(map(quote, sorted(odd))), 3)
                    raise InputError(
                        f"the {kind} must stay the same, but only one game has {names}"
                    )
            self._loaded[key] = rerouting.in_the_order_of(self.first, game)
        return self._loaded[key]

    def _with_unrequested_items(self, game: Game) -> Game:
        """Add the first game's other items, if the first game has no requests for any of them."""
        routes = self.first.routes
        requested = {self.first.items[k] for k in np.unique(routes.item[routes.rate > 0]).tolist()}
        return with_items_of(self.first, game) if requested <= set(game.items) else game

    def _other(self, source: Any, options: Options) -> Game:
        if isinstance(source, Game) and not options:
            return self._load(source, {})
        seeds = {k: v for k, v in self.first.origin.options.items() if k in ("seed", "game_seed")}
        return self._load(source, seeds | options)

    def _rebuilt(self, base: Game, changed: Options) -> Game:
        """`base` built again with other options. Its catalogue, sizes and capacities stay."""
        source, before = base.origin.source, base.origin.options
        options = overridden(before if source else {}, changed)
        options = {name: value for name, value in options.items() if name not in _OF_ROOM}
        demands = before.get("demand"), changed.get("demand")
        if "demand" in changed and any(is_demand_file(d) or isinstance(d, dict) for d in demands):
            options["items"] = changed.get("items", list(base.items))
            if not changed.keys() & {"servers", "replicas"}:
                options.pop("replicas", None)
                options["servers"] = dict(
                    zip(base.items, map(base.node_ids, base.servers), strict=True)
                )
        with nullcontext() if is_demand_file(changed.get("demand")) else quiet():
            game = self._load(source or base, options, earlier=before)
        return dataclasses.replace(game, capacities=base.capacities, sizes=base.sizes)

    def _trade(self, number: int, share: float) -> Array:
        """For each item, the one whose rates it takes. None of those chosen keeps its own."""
        count = len(self.first.items)
        order = shuffled(count, self.first.origin.game_seed, f"shuffle {number}")
        chosen = order[: round(share * count)]
        if len(chosen) < 2:
            raise InputError(f"that is fewer than two of the {count:,} items, so none could trade")
        source_of = np.arange(count)
        source_of[chosen] = np.roll(chosen, 1)
        return source_of


def _is_along_tree(game: Game) -> bool:
    return game.origin.options.get("routing") == "tree"
