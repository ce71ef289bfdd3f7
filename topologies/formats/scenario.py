"""Scenario files: a network and options, in TOML."""

import os
import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cachegame.base import values
from cachegame.base.declaring import checked, option_names, unknown_option
from cachegame.base.disk import decoding, files
from cachegame.base.disk.unpacking import plain_suffix
from cachegame.base.errors import InputError, located, quote
from cachegame.base.values import path as path_text
from cachegame.topologies.options.changes import changes
from cachegame.topologies.options.game_options import GameOptions, is_demand_file

SCENARIO_FORMAT = "cachegame.scenario/1"
# Options of the run that are about the network, and so may stand above [run] too.
_IN_EITHER_PLACE = ("change", "cut", "providers", "storage_price")


@dataclass(frozen=True)
class Scenario:
    """Paths in it are already relative to the working directory."""

    network: str
    options: dict[str, Any]
    run: dict[str, Any]  # checked by whoever runs the game
    sweep: dict[str, Any]  # checked by whoever sweeps it
    compare: dict[str, Any]  # checked by whoever compares policies on it


def is_scenario(source: str) -> bool:
    return source.lower().endswith(".toml") or plain_suffix(Path(source)) == ".toml"


def read_scenario(path: Path, is_file_source: Callable[[str], bool]) -> Scenario:
    def resolved(label: str, value: Any) -> Any:
        if label == "change":
            with located(label):
                return [{k: resolved(k, v) for k, v in one.items()} for one in changes(value)]
        if label == "node_weights" and isinstance(value, dict) and "default" in value:
            return value | {"default": resolved(label, value["default"])}
        is_path = isinstance(value, str) and (
            (label in ("network", "game") and is_file_source(value))
            or (label == "demand" and is_demand_file(value.strip().lower()))
            or (label == "node_weights" and "=" not in value and value.lower() != "traffic")
            or (label == "start" and value not in ("empty", "random"))
            or label == "schedule"
        )
        if not (is_path or (label == "providers" and isinstance(value, str))):
            return value
        beside = os.path.join(path.parent, os.path.expanduser(value.replace("\\", "/")))
        return beside if is_path or os.path.isfile(beside) else value

    def choices(label: str, listed: Any) -> Any:
        if label == "variant" and isinstance(listed, dict):
            return {
                name: {k: resolved(k, v) for k, v in one.items()} if isinstance(one, dict) else one
                for name, one in listed.items()
            }
        if isinstance(listed, dict):
            return {name: resolved(label, value) for name, value in listed.items()}
        return [resolved(label, value) for value in listed] if isinstance(listed, list) else listed

    with located(path):
        document = _parse(decoding.read_text(path))
        known = ("format", "run", "sweep", "compare", *_IN_EITHER_PLACE, *option_names(GameOptions))
        named = values.keyed(document)
        files.require_format({"format": SCENARIO_FORMAT, **named}, SCENARIO_FORMAT)
        for label in named.keys() - {"network", *known}:
            hint = unknown_option(label, ["network", *known], "key")
            raise InputError(f"{hint} (options of the run go under [run])")
        document = values.fields(document, ("network",), known)
        document.pop("format", None)
        run, sweep, compare = (_table(document, label) for label in ("run", "sweep", "compare"))
        for label in document.keys() & _IN_EITHER_PLACE:
            if label in run:
                raise InputError(f"{label} is given both above [run] and in it")
            run[label] = document.pop(label)
        run = {label: resolved(label, value) for label, value in run.items()}
        if "vary" in sweep:
            sweep["vary"] = {k: choices(k, listed) for k, listed in _table(sweep, "vary").items()}
        network = resolved("network", values.field(document, "network", path_text))
        if is_scenario(network):
            raise InputError("network: must not be another scenario")
        del document["network"]
        options = checked(GameOptions, {k: resolved(k, v) for k, v in document.items()})
    return Scenario(network, options, run, sweep, compare)


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("is nested too deeply") from None
    except ValueError as error:
        raise InputError(f"not valid TOML: {error}") from None


def _table(document: dict[str, Any], label: str) -> dict[str, Any]:
    table = document.pop(label, {})
    if not isinstance(table, dict):
        raise InputError(f"{label}: must be a table, such as [{label}], not {quote(table)}")
    return values.keyed(table)
