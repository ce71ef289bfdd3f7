"""The large parts of a result, which are worked out or read only when they are asked for."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cachegame.base.compiled import Array
from cachegame.coordinator.results.documents import Beginning, LinkLoad, Move, Phase
from cachegame.coordinator.results.history import History, move_ends, named_moves
from cachegame.coordinator.results.stored import Stored, kind_of_game
from cachegame.coordinator.results.welfare_over_time import welfare_after
from cachegame.coordinator.status import Ending, Status
from cachegame.coordinator.welfare.assessment import Assessment
from cachegame.coordinator.welfare.statistics import Statistics, welfare_of
from cachegame.topologies.building.timeline import Stage
from cachegame.topologies.by_name import ByName
from cachegame.topologies.game import Game
from cachegame.topologies.holdings import Holdings, NamedProfile

STORED_HOPS_LIMIT = 2_000_000  # a larger game is not stored, since its source rebuilds it


class PlayedPhase(NamedTuple):
    """A phase as it was played."""

    stage: Stage
    first: Holdings  # the old caches, less what no longer fitted
    history: History
    ending: Ending


class JudgedPhase(NamedTuple):
    played: PlayedPhase
    first: Statistics | None  # None in a run without changes
    last: Assessment

    def fingerprint(self) -> str:
        game, terms = self.played.stage.game, self.last.request_terms
        return game.fingerprint_from(terms) if terms else game.fingerprint

    def document(self, first: Statistics) -> Phase:
        (stage, kept, history, ending), last = self.played, self.last.statistics
        took = max(history.last_move - stage.start, 0.0)
        return {
            "start": stage.start,
            "changes": stage.happened,
            "links_down": stage.links_down,
            "unserved": stage.unserved,
            "status": ending.status.value,
            "reason": ending.reason,
            "first_welfare": first.welfare,
            "first_cost": first.cost_after,
            "welfare": last.welfare,
            "cost": {"before": last.cost_before, "after": last.cost_after},
            "moves": history.moves,
            "evictions": len(history.start) - len(kept),
            "messages": history.traffic.messages,
            "settling_time": took if ending.status == Status.SINK else None,
            "fingerprint": self.fingerprint(),
            "profile": self.last.holdings.named(stage.game),
        }


class Played:
    """From a run. `Stored` has the same from its folder."""

    def __init__(self, judged: list[JudgedPhase], *, has_games_in_memory: bool) -> None:
        self._judged, self._has_games_in_memory = judged, has_games_in_memory
        self.game, self.history = judged[0].played.stage.game, judged[0].played.history
        self.holdings, self._statistics = judged[-1].last.holdings, judged[-1].last.statistics

    @cached_property
    def fingerprint(self) -> str:
        return self._judged[0].fingerprint()

    @cached_property
    def phases(self) -> list[Phase] | None:
        return [one.document(one.first) for one in self._judged if one.first] or None

    def phase_game(self, number: int) -> Game:
        return self._judged[number].played.stage.game

    @cached_property
    def profile(self) -> NamedProfile:
        return self.holdings.named(self.game)

    @cached_property
    def gains(self) -> dict[str, float]:
        return ByName(zip(self.game.nodes, self._statistics.gains.tolist(), strict=True))

    @cached_property
    def copies(self) -> dict[str, int]:
        counts = np.bincount(self.holdings.pairs()[1], minlength=len(self.game.items))
        return ByName(zip(self.game.items, counts.tolist(), strict=True))

    @cached_property
    def link_load(self) -> list[LinkLoad]:
        network, load = self.phase_game(-1).network, self._statistics.link_load
        used, names = np.flatnonzero(load), np.array(self.game.nodes, object)
        ends = (names[end[used]].tolist() for end in (network.tail, network.head))
        return [
            {"from": tail, "to": head, "load": amount}
            for tail, head, amount in zip(*ends, load[used].tolist(), strict=True)
        ]

    @cached_property
    def beginning(self) -> Beginning:
        start = self.history.start
        return Beginning(start=start.holders(self.game), welfare=welfare_of(self.game, start))

    def trace(self) -> Iterator[Move]:
        for number, one in enumerate(self._judged):
            for changes, after in self._blocks_of_moves(number):
                for move, value in zip(
                    named_moves(self.game, changes), after.tolist(), strict=True
                ):
                    move["welfare"] = value
                    yield {**move, "phase": number} if one.first else move

    def welfare_by_move(self) -> Iterator[tuple[Array, Array]]:
        """The trace's times and welfare alone, in blocks; and those at each change of the game."""
        for number, one in enumerate(self._judged):
            if number and one.first:
                yield np.array([one.played.stage.start]), np.array([one.first.welfare])
            for changes, after in self._blocks_of_moves(number):
                yield changes["time"][move_ends(changes) - 1], after

    def _blocks_of_moves(self, number: int) -> Iterator[tuple[Array, Array]]:
        """A phase's whole moves in order of time, and the welfare after each."""
        game, history = self.phase_game(number), self._judged[number].played.history
        welfare = welfare_of(game, history.start) if number else self.beginning["welfare"]
        for changes, after in welfare_after(game, history, -1.0, welfare):
            yield changes, after[move_ends(changes) - 1]

    def games_to_store(self) -> dict[str, Game]:
        """By their kinds of file."""
        hops, requests = self.game.path_lengths()
        is_small = (hops * requests).sum() <= STORED_HOPS_LIMIT
        if is_small or self.game.origin.source is None or self._has_games_in_memory:
            return {kind_of_game(k): self.phase_game(k) for k in range(len(self._judged))}
        return {}


Details = Played | Stored
