"""Some nodes of a game that play among themselves on true views, several at once if need be.

Everything here is a whole number with a bit for each route entry. A *profile* has the bits of the
leads that are held. A *turn* has all the bits of its nodes. A *cycle* is a list of profiles, each
one move after the one before, and the first one move after the last.
"""

from functools import lru_cache

import numpy as np

from cachegame.agents.node.motives import Motives
from cachegame.analysis.dynamics.exploration import PastLimit
from cachegame.analysis.dynamics.moves import are_knapsacks_too_hard, players_of, wishes_in
from cachegame.analysis.elimination import Limits
from cachegame.base.budget import Budget
from cachegame.base.compiled import Array
from cachegame.topologies.game import Game
from cachegame.topologies.routes import Routes, leads, nothing_held

_REMEMBERED_BYTES = 50_000_000
MOST_TURNS = 200  # into which nodes are split, since each turn is as long as a profile
_PATIENT_ROUNDS, _PATIENT_TURNS = 60, 1000  # a profile must repeat within the longer of these


class Arena:
    def __init__(self, game: Game, motives: Motives, within: Limits | None = None) -> None:
        """The whole game; or only the open nodes of `within`, while the others hold what they must.

        The entries are then those nodes' own and those on their paths, so a move costs little.
        """
        whole = game.as_paths.routes
        must, may = nothing_held(whole), whole.parent >= 0
        self.entries = np.arange(len(may))  # their numbers in the whole game
        if within:
            must, may = within.must, within.may & np.isin(whole.node, within.open_nodes)
            self.entries = _with_their_paths(whole, may & leads(whole))
        players = players_of(game, motives, self.entries if within else None)
        self.players = players._replace(nodes=within.open_nodes) if within else players
        self.game, self.routes, self.nodes = game, players.routes, self.players.nodes
        self.is_choice = (may & ~must)[self.entries] & leads(self.routes)
        self.least, self.everyone = self.profile_of(must), self.turn_of(self.nodes)
        self._first_bits = _packed(np.diff(self.routes.node, prepend=-1) > 0)
        self.moves_made = 0  # a measure of work that, unlike time, is the same on every machine
        remembering = lru_cache(_REMEMBERED_BYTES // (len(self.entries) // 4 + 200))
        self.wish, self.owners = remembering(self._wish), remembering(self._owners)

    def profile_of(self, held: Array) -> int:
        """From flags by the entries of the whole game."""
        return self.bits_of(held[self.entries])

    def bits_of(self, held: Array) -> int:
        """From flags by the arena's own entries."""
        return _packed(held & leads(self.routes))

    def flags(self, bits: int) -> Array:
        return np.unpackbits(self._bytes(bits), count=len(self.entries), bitorder="little") > 0

    def _bytes(self, bits: int) -> Array:
        return np.frombuffer(bits.to_bytes(len(self.entries) // 8 + 1, "little"), np.uint8)

    def turn_of(self, nodes: Array) -> int:
        is_in = np.zeros(len(self.routes.start), bool)
        is_in[nodes] = True
        return _packed(is_in[self.routes.node])

    def nodes_in(self, bits: int) -> Array:
        return np.unique(self.routes.node[self.flags(bits)])

    def count(self, turn: int) -> int:
        return (turn & self._first_bits).bit_count()

    def _owners(self, bits: int) -> int:
        """The turn of the nodes that have any of these bits."""
        return self.turn_of(self.routes.node[self.flags(bits)])

    def _wish(self, profile: int) -> int:
        """The bits that would flip if all the nodes had a turn. It is 0 at a sink."""
        flips = wishes_in(self.players, self._bytes(profile)[None]).flips
        if are_knapsacks_too_hard(self.players):
            raise PastLimit("the nodes' exact knapsacks are too hard")
        return int.from_bytes(flips.tobytes(), "little")

    def values(self, profile: int) -> Array:
        """By lead: what its item is worth to its node, net of the price."""
        self._wish(profile)
        worth: Array = self.players.agent.routes["rate"][:-1] - self.players.price
        return worth

    def restless(self, profile: int) -> int:
        """The turn of the nodes that want to move."""
        return self.owners(self.wish(profile))

    def some_of(self, bits: int, share: float, random: np.random.Generator) -> int:
        """The turn of about this share of the nodes that have these bits, and of at least one."""
        nodes = self.nodes_in(bits)
        draws = random.random(len(nodes))
        return self.turn_of(nodes[draws <= max(share, draws.min())])

    def split(self, nodes: Array, groups: int = MOST_TURNS) -> list[int]:
        """A turn for each of these nodes; or for each of so many groups, if there are more."""
        return [self.turn_of(nodes[first::groups]) for first in range(min(groups, len(nodes)))]

    def after(self, profile: int, turn: int) -> int:
        change = self.wish(profile) & turn
        self.moves_made += bool(change)
        return profile ^ change

    def cycle_under(self, profile: int, turns: list[int], budget: Budget) -> list[int]:
        """Where these turns lead if they repeat. Empty if nobody moves, or no profile repeats."""
        trail, round_began = [profile], dict[int, int]()
        most_rounds = max(_PATIENT_ROUNDS, _PATIENT_TURNS / len(turns))
        while profile not in round_began:
            round_began[profile] = len(trail) - 1
            for turn in turns:
                if len(round_began) > most_rounds or not budget.seconds_left:
                    return []
                if (profile := self.after(profile, turn)) != trail[-1]:
                    trail.append(profile)
        return trail[round_began[profile] : -1]


def _packed(flags: Array) -> int:
    return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")


def _with_their_paths(routes: Routes, is_wanted: Array) -> Array:
    found = [np.flatnonzero(is_wanted)]
    while len(above := routes.parent[found[-1]]):
        found.append(np.unique(above[above >= 0]))
    return np.unique(np.concatenate(found))
