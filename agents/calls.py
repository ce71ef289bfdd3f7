"""A call to a host, as a value that can travel to an actor and that mypy can check."""

from collections.abc import Callable
from typing import Concatenate, ParamSpec

from cachegame.agents.host import Host, Report

Arguments = ParamSpec("Arguments")


class Call:
    """`Call(Host.advance, 2.0)`: a method of `Host` that returns a report, and its arguments."""

    def __init__(
        self,
        method: Callable[Concatenate[Host, Arguments], Report],
        *arguments: Arguments.args,
        **named: Arguments.kwargs,
    ) -> None:
        self.method: Callable[..., Report] = method
        self.arguments, self.named = arguments, named

    def on(self, host: Host) -> Report:
        return self.method(host, *self.arguments, **self.named)
