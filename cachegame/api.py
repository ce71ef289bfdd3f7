"""The public functions. Their options are the command line's, with `_` for `-`."""

import importlib.util
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from cachegame.agents.node.user_functions import NodeView as NodeView
from cachegame.agents.node.user_functions import TurnView as TurnView
from cachegame.analysis.hopeless import has_no_sink
from cachegame.analysis.overview import analyze_game
from cachegame.analysis.questions import Questions
from cachegame.base import values
from cachegame.base.declaring import Options
from cachegame.base.disk import files
from cachegame.base.errors import located
from cachegame.base.process import signals
from cachegame.base.progress import Progress, silent
from cachegame.coordinator.engines.launcher import starting_early
from cachegame.coordinator.play.orders.users_own import RoundView as RoundView
from cachegame.coordinator.profile_check import JUDGED_UNDER, check_profile
from cachegame.coordinator.resolved_options import run_options
from cachegame.coordinator.results.result import Result
from cachegame.coordinator.results.saving import prepare_folder
from cachegame.coordinator.run import run_game
from cachegame.coordinator.run_options import split_options
from cachegame.coordinator.status import Status
from cachegame.replay.compare_options import split_compare_options
from cachegame.replay.user_policy import Cache as Cache
from cachegame.replay.user_policy import Request as Request
from cachegame.reports.analysis_files import prepare_analysis_folder, write_analysis_files
from cachegame.reports.comparison_files import prepare_comparison_folder, write_comparison_files
from cachegame.reports.finished_sweep import Sweep
from cachegame.reports.stored_folders import figure_of, read_folder, write_report
from cachegame.reports.sweep_folder import carry_out
from cachegame.studies.comparison import compare_options, compare_policies
from cachegame.studies.study import make_study
from cachegame.topologies.building import sources
from cachegame.topologies.building.inputs import keeping_inputs
from cachegame.topologies.formats.game_writer import write_game
from cachegame.topologies.formats.scenario import is_scenario
from cachegame.topologies.game import Game
from cachegame.topologies.profiles import is_document, is_game_of, profile_document

Location = str | PathLike[str]
Interrupted = signals.Interrupted


def load(source: Any, **options: Any) -> Game:
    """Build a game from a built-in name, a generator, a file, a NetworkX graph or another game.

    >>> load("grid:3x3", items=4, capacity=1, demand="zipf:0.8", seed=7)
    <Game: 9 nodes, 4 items>
    """
    return sources.load(source, options)


def _game(source: Any, options: Mapping[str, Any]) -> Game:
    """A game that is already built is rebuilt only if an option other than the seed says so."""
    is_same = all(value is None for name, value in options.items() if name != "seed")
    return source if isinstance(source, Game) and is_same else sources.load(source, options)


def _game_and_run(source: Any, options: Options) -> tuple[Game, Options]:
    game_options, given = split_options(options)
    game = _game(source, game_options)
    if isinstance(given.get("start"), Result):
        given["start"] = given["start"]._profile_for(game)
    elif isinstance(given.get("start"), Mapping) and is_document(given["start"]):
        with located("start"):
            is_game_of(document := profile_document(given["start"]), game)
        given["start"] = document["profile"]
    return game, given


def run(
    game: Any, *, out: Location | None = None, progress: Progress | None = None, **options: Any
) -> Result:
    """Let the nodes of a game (or of any source) play until there is a sink, or a reason to stop.

    `out` is a folder for the result. `progress` is called with a line of text now and then.
    Ctrl-C, SIGTERM or SIGHUP saves the state so far, and raises a `KeyboardInterrupt` that has it
    as `result`. The error of a save that fails has it too.

    >>> result = run(load("paradox-before"), engine="sim")
    >>> result.status, result.profile["1"], result.welfare
    ('sink', ['a'], 50.0)
    """
    is_ray = options.get("engine") in (None, "ray") and not is_scenario(str(game))
    with starting_early(options.get("address"), is_wanted=is_ray) as game_is_built:
        game, given = _game_and_run(game, options)
        game_is_built()
        checked = run_options(game, given)
        folder = None if out is None else Path(out)
        with keeping_inputs(game, vars(checked)), signals.deferred():
            if folder is not None:
                with signals.raising():
                    prepare_folder(folder)
            result = run_game(game, checked, progress or silent, has_no_sink, folder)
            if result.status == Status.INTERRUPTED or signals.received():
                raise signals.interruption(result)
    return result


def check(
    game: Any,
    profile: Any,
    *,
    response: Any = None,
    altruism: Any = None,
    threshold: float | None = None,
    **options: Any,
) -> dict[str, Any]:
    """Who would deviate from a profile (a mapping, a `Result` or a file), and for how much.

    >>> check("paradox-before", {"1": ["b"]})["deviations"]
    [{'node': '1', 'gain': 40.0, 'improvement': 10.0}]
    """
    options |= {"response": response, "altruism": altruism, "threshold": threshold}
    motives = {name: options.pop(name, None) for name in JUDGED_UNDER}
    return dict(check_profile(_game(game, options), profile, motives))


def export(game: Any, path: Location, **options: Any) -> None:
    """Write a game as JSON, with every path spelled out."""
    game = _game(game, options)
    files.make_folder(Path(path).parent)
    with keeping_inputs(game), files.replacing(Path(path)) as stream:
        write_game(game, stream)


def analyze(
    game: Any,
    *,
    exact: bool = False,
    dynamics: bool = False,
    remedies: bool = False,
    coalitions: bool = False,
    orders: bool = False,
    time_limit: float = 20,
    out: Location | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> dict[str, Any]:
    """Properties, guarantees and the optimum of a game.

    `exact` adds the equilibria, with the worst and the best, `dynamics` where play can end and how
    likely that is, `remedies` what makes this game settle, `coalitions` whether its providers
    would cooperate, and `orders` a fair order of updates that never settles. The theory is Ma, Yeh
    and Huang's, "Selfish Caching Games on Directed Graphs", as corrected in docs/model.md.

    `time_limit` is in seconds, for the whole analysis. `out` is a folder for the document, any
    schedule, and the picture of a small state graph. Ctrl-C during `exact` raises a
    `KeyboardInterrupt` that has what is known as `result`.

    >>> found = analyze("paradox-after", exact=True)
    >>> found["optimum"], found["equilibria"], found["worst_equilibrium"]["welfare"]
    (78.0, 3, 50.0)
    """
    with located("time_limit"):
        seconds = values.positive(time_limit)
    folder = None if out is None else str(out)
    questions = Questions(seconds, exact, dynamics, remedies, coalitions, orders, folder)
    game, given = _game_and_run(game, options)
    with keeping_inputs(game, given):
        if out is not None:
            prepare_analysis_folder(Path(out), orders=orders)
        try:
            found = analyze_game(game, questions, given, progress or silent)
        except Interrupted as interrupt:
            if out is not None and interrupt.result is not None:
                write_analysis_files(Path(out), interrupt.result)
            raise
        if out is not None:
            write_analysis_files(Path(out), found)
    return dict(found)


def compare(
    game: Any, *, out: Location | None = None, progress: Progress | None = None, **options: Any
) -> dict[str, Any]:
    """The selfish sink beside the cooperative placement, popularity, and caching policies.

    `policies` lists built-in names, and your own classes and responses; see docs/policies.md.
    `out` is a folder for the tables and plots.

    >>> found = compare("paradox-after", policies=["lcd"], requests=1000)
    >>> [(row["policy"], row["gain"]) for row in found["policies"][:2]]
    [('selfish', 50.0), ('cooperative', 78.0)]
    """
    others, own = split_compare_options(options)
    game_options, given = split_options(others)
    game = _game(game, game_options)
    checked = run_options(game, given, engine="sim"), compare_options(game, own)
    with keeping_inputs(game, *map(vars, checked)):
        if out is not None:
            prepare_comparison_folder(Path(out))
        found = compare_policies(game, *checked, progress or silent)
        if out is not None:
            write_comparison_files(Path(out), found)
    return dict(found)


def sweep(
    source: Any,
    *,
    out: Location | None = None,
    vary: Mapping[str, Iterable[Any]] | None = None,
    replications: int | None = None,
    serial: bool = False,
    address: str | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Sweep:
    """Run a grid of settings times replications; with `out`, into that folder, or resume it there.

    The source and the options may be anything that `load` and `run` take, functions included.
    `analyze=True`, `exact=True` or `orders=True` adds the answers of `analyze` for each run's game.
    Returns the rows: a list of dicts that also has `table` and `figure`.

    >>> rows = sweep("abilene", vary={"capacity": [1, 2]}, replications=2, serial=True)
    >>> [(row["capacity"], row["status"]) for row in rows]
    [(1.0, 'sink'), (2.0, 'sink'), (1.0, 'sink'), (2.0, 'sink')]
    """
    study = make_study(source, options, vary or {}, replications)
    folder = None if out is None else Path(out)
    return carry_out(study, folder, serial=serial, address=address, progress=progress or silent)


def environment(game: Any, **options: Any) -> Any:
    """A PettingZoo `ParallelEnv`, for training agents of your own; see docs/learning.md.

    A step is a round of the emulation. It needs the extra `pettingzoo`.
    """
    if not importlib.util.find_spec("pettingzoo"):
        raise ImportError(
            "cachegame.environment needs the extra `pettingzoo`; in a clone, "
            'run pip install ".[pettingzoo]"'
        )
    from cachegame.training import Environment

    return Environment(*_game_and_run(game, options))


def read(folder: Location) -> Any:
    """What any command stored in a folder with `--out`. Nothing in it is run.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as out:
    ...     _ = run("paradox-before", engine="sim", out=out)
    ...     read(out).welfare
    50.0
    """
    return read_folder(folder)


def report(source: Any, out: Location | None = None) -> Path:
    """Write one self-contained HTML page about a folder, or about what a function returned.

    Returns its path: `out`, or else `report.html` in the folder.
    """
    return write_report(source, out)


def figure(source: Any, kind: str | None = None, **choices: Any) -> Any:
    """A Matplotlib figure of a folder, a result, a sweep or a comparison; see docs/python.md.

    >>> figure(run("paradox-before", engine="sim"), "welfare").axes[0].get_xlabel()
    'Time (rounds)'
    """
    return figure_of(source, kind, **choices)
