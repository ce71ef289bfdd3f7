"""A study: a source, fixed options, a grid of varied ones, and replications.

`make_study` merges a scenario with the given options, and checks them. `Study.cells` lists the
runs: one *cell* for each setting of the grid in each replication. A cell's number and seed must
depend on the study alone, since a sweep resumes by them; `what_differs` says whether a stored
study is the same one.
"""

import hashlib
import itertools
import json
import math
import os
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from cachegame.base import values
from cachegame.base.declaring import Options, checked, option_names
from cachegame.base.disk import files
from cachegame.base.errors import InputError, located, quote
from cachegame.coordinator.resolved_options import RULE_ROUNDS
from cachegame.coordinator.run_options import checked_run_table
from cachegame.coordinator.schedules import schedule_file
from cachegame.replay.compare_options import CompareOptions
from cachegame.studies.choices import (
    checked_options,
    checked_source,
    choices_of,
    variants,
    with_policy_axis,
)
from cachegame.studies.each_link import for_each_link, has_each
from cachegame.studies.rows import EVENTS, Row
from cachegame.studies.supplied.named import Named, own_name
from cachegame.topologies.building.sources import displaced_by, is_file_source, overridden
from cachegame.topologies.formats.scenario import is_scenario, read_scenario
from cachegame.topologies.options.changes import SETTLED
from cachegame.topologies.options.game_options import is_demand_file, weights_file
from cachegame.topologies.profiles import profile_file

STUDY_FORMAT = "cachegame.study/1"
MOST_CELLS = 10**6
DEFAULT_REPLICATIONS = 10
_OF_THE_ANALYSIS = ("analyze", "exact", "orders")
_ANALYSIS_SECONDS = 20


class Cell(NamedTuple):
    number: int
    setting: Options  # as its row shows it, with names for functions and the like
    replication: int
    seed: int
    network: Any
    options: Options
    is_among_changes: bool = False  # some run of its study has a change or a fault
    rule_rounds: int | None = None  # if some run of its study has learners: for how long
    is_among_secrets: bool = False  # some run of its study has secretive nodes
    analysis: Options | None = None  # set in the one cell that is to analyse its game


def replication_seed(seed: int, replication: int) -> int:
    """A seed that is unique in its study, unrelated to other studies', and fits a spreadsheet."""
    digest = hashlib.sha256(str(seed).encode()).digest()
    return int.from_bytes(digest[:4], "big") % 10**8 * MOST_CELLS + replication


def settings_of(vary: Mapping[str, list[Any]]) -> list[Options]:
    return [dict(zip(vary, chosen, strict=True)) for chosen in itertools.product(*vary.values())]


def in_grid_order(vary: Mapping[str, list[Any]], rows: Collection[Row]) -> dict[str, list[Any]]:
    """The varied options in the order that numbered these rows' cells: the last changes fastest.

    A stored study lists them in that order, but JSON's tools are free to sort its keys.
    """
    left, found, period = list(vary), list[str](), 1

    def changes_next(name: str) -> bool:
        listed = vary[name]
        return all(row.get(name) == listed[row["cell"] // period % len(listed)] for row in rows)

    while left:
        name = next(filter(changes_next, reversed(left)), left[-1])
        left.remove(name)
        found.append(name)
        period *= len(vary[name])
    return {name: vary[name] for name in reversed(found)}


@dataclass(frozen=True)
class Study:
    """All of it is plain data, except `named`: for each option, what its names stand for."""

    network: str
    options: Options
    vary: dict[str, list[Any]]
    replications: int
    seed: int
    named: dict[str, dict[str, Named]]
    analysis: Options | None = None  # `exact`, `time_limit` and any `orders`, if games are analysed

    def __len__(self) -> int:
        return math.prod(map(len, self.vary.values())) * self.replications

    def settings(self) -> list[Options]:
        return settings_of(self.vary)

    def supplied(self) -> Iterator[tuple[str, Named]]:
        """The functions, graphs and games, with their names."""
        for choices in self.named.values():
            yield from ((name, c) for name, c in choices.items() if c.kind != "value")

    def _value(self, option: str, shown: Any) -> Any:
        named = self.named.get(option, {})
        return named[shown].value if isinstance(shown, str) and shown in named else shown

    def _values(self, shown: Mapping[str, Any]) -> Options:
        found = {option: self._value(option, name) for option, name in shown.items()}
        if variant := found.pop("variant", None):
            found |= self._values(variant)
        return {option: value for option, value in found.items() if value is not None}

    def cells(self) -> Iterator[Cell]:
        """Replication by replication, so that a sweep cut short has sampled every setting."""
        fixed = self._values({"network": self.network, **self.options})
        grid = itertools.product(range(self.replications), self.settings())
        given = [fixed, *map(self._values, self.settings())]
        has_changes = any(options.get(name) for options in given for name in EVENTS)
        has_secrets = any("secretive" in options for options in given)
        ruled = [fixed | own for own in given if {"rule", "observe"} & (fixed | own).keys()]
        longest = max((options.get("max_rounds", RULE_ROUNDS) for options in ruled), default=None)
        for number, (replication, setting) in enumerate(grid):
            seed = replication_seed(self.seed, replication)
            options = overridden(fixed, self._values(setting))
            network = options.pop("network")
            rounds = longest and options.get("max_rounds", longest)
            options["seed"] = seed
            among = has_changes, rounds, has_secrets
            yield Cell(number, setting, replication, seed, network, options, *among)

    def document(self) -> dict[str, Any]:
        named = {
            option: {name: choice.document() for name, choice in choices.items()}
            for option, choices in self.named.items()
        }
        return {"format": STUDY_FORMAT, **vars(self), "named": named, "inputs": self._digests()}

    def _digests(self) -> dict[str, str]:
        """The digest of each file that the study reads. With other files it is another study."""
        choices = {k: [v] for k, v in {"network": self.network, **self.options}.items()} | self.vary

        variants = [choice.value for choice in self.named.get("variant", {}).values()]
        changes = [self._value("change", shown) for shown in choices.get("change", [])]
        changes += [variant.get("change") for variant in variants]
        changed = [change for listed in changes for change in listed or ()]

        def texts(option: str, in_a_change: str = "") -> list[str]:
            found = [self._value(option, shown) for shown in choices.get(option, [])]
            found += [variant.get(option) for variant in variants]
            found += [change.get(in_a_change) for change in changed]
            return [value for value in found if isinstance(value, str)]

        paths = [
            *filter(is_file_source, texts("network", "game")),
            *filter(is_demand_file, texts("demand", "demand")),
            *texts("providers"),
        ]
        paths += [
            os.path.join(p, profile_file(Path(p)).name) if os.path.isdir(p) else p
            for p in texts("start")
        ]
        paths += [str(schedule_file(Path(p))) if os.path.isdir(p) else p for p in texts("schedule")]
        weights = [self._value("node_weights", shown) for shown in choices.get("node_weights", [])]
        weights += [options.get("node_weights") for options in (*changed, *variants)]
        paths += filter(None, map(weights_file, weights))
        return {name: files.digest(Path(name)) for name in paths if os.path.isfile(name)}


def stored_options(document: Mapping[str, Any], setting: Mapping[str, Any]) -> Options:
    """The options of one setting of a stored study. A function or a table has only its name."""
    options = {**document["options"], **setting}
    for option, choices in document.get("named", {}).items():
        if isinstance(shown := options.get(option), str) and shown in choices:
            options[option] = choices[shown].get("value", shown)
    options |= options.pop("variant", {})
    return {option: value for option, value in options.items() if value is not None}


def waits_for_settling(document: Mapping[str, Any]) -> bool:
    """Does any run of a stored study have an event at `settled`?"""
    settings = (stored_options(document, setting) for setting in settings_of(document["vary"]))
    events = (event for options in settings for name in EVENTS for event in options.get(name, ()))
    return any(event["at"] == SETTLED for event in events)


def what_differs(stored: dict[str, Any], new: dict[str, Any]) -> str | None:
    """Why two studies are not the same. A file counts by its content, wherever it lies."""
    before, now = _spelled(stored), _spelled(new)
    for key in {**now, **before}:
        if before.get(key) != now.get(key):
            return f"the two differ in {key}"
    for option, choices in new["named"].items():
        for name, choice in choices.items():
            earlier = stored.get("named", {}).get(option, {}).get(name, {})
            if choice.get("sha256") != earlier.get("sha256"):
                used = ", or a value that it uses," if choice["kind"] == "function" else ""
                return f"the {choice['kind']} {quote(name)}{used} has changed"
    contents = [sorted(document["inputs"].values()) for document in (stored, new)]
    return None if contents[0] == contents[1] else "a file that it reads has changed"


def _spelled(document: dict[str, Any]) -> dict[str, str]:
    """Each part of a study as text, with a file's digest in place of its path."""
    parts = {key: document.get(key) for key in ("network", "replications", "seed", "analysis")}
    parts |= document["options"] | document["vary"] | {"what is varied": sorted(document["vary"])}
    for option, choices in document.get("named", {}).items():
        names = [name for name in document["vary"].get(option, ()) if isinstance(name, str)]
        names = [name for name in names if name in choices] + sorted(choices.keys() - set(names))
        parts[option] = [parts.get(option), [choices[name].get("value") for name in names]]
    spelled = {}
    for key, part in parts.items():
        # The order of a table of rates can be that of the catalogue.
        spelled[key] = json.dumps(part, sort_keys=key != "demand")
        for name, digest in document["inputs"].items():
            spelled[key] = spelled[key].replace(json.dumps(name), str(digest))
    return spelled


def make_study(
    source: Any, given: Mapping[str, Any], vary: Mapping[str, Any], replications: Any
) -> Study:
    """Options that are given here override the scenario's, even ones that it varies."""
    given, vary = with_policy_axis(given, vary)
    asked = {name: given.pop(name, None) for name in _OF_THE_ANALYSIS}
    network, own = checked_source(source), checked_options(given)
    options: Options = {}
    grid: Options = {}
    scenario_limit = None
    if isinstance(network, str) and is_scenario(network):
        scenario = read_scenario(Path(network), is_file_source)
        with located(network):
            table = values.fields(
                scenario.sweep, (), ("replications", "vary", *_OF_THE_ANALYSIS, "time_limit")
            )
            asked = {k: table.get(k) if value is None else value for k, value in asked.items()}
            scenario_limit = table.get("time_limit")
            options = scenario.options | checked_run_table(scenario.run)
            grid = with_policy_axis({}, table.get("vary", {}))[1]
        grid = {name: listed for name, listed in grid.items() if name not in displaced_by(own)}
        replications = table.get("replications") if replications is None else replications
        if "policy" in {*grid, *vary}:
            with located(network), located("[compare]"):
                options |= checked(CompareOptions, {**scenario.compare, "policies": None})
        network = scenario.network
    named: dict[str, dict[str, Named]] = {}
    with located("vary"):
        grid |= vary
        for name, listed in grid.items():
            if name != "variant":
                grid[name], named[name] = choices_of(name, listed)
        if "variant" in grid:
            with located("variant"):
                of_variants = variants(grid["variant"])
            # What is given here must not be overridden by a scenario, in silence.
            taken = displaced_by(grid if "variant" in vary else grid | own)
            for choice in of_variants["variant"].values():
                for name in choice.value.keys() & taken:
                    raise InputError(f"{name} is given, and also set by a variant")
            grid["variant"], named = list(of_variants["variant"]), named | of_variants
        for name in own.keys() & displaced_by(grid):
            raise InputError(f"{name} is both fixed and varied")
    analysis = _analysis(asked, own.get("time_limit", scenario_limit))
    if analysis and "policy" not in grid:
        own.pop("time_limit", None)
    for name in option_names(CompareOptions) if "policy" not in grid else ():
        if name in own or name in grid:
            raise InputError(f"{name}: is an option of policies, so it needs --vary policy=...")
    with located("replications"):
        count = values.whole(1)(DEFAULT_REPLICATIONS if replications is None else replications)
    if math.prod(map(len, grid.values())) * count > MOST_CELLS:
        raise InputError(f"the study has more than {MOST_CELLS:,} runs")
    options = overridden(options, own)
    options = {"engine": "ray" if "real_time" in {*options, *grid} else "sim", **options}
    _expand_each_link(network, options, grid, named)
    seed = options.pop("seed", 0)
    options.pop("address", None)
    fixed = {k: v for k, v in options.items() if k not in displaced_by(grid)} | {"network": network}
    for name, value in fixed.items():
        if (choice := Named(value)).kind != "value":
            fixed[name] = own_name(choice)
            if name not in grid:
                named.setdefault(name, {})[fixed[name]] = choice
    named = {name: choices for name, choices in named.items() if choices}
    return Study(fixed.pop("network"), fixed, grid, count, seed, named, analysis)


def _expand_each_link(
    network: Any, options: Options, grid: Options, named: dict[str, dict[str, Named]]
) -> None:
    """In place: a cut of `each` becomes the choices of the varied option `cut`."""
    names = named.get("cut", {})
    shown = grid.get("cut", [options.get("cut")])
    choices = [names[one].value if isinstance(one, str) else one for one in shown]
    if not any(map(has_each, choices)):
        return
    with located("cut: each"):
        if grid.keys() & {"network", "game_seed", "extra_nodes"}:
            raise InputError("needs one network, with the same links in every setting")
        expanded = for_each_link([cuts or [] for cuts in choices], network, options)
        if expanded != choices:
            grid["cut"], named["cut"] = choices_of("cut", expanded)


def _analysis(asked: Options, time_limit: Any) -> Options | None:
    for name, value in asked.items():
        if value is not None and not isinstance(value, bool):
            raise InputError(f"{name}: must be true or false, not {quote(value)}")
    with located("time_limit"):
        seconds = values.positive(_ANALYSIS_SECONDS if time_limit is None else time_limit)
    orders = {"orders": True} if asked["orders"] else {}  # so that earlier studies still resume
    found = {"exact": bool(asked["exact"]), "time_limit": seconds, **orders}
    return found if any(asked.values()) else None
