"""What the `ray` engine asks of an actor besides play: to build its part, and to work on pieces.

Imports are late, so that a light actor loads only what it uses.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from cachegame.agents.actor import CacheActor

if TYPE_CHECKING:
    from cachegame.agents.host import Identity
    from cachegame.agents.settings import Settings
    from cachegame.coordinator.engines.parts.blueprint import Assignment, Blueprint
    from cachegame.topologies.pieces.work import Pieces


class EngineActor(CacheActor):
    pieces: Pieces

    def prepare(self, is_light: bool) -> bool:
        """Return whether it has code to compile.

        A light actor turns to compiled code only if one call is long: usually calls take longer
        than their work.
        """
        from cachegame.agents.network import transport
        from cachegame.base import compiled

        if is_light:
            compiled.interpreting.seconds_left = compiled.interpreting.longest_array = math.inf
            return False
        compiled.use_compiled_code()
        return compiled.needs_compiling(transport.advance)

    def build(
        self, share: Assignment, blueprint: Blueprint, settings: Settings, identity: Identity
    ) -> None:
        from cachegame.coordinator.engines.parts.blueprint import build_part

        self.hold(build_part(blueprint, share), settings, identity)

    def retire(self, pieces: Pieces) -> None:
        """Its nodes and their views are gone before it is shown the game."""
        from cachegame.base import compiled

        self.release()
        compiled.use_compiled_code()
        self.pieces = pieces

    def work(self, job: Callable[..., Any], number: int, arguments: Any) -> Any:
        return job(self.pieces, number, *arguments[0], **arguments[1])
