"""The choices along one axis of a study, checked and named."""

import json
import os
import re
from collections.abc import Mapping
from typing import Any

from cachegame.base import values
from cachegame.base.declaring import Options, checked
from cachegame.base.errors import InputError, located, quote
from cachegame.coordinator.results.result import Result
from cachegame.coordinator.run_options import RunOptions, split_options
from cachegame.replay.compare_options import split_compare_options
from cachegame.replay.policy_names import policy_list, policy_of
from cachegame.studies.rows import EVENTS
from cachegame.studies.supplied.digests import is_graph
from cachegame.studies.supplied.named import Named, distinct_names, needs_name, own_name
from cachegame.topologies.game import Game
from cachegame.topologies.options.changes import EACH, games_in_memory
from cachegame.topologies.options.game_options import GameOptions


def checked_options(given: Mapping[str, Any]) -> Options:
    rest, of_policies = split_compare_options(given)
    game, run = split_options(rest)
    if isinstance(run.get("start"), Result):
        run["start"] = run["start"].profile
    return checked(GameOptions, game) | _storable(checked(RunOptions, run)) | of_policies


def _storable(options: Options) -> Options:
    if games_in_memory(options.get("change", ())):
        raise InputError("change: a sweep cannot change to a game in memory; export it to a file")
    return options


def checked_source(value: Any) -> Any:
    if isinstance(value, Game) or is_graph(value):
        return value
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"a source is a name, a path, a graph or a game, not {quote(value)}")
    return values.path(value)


def _policies(listed: Any) -> tuple[list[Any], dict[str, Named]]:
    with located("policy"):
        entries = policy_list(listed)
    policies = {
        policy_of(entry).name: next(iter(entry.values())) if isinstance(entry, Mapping) else entry
        for entry in entries
    }
    return list(policies), {name: Named(code) for name, code in policies.items() if code != name}


def with_policy_axis(given: Mapping[str, Any], vary: Any) -> tuple[Options, Options]:
    """`policy` and `policies`, fixed or varied, all mean one axis: a row for each policy."""
    if not isinstance(vary, Mapping):
        raise InputError(f"vary: must map options to lists of choices, not {quote(vary)}")
    given, spellings = dict(given), ("policy", "policies")
    axes = list(values.keyed(vary).items())
    axes += [(name, v) for name in spellings if (v := given.pop(name, None)) is not None]
    if sum(name in spellings for name, _ in axes) > 1:
        raise InputError("the policies are given twice")
    return given, {"policy" if name in spellings else name: listed for name, listed in axes}


def _split_choices(text: str, *, are_events: bool) -> list[str]:
    """Split a `--vary` list at its commas. An event, such as `A,B@5`, runs on until its time.

    Quotation marks around a whole choice are removed, and those around a name within it stay.
    """
    choices, is_open = list[str](), False
    for part in re.findall(r'(?:"[^"]*"|[^,])+', text):
        is_whole = re.fullmatch(r'\s*"([^"]|"")*"\s*', part) and ("@" in part or not are_events)
        part = values.sequence(part)[0] if is_whole else part.strip()
        choices.append(f"{choices.pop()},{part}" if is_open else part)
        is_open = are_events and "@" not in part and choices[-1] not in ("none", EACH)
    return choices


def choices_of(option: str, listed: Any) -> tuple[list[Any], dict[str, Named]]:
    """The choices as rows show them, and what the names among them stand for."""
    if option in ("seed", "address"):
        raise InputError(f"{option} cannot be varied; each replication has a seed of its own")
    if option == "policy":
        return _policies(listed)
    is_table = hasattr(listed, "columns") or (
        option == "demand" and getattr(listed, "ndim", 0) == 2
    )
    if is_table or is_graph(listed):
        raise InputError(f"{option}: must be a list of choices; put a single one in [ ]")
    if isinstance(listed, str) and (option in EVENTS or '"' in listed):
        listed = _split_choices(listed, are_events=option in EVENTS)
    are_named = isinstance(listed, Mapping)
    with located(option):
        given = list(listed.values()) if are_named else values.sequence(listed)
        shown = [values.name(str(name)) for name in listed] if are_named else []
    choices = [
        Named(
            checked_source(value)
            if option == "network"
            else checked_options({option: value}).get(option)
        )
        for value in given
    ]
    shown = shown or distinct_names(option, choices)
    if not choices or len(set(map(json.dumps, shown))) < len(choices):
        raise InputError(f"{option}: must be a list of different values, not {quote(listed)}")
    pairs = zip(shown, choices, strict=True)
    return shown, {name: c for name, c in pairs if are_named or needs_name(option, c)}


def variants(listed: Any) -> dict[str, dict[str, Named]]:
    """Choices that each set several options. A function, graph or game in one goes by a name."""
    if not isinstance(listed, Mapping) or not listed:
        raise InputError('must map names to options, as in {"stale": {"latency": 1, ...}, ...}')
    named: dict[str, dict[str, Named]] = {"variant": {}}
    for name, given in values.mapping(listed).items():
        with located(quote(name)):
            table = dict(values.keyed(values.mapping(given)))
            source = {"network": checked_source(table.pop("network"))} if "network" in table else {}
            split_options(table)  # to refuse those of policies
            table = checked_options(table) | source
            for option in sorted(table.keys() & {"seed", "address", "start"}):
                raise InputError(f"{option} cannot be part of a variant")
        for option, value in table.items():
            if (choice := Named(value)).kind != "value":
                table[option] = f"{own_name(choice)} of {name}"
                named.setdefault(option, {})[table[option]] = choice
        named["variant"][name] = Named(table)
    return named
