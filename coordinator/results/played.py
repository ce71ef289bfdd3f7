"""The large parts of a fresh result, worked out from its arrays when they are asked for."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cachegame.agents.node.motives import Motives
from cachegame.base.compiled import Array
from cachegame.base.disk import json_arrays
from cachegame.base.disk.json_arrays import Texts, enclosed, numerals, rows
from cachegame.base.errors import note
from cachegame.base.progress import Progress, silent
from cachegame.coordinator.results.details import Details, kind_of_game
from cachegame.coordinator.results.documents import Beginning, LinkLoad, Phase
from cachegame.coordinator.results.history import History
from cachegame.coordinator.results.swing import Repricings
from cachegame.coordinator.results.trace_text import Names, lines_of, move_ends
from cachegame.coordinator.results.welfare_over_time import welfare_after
from cachegame.coordinator.status import Ending, Status
from cachegame.coordinator.welfare.assessment import Assessment
from cachegame.coordinator.welfare.certificate import Certificate
from cachegame.coordinator.welfare.congested import true_welfare
from cachegame.coordinator.welfare.statistics import WelfareAndCost, storage_costs
from cachegame.topologies.building.timeline import Stage
from cachegame.topologies.by_name import ByName
from cachegame.topologies.congestion import utilisation
from cachegame.topologies.game import Game, WorkersFor
from cachegame.topologies.holdings import Holdings, NamedProfile
from cachegame.topologies.network import name_texts
from cachegame.topologies.pieces.work import Pieces, Workers

_LINES_A_TASK = 2**17
_TRACE_BYTES_A_FLIP, _NOTABLE_TRACE_BYTES = 45, 1e9
STORED_HOPS_LIMIT = 2_000_000  # a larger game is not stored, since its source rebuilds it


class PlayedPhase(NamedTuple):
    """A phase as it was played."""

    stage: Stage
    motives: Motives
    first: Holdings  # the old caches, less what no longer fitted
    history: History
    ending: Ending
    repricings: Repricings | None = None  # with congestion


class JudgedPhase(NamedTuple):
    played: PlayedPhase
    first: WelfareAndCost | None  # None in a run without changes
    after_crash: WelfareAndCost | None  # if it begins with one
    last: Assessment
    certificate: Certificate
    is_equilibrium: bool | None  # None if that could not be decided

    def fingerprint(self) -> str:
        game, terms = self.played.stage.game, self.last.request_terms
        return game.fingerprint_from(terms) if terms else game.fingerprint

    @property
    def storage_costs(self) -> Array:
        """By node, at the end."""
        return storage_costs(self.played.stage.game, self.last.holdings, self.played.motives)

    def document(self, first: WelfareAndCost) -> Phase:
        (stage, _, kept, history, ending, _), last = self.played, self.last.statistics
        took = max(history.last_move - stage.start, 0.0)
        document: Phase = {
            "start": stage.start,
            "changes": stage.happened,
            "links_down": stage.links_down,
            "unserved": stage.unserved,
            "status": ending.status.value,
            "reason": ending.reason,
            "first_welfare": first.welfare,
            "first_cost": first.cost,
            "welfare": last.welfare,
            "cost": {"before": last.cost_before, "after": last.cost_after},
            "moves": history.moves,
            "evictions": len(history.start) - len(kept),
            "messages": history.traffic.messages,
            "settling_time": took if ending.status == Status.SINK else None,
            "fingerprint": self.fingerprint(),
            "profile": self.last.holdings.named(stage.game),
        }
        if stage.storage_price is not None:
            document["storage_price"] = stage.storage_price
            document["storage_cost"] = float(self.storage_costs.sum())
        if self.after_crash:
            document["after_crash"] = self.after_crash._asdict()
        return document


class Played(Details):
    def __init__(self, judged: list[JudgedPhase], *, has_games_in_memory: bool) -> None:
        self._judged, self._has_games_in_memory = judged, has_games_in_memory
        self.game, self.history = judged[0].played.stage.game, judged[0].played.history
        self.holdings, self._statistics = judged[-1].last.holdings, judged[-1].last.statistics
        self.workers_for: WorkersFor = Game.pieces  # a run lends its actors to save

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

    @property
    def net_gains(self) -> Array:
        """By node."""
        return self._statistics.gains - self._judged[-1].storage_costs

    @cached_property
    def copies(self) -> dict[str, int]:
        counts = np.bincount(self.holdings.pairs()[1], minlength=len(self.game.items))
        return ByName(zip(self.game.items, counts.tolist(), strict=True))

    @cached_property
    def link_load(self) -> list[LinkLoad]:
        network, load = self.phase_game(-1).network, self._statistics.link_load
        used, names = np.flatnonzero(load), np.array(self.game.nodes, object)
        ends = (names[end[used]].tolist() for end in (network.tail, network.head))
        links: list[LinkLoad] = [
            {"from": tail, "to": head, "load": amount}
            for tail, head, amount in zip(*ends, load[used].tolist(), strict=True)
        ]
        if network.bandwidth is not None:
            for link, share in zip(links, utilisation(network, load)[used].tolist(), strict=True):
                link["utilisation"] = share
        return links

    @cached_property
    def beginning(self) -> Beginning:
        start = self.history.start
        return Beginning(start=start.holders(self.game), welfare=true_welfare(self.game, start))

    def as_json(self, key: str) -> Any:
        network, numbers = self.phase_game(-1).network, self._statistics

        def names(nodes: Array) -> Texts:
            return name_texts(network.name_table, nodes)

        def caches(nodes: Array) -> Texts:
            keys, count = self.holdings.keys, self.holdings.item_count
            bounds = np.searchsorted(keys, np.append(nodes, nodes[-1] + 1) * count)
            held = items.take(keys[bounds[0] : bounds[-1]] % count)
            return rows(names(nodes), b": [", json_arrays.grouped(held, np.diff(bounds)), b"]")

        def gains(nodes: Array) -> Texts:
            return rows(names(nodes), b": ", numerals(numbers.gains[nodes]))

        def loads(positions: Array) -> Texts:
            links = used[positions]
            tail, head = names(network.tail[links]), names(network.head[links])
            load = numerals(numbers.link_load[links])
            if network.bandwidth is not None:
                share = numerals(numbers.link_load[links] / network.bandwidth[links])
                load = rows(load, b', "utilisation": ', share)
            return rows(b'{"from": ', tail, b', "to": ', head, b', "load": ', load, b"}")

        if key == "profile":
            items = json_arrays.strings(self.game.items)
            return enclosed(b"{}", len(network), caches)
        if key == "link_load":
            used = np.flatnonzero(numbers.link_load)
            return enclosed(b"[]", len(used), loads)
        return enclosed(b"{}", len(network), gains) if key == "gains" else self.copies

    def trace_blocks(self, progress: Progress = silent) -> Iterator[bytes]:
        names, done = Names.of(self.game), 0
        total = sum(one.played.history.length for one in self._judged)
        if (size := total * _TRACE_BYTES_A_FLIP) > _NOTABLE_TRACE_BYTES:
            note(f"the trace will take about {size / 1e9:,.1f} GB, and a while to work out")
        for number, one in enumerate(self._judged):
            workers, phase = (
                self.workers_for(self.phase_game(number)),
                number if one.first else None,
            )
            for flips, after in self._welfare_after(number, workers):
                cuts = move_ends(flips)[:-1][_LINES_A_TASK::_LINES_A_TASK]
                tasks = zip(np.split(flips, cuts), np.split(after, cuts), strict=True)
                yield from workers.map(_lines, tasks, names, phase)
                done += len(flips)
                progress(f"working out the trace: {done / total:.0%}")

    def welfare_by_move(self) -> Iterator[tuple[Array, Array]]:
        for number, one in enumerate(self._judged):
            if number and one.first:
                yield np.array([one.played.stage.start]), np.array([one.first.welfare])
            for flips, after in self._welfare_after(number, self.phase_game(number).pieces()):
                last = move_ends(flips) - 1
                yield flips["time"][last], after[last]

    def _welfare_after(self, number: int, workers: Workers) -> Iterator[tuple[Array, Array]]:
        """A phase's flips by time, in blocks of whole moves, and the welfare after each."""
        game, history = self.phase_game(number), self._judged[number].played.history
        first = true_welfare(game, history.start, workers)
        return welfare_after(game, history, -1.0, first, workers)

    def games_to_store(self) -> dict[str, Game]:
        hops, requests = self.game.path_lengths()
        is_small = (hops * requests).sum() <= STORED_HOPS_LIMIT
        if is_small or self.game.origin.source is None or self._has_games_in_memory:
            return {kind_of_game(k): self.phase_game(k) for k in range(len(self._judged))}
        return {}


def _lines(_: Pieces, task: tuple[Array, Array], names: Names, phase: int | None) -> bytes:
    return lines_of(*task, names, phase)
