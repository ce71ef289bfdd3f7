"""Flags made from the option declarations, and help that lists them in sections."""

import csv
import dataclasses
import io
import re
from collections.abc import Callable, Collection
from typing import Any

import click

from cachegame.base import values
from cachegame.base.declaring import BY_NAME, flag_for
from cachegame.base.errors import InputError, note
from cachegame.base.synonyms import our_word
from cachegame.coordinator.run_options import MOTIVES

Decorator = Callable[[Any], Any]

SOURCES = """\b
SOURCE is one of:
  a built-in    abilene, abilene-unequal, geant, grid, no-equilibrium,
                no-equilibrium-rerouted, poor-anarchy, paradox-before,
                paradox-after, line-without-equilibrium, synchronous-cycle,
                hub-below-printed-bound, nearest-without-equilibrium, one-cache
  a generator   barabasi-albert:N, erdos-renyi:N, watts-strogatz:N, grid:8x8,
                tree:N, line:N, ring:N, star:N
  from TopoHub  topohub:topozoo/Geant2012, topohub:sndlib/germany50
  a file        a topology, a scenario (.toml) or a game (.json)"""

# The headings of `--help`. An option that is not listed stands under that of its command's `flags`.
_PURPOSES = {
    "Reading files": "input_format demand_format columns decimal",
    "Who moves when": "order sequence schedule no_wait speed timer inertia start",
    "What a node wants": " ".join(("response", *MOTIVES)),
    "Nodes that learn": "rule observe recall",
    "Slow messages and faults": "latency delay loss duplicate crash partition",
    "A network that changes": "change cut",
    "When to give up": "max_rounds patience timeout",
    "Where it runs": "engine actors address ports real_time",
}
_PURPOSE_OF = {name: title for title, names in _PURPOSES.items() for name in names.split()}


class _Flag(click.Option):
    def __init__(
        self,
        *arguments: Any,
        section: str,
        is_common: bool,
        parse: Callable[[Any], Any],
        **settings: Any,
    ) -> None:
        super().__init__(*arguments, **settings)
        self.section, self.is_common, self.parse = section, is_common, parse

    def accepts(self, text: str) -> bool:
        try:
            self.parse(text)
        except InputError:
            return False
        return True


def _merged(name: str, earlier: str, later: str) -> str | None:
    """Two values of one flag as one, if the later names only some nodes, items or columns."""
    is_rule = name == "node_weights" and "=" not in earlier
    if is_rule or (name in BY_NAME and re.fullmatch(r"\s*\+?[0-9.][^=,]*", earlier)):
        earlier = f"default={earlier}"
    if name not in (*BY_NAME, "servers", "columns"):
        return None
    try:
        old, new = values.mapping(earlier), values.mapping(later)
    except InputError:
        return None
    if "default" in new:
        return None
    for label in old.keys() & new.keys():
        if old[label] != new[label] and label != "default":
            note(f"{label} is named twice; {label}={new[label]} is used, not {old[label]}")
    text = io.StringIO()
    csv.writer(text, lineterminator="").writerow(f"{k}={v}" for k, v in (old | new).items())
    return text.getvalue()


def _combined(flag: click.Parameter, texts: list[str]) -> str:
    """The one rule for a repeated flag: merge by name, or else say that the last is used."""
    result = texts[0]
    for text in texts[1:]:
        merged = _merged(str(flag.name), result, text)
        if merged is None and text != result:
            note(f"{flag.opts[0]} is given more than once; {text} is used, not {result}")
        result = merged or text
    return result


class Command(click.Command):
    def parse_args(self, context: click.Context, arguments: list[str]) -> list[str]:
        words = list(arguments)
        context.meta["is_brief"] = "--help" not in words
        try:
            rest = super().parse_args(context, arguments)
        except click.NoSuchOption as error:
            known = {values.key(o[2:]): o for p in self.params for o in p.opts if o[:2] == "--"}
            if ours := our_word(error.option_name, known):
                advice = f"No such option {error.option_name!r}. Did you mean {known[ours]!r}?"
                raise click.UsageError(advice) from None
            raise
        for flag, texts in self._occurrences(context, words):
            text = _combined(flag, texts)
            if text != texts[-1]:
                context.params[str(flag.name)] = text
            if isinstance(flag, _Flag):
                self._point_to_vary(flag, text)
        return rest

    def _occurrences(
        self, context: click.Context, words: list[str]
    ) -> list[tuple[click.Parameter, list[str]]]:
        """Every value of the flags that take one. Click itself keeps only the last."""
        single: dict[click.Parameter, click.Parameter] = {
            flag: click.Option([*flag.opts, str(flag.name)], multiple=True)
            for flag in self.params
            if isinstance(flag, click.Option) and not (flag.is_flag or flag.multiple or flag.count)
        }
        collecting = click.Command(None, params=[single.get(flag, flag) for flag in self.params])
        found = collecting.make_parser(context).parse_args(words)[0]
        return [(flag, found[flag.name]) for flag in single if flag.name in found]

    def _point_to_vary(self, flag: _Flag, text: str) -> None:
        """Several values where one belongs are most likely meant for a sweep."""
        parts, name = text.split(","), flag.opts[0]
        # A name such as "Washington, DC" is no list, and has an error of its own.
        is_name, is_by_name = re.search(r"\w, [A-Z]", text), "=" in text
        if len(parts) < 2 or is_name or is_by_name or not all(map(flag.accepts, parts)):
            return
        is_sweep = any(parameter.name == "vary" for parameter in self.params)
        advice = f"{'' if is_sweep else 'cachegame sweep with '}--vary {name[2:]}={text}"
        if flag.name == "seed":
            advice = f"{'' if is_sweep else 'cachegame sweep with '}--replications {len(parts)}"
        if not flag.accepts(text):
            if re.fullmatch(r"[1-9][0-9]{0,2}(,[0-9]{3})+", text):
                advice += f"; for one number, write {text.replace(',', '')}"
            comma = "; a decimal takes a point" if len(parts) == 2 and text[0].isdigit() else ""
            raise InputError(f"{name} takes one value; to try each of {text}, use {advice}{comma}")
        if is_sweep and flag.metavar == "N" and all(map(values.is_numeral, parts)):
            note(f"{name} {text} is a list of names; to try each as a count, use {advice}")

    def format_options(self, context: click.Context, formatter: click.HelpFormatter) -> None:
        """`-h` shows only the options that most people need."""
        sections: dict[str, list[tuple[str, str]]] = {}
        is_brief = context.meta.get("is_brief")
        for parameter in self.get_params(context):
            line = isinstance(parameter, click.Option) and parameter.get_help_record(context)
            if line and (not is_brief or getattr(parameter, "is_common", True)):
                title = "Options" if is_brief else getattr(parameter, "section", "Options")
                sections.setdefault(title, []).append(line)
        for title, lines in sections.items():
            with formatter.section(title):
                formatter.write_dl(sorted(lines, key=lambda line: line[0].startswith("-h")))
        if is_brief:
            formatter.write_paragraph()
            formatter.write_text(f"`{context.command_path} --help` shows every option.")


def flags(
    kind: Any,
    section: str,
    *,
    common: str,
    without: tuple[str, ...] = (),
    only: Collection[str] | None = None,
    **helps: str,
) -> Decorator:
    """A flag for each of the options. They arrive as text; the options' own checks read that.

    `common` has the names of those that `-h` shows.
    """

    def decorate(command: Any) -> Any:
        for declared in reversed(dataclasses.fields(kind)):
            details = declared.metadata
            is_wanted = declared.name not in without and (only is None or declared.name in only)
            if is_wanted:
                command = click.option(
                    flag_for(declared.name),
                    cls=_Flag,
                    section=_PURPOSE_OF.get(declared.name, section),
                    is_common=declared.name in common.split(),
                    parse=details["parse"],
                    help=helps.get(declared.name, details["help"]),
                    metavar=details["metavar"],
                    multiple=details.get("multiple", False),
                    is_flag=None if details["metavar"] else True,
                )(command)
        return command

    return decorate


def given(options: dict[str, Any]) -> dict[str, Any]:
    """The options that the user gave. A flag that was left out must not override a scenario."""
    return {name: value for name, value in options.items() if value not in (None, False, ())}
