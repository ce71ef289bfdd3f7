"""cachegame: an emulator of selfish caching networks, with one Ray actor for each cache.

The public API is `__all__`. It is loaded on first use, so that importing the package is quick.
"""

from typing import TYPE_CHECKING, Any

from cachegame.base.errors import InputError, RunError
from cachegame.base.version import VERSION as __version__

if TYPE_CHECKING:
    from cachegame.api import (
        Cache,
        Game,
        NodeView,
        Request,
        Result,
        RoundView,
        Sweep,
        TurnView,
        analyze,
        check,
        compare,
        environment,
        export,
        figure,
        load,
        read,
        report,
        run,
        sweep,
    )

__all__ = [
    "Cache",
    "Game",
    "InputError",
    "NodeView",
    "Request",
    "Result",
    "RoundView",
    "RunError",
    "Sweep",
    "TurnView",
    "__version__",
    "analyze",
    "check",
    "compare",
    "environment",
    "export",
    "figure",
    "load",
    "read",
    "report",
    "run",
    "sweep",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'cachegame' has no attribute {name!r}")
    from cachegame import api

    return getattr(api, name)


def __dir__() -> list[str]:
    return __all__
