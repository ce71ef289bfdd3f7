"""What the `ray` engine asks of an actor besides play: to build its part, and to work on pieces."""

import math
from collections.abc import Callable
from typing import Any

from cachegame.agents.actor import CacheActor
from cachegame.agents.host import Identity
from cachegame.agents.network import transport
from cachegame.agents.node.state import Part
from cachegame.agents.settings import Settings
from cachegame.base import compiled
from cachegame.coordinator.engines.parts.blueprint import Assignment, Blueprint, build_part
from cachegame.topologies.pieces.work import Pieces


class EngineActor(CacheActor):
    pieces: Pieces

    def prepare(self, is_light: bool) -> bool:
        """Return whether it has code to compile.

        A light actor never turns to compiled code: its calls take longer than their work, and
        a pause would upset a run in real time.
        """
        if is_light:
            compiled.interpreting.seconds_left = compiled.interpreting.longest_array = math.inf
            return False
        compiled.use_compiled_code()
        return compiled.needs_compiling(transport.advance)

    def load(
        self, share: Part | Assignment, blueprint: Blueprint, settings: Settings, identity: Identity
    ) -> None:
        self.hold(
            share if isinstance(share, Part) else build_part(blueprint, share), settings, identity
        )

    def retire(self, pieces: Pieces) -> None:
        """Its nodes and their views are gone before it is shown the game."""
        self.release()
        compiled.use_compiled_code()
        self.pieces = pieces

    def work(self, job: Callable[..., Any], number: int, arguments: Any) -> Any:
        return job(self.pieces, number, *arguments[0], **arguments[1])
