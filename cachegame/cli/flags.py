"""Flags made from the option declarations, and help that lists them in sections."""

import dataclasses
from collections.abc import Callable
from typing import Any

import click

Decorator = Callable[[Any], Any]

SOURCES = """\b
SOURCE is one of:
  a built-in    abilene, abilene-unequal, geant, grid, no-equilibrium,
                no-equilibrium-rerouted, poor-anarchy, paradox-before,
                paradox-after, line-without-equilibrium, synchronous-cycle,
                hub-below-printed-bound
  a generator   barabasi-albert:N, erdos-renyi:N, watts-strogatz:N, grid:8x8,
                tree:N, line:N, ring:N, star:N
  from TopoHub  topohub:topozoo/Geant2012, topohub:sndlib/germany50
  a file        a topology, a scenario (.toml) or a game (.json)"""


class _Flag(click.Option):
    def __init__(self, *arguments: Any, section: str, **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        self.section = section


class Command(click.Command):
    def format_options(self, context: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(context):
            if line := parameter.get_help_record(context):
                sections.setdefault(getattr(parameter, "section", "Options"), []).append(line)
        for title, lines in sections.items():
            with formatter.section(title):
                formatter.write_dl(lines)


def flags(kind: Any, section: str, *, without: tuple[str, ...] = (), **helps: str) -> Decorator:
    """A flag for each of the options. They arrive as text; the options' own checks read that."""

    def decorate(command: Any) -> Any:
        for declared in reversed(dataclasses.fields(kind)):
            details = declared.metadata
            if declared.name not in without:
                command = click.option(
                    "--" + declared.name.replace("_", "-"),
                    cls=_Flag,
                    section=section,
                    help=helps.get(declared.name, details["help"]),
                    metavar=details["metavar"],
                    multiple=details.get("multiple", False),
                    is_flag=None if details["metavar"] else True,
                )(command)
        return command

    return decorate


def given(options: dict[str, Any]) -> dict[str, Any]:
    """Without the flags that were left out, so that they do not override a scenario."""
    return {name: value for name, value in options.items() if value not in (None, False, ())}
