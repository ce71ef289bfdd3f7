"""A study: a source, fixed options, a grid of varied ones, and replications."""

import hashlib
import itertools
import json
import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from cachegame.base import files, values
from cachegame.base.declaring import checked
from cachegame.base.errors import InputError, located, quote
from cachegame.base.values import path
from cachegame.coordinator.run_options import RunOptions, checked_run_table, split_options
from cachegame.topologies.building.sources import displaced_by, is_file_source, overridden
from cachegame.topologies.formats.scenario import is_scenario, read_scenario
from cachegame.topologies.game_options import GameOptions, is_demand_file

STUDY_FORMAT = "cachegame.study/1"
MOST_CELLS = 10**6
DEFAULT_REPLICATIONS = 10


class Cell(NamedTuple):
    number: int
    setting: dict[str, Any]
    replication: int
    seed: int
    network: str
    options: dict[str, Any]


def replication_seed(seed: int, replication: int) -> int:
    """Distinct within a study, and unrelated between studies. Short enough for a spreadsheet."""
    digest = hashlib.sha256(str(seed).encode()).digest()
    return int.from_bytes(digest[:4], "big") % 10**8 * MOST_CELLS + replication


@dataclass(frozen=True)
class Study:
    network: str
    options: dict[str, Any]
    vary: dict[str, list[Any]]
    replications: int
    seed: int

    def __len__(self) -> int:
        return math.prod(map(len, self.vary.values())) * self.replications

    def settings(self) -> list[dict[str, Any]]:
        grid = itertools.product(*self.vary.values())
        return [dict(zip(self.vary, combination, strict=True)) for combination in grid]

    def cells(self) -> Iterator[Cell]:
        """Replication by replication, so that a sweep cut short has sampled every setting."""
        grid = itertools.product(range(self.replications), self.settings())
        for number, (replication, setting) in enumerate(grid):
            seed = replication_seed(self.seed, replication)
            options = overridden(self.options, setting)
            network = options.pop("network", self.network)
            yield Cell(number, setting, replication, seed, network, {**options, "seed": seed})

    def document(self) -> dict[str, Any]:
        return {"format": STUDY_FORMAT, **vars(self), "inputs": self._digests()}

    def _digests(self) -> dict[str, str]:
        """Of every file that the study reads: with another file, it is another study."""
        choices = {k: [v] for k, v in {"network": self.network, **self.options}.items()} | self.vary
        paths = [network for network in choices["network"] if is_file_source(network)]
        paths += [demand for demand in choices.get("demand", []) if is_demand_file(demand)]
        paths += [start for start in choices.get("start", []) if isinstance(start, str)]
        paths = [os.path.join(p, "result.json") if os.path.isdir(p) else p for p in paths]
        return {name: files.digest(Path(name)) for name in paths if os.path.isfile(name)}


def fingerprint(document: dict[str, Any]) -> str:
    """What makes two studies the same. A file counts by its content, wherever it lies."""
    text = json.dumps([document.get(key) for key in ("network", "vary", "replications", "seed")])
    text += json.dumps(document.get("options"), sort_keys=True)
    inputs = document.get("inputs")
    for name, digest in inputs.items() if isinstance(inputs, dict) else ():
        text = text.replace(json.dumps(name), str(digest)) + str(digest)
    return text


def _checked(given: Mapping[str, Any]) -> dict[str, Any]:
    game, run = split_options(given)
    options = checked(GameOptions, game) | checked(RunOptions, run)
    for name, value in options.items():
        if callable(value):
            raise InputError(f"{name}: a sweep is stored, so it cannot hold a function")
    return options


def _varied(name: str, listed: Any) -> list[Any]:
    if name in ("seed", "address"):
        raise InputError(f"{name} cannot be varied; each replication has a seed of its own")
    choices: list[Any]
    if name == "network":
        choices = [path(value) for value in values.sequence(listed)]
    else:
        choices = [_checked({name: value}).get(name) for value in values.sequence(listed)]
    if not choices or None in choices or len({json.dumps(c) for c in choices}) < len(choices):
        raise InputError(f"{name}: must be a list of different values, not {quote(listed)}")
    return choices


def make_study(
    source: Any, given: Mapping[str, Any], vary: Mapping[str, Any], replications: Any
) -> Study:
    """Options that are given here override the scenario's, even ones that it varies."""
    network, own = path(source), _checked(given)
    options: dict[str, Any] = {}
    grid: dict[str, Any] = {}
    if is_scenario(network):
        scenario = read_scenario(Path(network), is_file_source)
        with located(network):
            table = values.fields(scenario.sweep, (), ("replications", "vary"))
            options = scenario.options | checked_run_table(scenario.run)
        grid = {
            name: listed
            for name, listed in table.get("vary", {}).items()
            if name not in displaced_by(own)
        }
        replications = table.get("replications") if replications is None else replications
        network = scenario.network
    grid |= values.keyed(vary)
    with located("vary"):
        grid = {name: _varied(name, listed) for name, listed in grid.items()}
        for name in own.keys() & displaced_by(grid):
            raise InputError(f"{name} is both fixed and varied")
    with located("replications"):
        count = values.whole(1)(DEFAULT_REPLICATIONS if replications is None else replications)
    options = {"engine": "sim", **overridden(options, own)}
    seed = options.pop("seed", 0)
    options.pop("address", None)
    study = Study(
        network,
        {k: v for k, v in options.items() if k not in displaced_by(grid)},
        grid,
        count,
        seed,
    )
    if math.prod(map(len, grid.values())) * count > MOST_CELLS:
        raise InputError(f"the study has more than {MOST_CELLS:,} runs")
    return study
