"""From a SOURCE and options to a game.

A source is a preset, a generator, a file, a scenario, a graph or another game. `load` turns it into
a `Base`, has `assembly.build` lay the options over that, and records how the game was made as its
`Origin`. `overridden` is the one rule for options over options, in scenarios, sweeps and changes.
"""

import dataclasses
import os
import re
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from cachegame.base import values
from cachegame.base.declaring import BY_NAME, checked
from cachegame.base.disk import decoding, files
from cachegame.base.disk.unpacking import plain_suffix
from cachegame.base.errors import (
    InputError,
    listing,
    located,
    note,
    note_no_effect,
    quiet,
    quote,
    unknown,
)
from cachegame.base.process import memory
from cachegame.base.values import path as path_text
from cachegame.topologies.building.assembly import build
from cachegame.topologies.building.catalogue import DEFAULT_ITEMS, Base, base_of
from cachegame.topologies.building.generators import GENERATORS, generate
from cachegame.topologies.building.presets import CONSTRUCTIONS, EXPERIMENTS, WITH_PAPER_COSTS
from cachegame.topologies.building.tidy import to_network
from cachegame.topologies.formats import unread
from cachegame.topologies.formats.demand.kinds import open_table_of
from cachegame.topologies.formats.game_reader import parse_game
from cachegame.topologies.formats.json_lines import is_json_lines
from cachegame.topologies.formats.networks.networkx_graphs import (
    from_networkx,
    from_node_link,
    read_topohub,
)
from cachegame.topologies.formats.networks.recognition import read_topology
from cachegame.topologies.formats.scenario import is_scenario, read_scenario
from cachegame.topologies.game import Game, Origin
from cachegame.topologies.options.cost_rules import PAPER_COSTS, with_costs
from cachegame.topologies.options.game_options import (
    DEMAND_ROLES,
    LINK_ROLES,
    NO_BANDWIDTH,
    GameOptions,
    is_demand_file,
    weights_file,
    zipf_exponents,
)
from cachegame.topologies.options.given_data import count_numbers

MOST_RECORDED_NUMBERS = 10_000  # more data than this is stored as a game, not among its options


def is_file_source(source: str) -> bool:
    kind, colon, _ = source.partition(":")
    if colon:
        return kind != "topohub" and kind not in GENERATORS
    return source not in EXPERIMENTS and source not in CONSTRUCTIONS


def displaced_by(overrides: Mapping[str, Any]) -> set[str]:
    """The options that these replace: themselves, and any that say the same thing another way."""
    rivals = ({"capacity", "total_capacity"}, {"order", "sequence", "schedule"})
    return set(overrides).union(*(pair for pair in rivals if pair & set(overrides)))


def overridden(options: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Options with others laid over them. An override also ends what only made sense without it."""
    ended, overrides = displaced_by(overrides), dict(overrides)
    for name in BY_NAME:
        old, new = options.get(name), overrides.get(name)
        if isinstance(new, dict) and "default" not in new and isinstance(old, dict | float | str):
            overrides[name] = (old if isinstance(old, dict) else {"default": old}) | new
    if "bandwidth" in overrides and not _names_attribute(overrides["bandwidth"]):
        ended.add("offered_load")
    if "offered_load" in overrides and not _names_attribute(options.get("bandwidth")):
        ended.add("bandwidth")
    is_read_afresh = False
    if demand := overrides.get("demand"):
        is_read_afresh = not is_demand_file(demand) or not _is_laid_out_alike(options, demand)
        ended |= {"demand_format"} if is_read_afresh else set()
        ended |= {"decimal"} if is_read_afresh and is_demand_file(demand) else set()
        ended |= {"local_ranking"} if zipf_exponents(demand) is None else set()
    if columns := _kept_columns(options.get("columns", {}), overrides, is_read_afresh):
        overrides["columns"] = columns | overrides.get("columns", {})
    ended.add("columns")
    return {**{name: value for name, value in options.items() if name not in ended}, **overrides}


def _names_attribute(bandwidth: Any) -> bool:
    return GameOptions(bandwidth=bandwidth).bandwidth_attribute is not None


def _is_laid_out_alike(options: Mapping[str, Any], path: str) -> bool:
    """What was said of one demand file also holds for another with the same columns."""
    files, stated = (options.get("demand"), path), GameOptions(columns=options.get("columns"))
    if not (options.get("demand_format") or options.get("decimal") or stated.demand_columns):
        return True

    def layout(path: Any) -> Any:
        with quiet(), suppress(InputError):
            table, _, name = open_table_of(Path(path), {}, stated)
            return name, table.header, table.width, options.get("decimal") and table.delimiter

    are_files = all(is_demand_file(file) and os.path.isfile(str(file)) for file in files)
    return not are_files or layout(files[0]) == layout(files[1])


def _kept_columns(
    columns: Mapping[str, str], overrides: Mapping[str, Any], is_demand_read_afresh: bool
) -> dict[str, str]:
    """The columns of the topology, and those of the demand, are each replaced as a whole."""
    named = overrides.get("columns", {}).keys()
    ended = [role for roles in (LINK_ROLES, DEMAND_ROLES) if named & set(roles) for role in roles]
    ended += DEMAND_ROLES if is_demand_read_afresh else ()
    return {role: name for role, name in columns.items() if role not in ended}


def load(source: Any, given: Mapping[str, Any], earlier: Mapping[str, Any] | None = None) -> Game:
    """A change passes the `earlier` options. Its demand may lack items, which get the rate 0."""
    started = time.perf_counter()
    options, origin = checked(GameOptions, given), Origin()
    decimal = options.get("decimal")
    if earlier is not None and earlier.get("demand") != options.get("demand"):
        decimal = earlier.get("decimal")  # the other files are read as they were
    if isinstance(source, str | os.PathLike):
        origin = Origin(source := path_text(source))
        if is_scenario(source):
            scenario = read_scenario(Path(source), is_file_source)
            origin = Origin(source, run_options=scenario.run, compare_options=scenario.compare)
            source, options = scenario.network, overridden(scenario.options, options)
            decimal = decimal or scenario.options.get("decimal")
    has_game_seed = "game_seed" in options
    if isinstance(source, Game):
        seeds = {k: v for k, v in source.origin.options.items() if k == "game_seed"}
        options = {"seed": source.origin.seed, **seeds, **options}
        origin = dataclasses.replace(source.origin, source=None)
    parsed = GameOptions(**options)
    _note_unused(source, parsed)
    base = _base(source, of_network := dataclasses.replace(parsed, decimal=decimal))
    game = build(base, of_network, earlier is not None, parsed.decimal)
    is_users_own = not isinstance(source, str) or is_file_source(source)
    if is_users_own and base.game is None and not isinstance(parsed.servers, list | dict):
        picked = game.node_ids(sorted(set().union(*game.servers)))
        note(f"picked by the seed to serve the items (see --servers): {listing(picked)}")
    if has_game_seed and not (_is_network_drawn(source, parsed) or _is_drawn(base, game, parsed)):
        note_no_effect(["--game-seed"], "nothing is drawn at random in building this game")
    if bulky := [k for k, v in options.items() if count_numbers(v) > MOST_RECORDED_NUMBERS]:
        options = {k: v for k, v in options.items() if k not in bulky}
        origin = dataclasses.replace(origin, source=None)
    seconds = time.perf_counter() - started
    origin = dataclasses.replace(origin, options=options, build_seconds=seconds)
    return dataclasses.replace(game, origin=origin)


def without_congestion(game: Game) -> Game:
    """The game without bandwidths, and with an origin that would build it so."""
    if not game.is_congested:
        return game
    options = overridden(game.origin.options, {"bandwidth": NO_BANDWIDTH})
    origin = dataclasses.replace(game.origin, options=options)
    return dataclasses.replace(game.with_bandwidths(None), origin=origin)


def _note_unused(source: Any, options: GameOptions) -> None:
    has_topology = isinstance(source, str) and is_file_source(source)
    has_demand, has_weights = is_demand_file(options.demand), weights_file(options.node_weights)
    for name, value, is_used, file in (
        ("--input-format", options.input_format, has_topology, "topology file"),
        ("a choice of columns for links", options.link_columns, has_topology, "edge list"),
        ("--demand-format", options.demand_format, has_demand, "demand file"),
        (
            "a column of weights",
            "weight" in (options.columns or ()),
            has_weights,
            "file of weights",
        ),
        ("--decimal", options.decimal, has_topology or has_demand or has_weights, "file"),
    ):
        if value and not is_used:
            note_no_effect([name], f"no {file} is read")
    if options.cost and "cost" in options.link_columns:
        raise InputError("give cost, or a cost among the columns, not both")


def _is_network_drawn(source: Any, options: GameOptions) -> bool:
    kind = source.partition(":")[0] if isinstance(source, str) else ""
    cost = options.cost or (PAPER_COSTS if kind in (*GENERATORS, *WITH_PAPER_COSTS) else "")
    has_drawn_links = kind in GENERATORS and ":" in source and GENERATORS[kind].is_random
    return has_drawn_links or cost.lower().startswith("uniform:")


def _is_drawn(base: Base, game: Game, options: GameOptions) -> bool:
    """Did the seed choose any server, idle node or rate?"""
    is_own_catalogue = base.game is not None and set(game.items) <= set(base.game.items)
    return bool(
        isinstance(options.servers or base.servers, int)
        or (options.replicas and not options.servers)
        or (isinstance(options.idle, int) and options.idle)
        or options.local_ranking
        or options.demand == "uniform"
        or (options.demand in (None, "homogeneous") and not is_own_catalogue)
        or "client" in (options.columns or ())
        or (options.demand and game.trace and game.trace.is_placed_by_seed)
    )


def _base(source: Any, options: GameOptions) -> Base:
    if isinstance(source, Game):
        return _game_base(source, options)
    if hasattr(source, "is_directed") and hasattr(source, "edges"):
        has_capacities = any("capacity" in node for _, node in source.nodes(data=True))
        if has_capacities and options.capacity is None and options.total_capacity is None:
            note("the nodes' attribute capacity is not used; give it as capacity=, by node")
        return Base(to_network(from_networkx(source), options))
    if isinstance(getattr(source, "game", None), Game):
        raise InputError("this is the result of a run, not a source; its game is result.game")
    if not isinstance(source, str):
        raise InputError(f"a source is a name, a path or a NetworkX graph, not {quote(source)}")
    if source in EXPERIMENTS:
        return EXPERIMENTS[source](options)
    if is_file_source(source) and not os.path.exists(source):
        examples = [f"{kind}:{generator.usage}" for kind, generator in GENERATORS.items()]
        if re.search(r"[./\\]", source.partition(":")[0]):
            raise InputError(f"{source}: there is no such file")
        raise unknown(
            "source (and no such file)", source, [*EXPERIMENTS, *CONSTRUCTIONS, *examples]
        )
    with located(source):
        if source.startswith("topohub:"):
            topology = read_topohub(source.removeprefix("topohub:"))
            return Base(to_network(topology, options))
        if source in CONSTRUCTIONS or is_file_source(source):
            return _file_base(CONSTRUCTIONS.get(source, Path(source)), options)
        items = options.items or DEFAULT_ITEMS
        network = generate(source, items if isinstance(items, int) else len(items), options.seed)
        return Base(with_costs(network, options.cost or PAPER_COSTS, options.seed))


def _game_base(game: Game, options: GameOptions) -> Base:
    base = base_of(game)
    if options.cost:
        network = with_costs(game.network, options.cost, options.seed)
        return dataclasses.replace(base, network=network)
    return base


def _file_base(path: Path, options: GameOptions) -> Base:
    unread.refuse_folder(path, "a source")
    limit = memory.json_limit_bytes(path) if path.suffix == ".json" else decoding.SIZE_LIMIT_BYTES
    text = decoding.read_text(path, limit)
    unread.refuse_our_output(text, "a source")
    is_json = re.match(r"\s*\{", text) or (plain_suffix(path) == ".json" and text.strip())
    is_document = is_json and not is_json_lines(text[: 2**16].split("\n"))
    if is_document and options.input_format in (None, "node-link") and not options.link_columns:
        document = files.parse_json(text)
        del text
        if isinstance(document, dict) and {"format", "requests"} & set(map(values.key, document)):
            return _game_base(parse_game(document), options)
        topology = from_node_link(document)
    else:
        topology = read_topology(text, options, plain_suffix(path))
    return Base(to_network(topology, options))
