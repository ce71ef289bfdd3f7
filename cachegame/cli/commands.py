"""The commands. Each imports what it needs when it runs, so that `--help` is instant."""

import sys
import tempfile
from pathlib import Path
from typing import Any

import click

from cachegame.cli import terminal
from cachegame.cli.flags import SOURCES, Command, flags, given
from cachegame.coordinator.options import RunOptions
from cachegame.topologies.errors import InputError
from cachegame.topologies.options import GameOptions
from cachegame.topologies.version import VERSION

DONE, FAILED, BAD_INPUT, NO_SINK, INTERRUPTED = 0, 1, 2, 3, 130

_source = click.argument("source")
_game_flags = flags(GameOptions, "The game")
_SIM_FIRST = "sim (default), or ray."
_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON document.")
_serial = click.option("--serial", is_flag=True, help="Run in this process, not as Ray tasks.")
_time_limit = click.option(
    "--time-limit", default="20", metavar="SECONDS", help="For each integer programme (default 20)."
)


def _print_json(document: dict[str, Any]) -> None:
    from cachegame.topologies.files import to_json

    sys.stdout.write(to_json(document))


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(VERSION, prog_name="cachegame", message="%(prog)s %(version)s")
def cachegame() -> None:
    """Emulate selfish caching networks, with one Ray actor for each cache.

    \b
    Examples:
      cachegame run abilene
      cachegame run network.graphml --engine sim --items 50 --demand zipf:0.8
      cachegame analyze no-equilibrium --exact
      cachegame sweep geant --vary capacity=1,2,4 --out study

    Exit status: 0 done, 3 no sink, 2 bad input, 1 anything else, 130 interrupted.
    """


cachegame.command_class = Command


@cachegame.command(epilog=SOURCES)
@_source
@click.option("--out", metavar="DIR", help="Keep the result, the game and every move here.")
@_json
@flags(RunOptions, "The run", without=("seed",))
@_game_flags
def run(source: str, out: str | None, as_json: bool, **options: Any) -> int:
    """Let the nodes play until none wants to move.

    \b
    Examples:
      cachegame run abilene --out out/abilene
      cachegame run geant --engine sim --delay 0.5 --loss 0.2 --crash de1.de@3+2
      cachegame run barabasi-albert:100000 --items 100 --capacity 5 --no-bound
    """
    with terminal.working("building the game (a first run also compiles)") as progress:
        from cachegame import api
        from cachegame.cli.run_text import describe_run

        try:
            result = api.run(source, out=out, progress=progress, **given(options))
        except api.Interrupted as interrupt:
            result = interrupt.result
            if not out and not as_json:  # it would be lost otherwise
                result.save(out := tempfile.mkdtemp(prefix="cachegame-"))
    if as_json:
        _print_json(result.to_dict())
    else:
        terminal.show([*describe_run(result), *([f"Saved in {out}"] if out else [])])
    return {"sink": DONE, "interrupted": INTERRUPTED}.get(result.status, NO_SINK)


@cachegame.command(epilog=SOURCES)
@_source
@_game_flags
def export(source: str, **options: Any) -> int:
    """Print the game, spelled out, as JSON.

    \b
    Example:
      cachegame export abilene --capacity 3 > game.json
    """
    from cachegame.topologies.game_writer import write_game
    from cachegame.topologies.sources import load

    write_game(load(source, given(options)), sys.stdout.buffer)
    return DONE


@cachegame.command(epilog=SOURCES)
@_source
@click.argument("profile")
@click.option("--response", metavar="NAME", help="exact or approximate (default: the result's).")
@_json
@_game_flags
def check(source: str, profile: str, as_json: bool, **options: Any) -> int:
    """Say who would deviate from a profile, and for how much.

    PROFILE is a stored result, or a file with {"profile": {"NODE": ["ITEM", ...]}}.

    \b
    Example:
      cachegame check abilene out/abilene/result.json
    """
    from cachegame import api
    from cachegame.cli.run_text import describe_check

    found = api.check(source, profile, **given(options))
    _print_json(found) if as_json else terminal.show(describe_check(found))
    return DONE if found["is_sink"] else NO_SINK


@cachegame.command(epilog=SOURCES)
@_source
@click.option("--exact", is_flag=True, help="Find the worst and the best pure equilibrium.")
@_time_limit
@_json
@_game_flags
def analyze(source: str, as_json: bool, **options: Any) -> int:
    """Is a sink certain, and how bad can one be?

    \b
    Examples:
      cachegame analyze abilene --exact
      cachegame analyze no-equilibrium --routing tree
    """
    with terminal.working("analysing"):
        from cachegame import api
        from cachegame.cli.analysis_text import describe_analysis

        found = api.analyze(source, **given(options))
    _print_json(found) if as_json else terminal.show(describe_analysis(found))
    return DONE


@cachegame.command(epilog=SOURCES)
@_source
@click.option("--requests", metavar="N", help="Requests to measure (default: 1000000 or more).")
@click.option("--warm-up", metavar="N", help="Requests before that (default: a quarter as many).")
@_time_limit
@click.option("--out", metavar="DIR", help="Keep the table (JSON, CSV) and a plot here.")
@_json
@flags(RunOptions, "The selfish run", without=("seed", "no_bound"), engine=_SIM_FIRST)
@_game_flags
def compare(source: str, out: str | None, as_json: bool, **options: Any) -> int:
    """Set selfish caching beside cooperation, LRU, LFU and others.

    \b
    Example:
      cachegame compare geant --demand zipf:0.8
    """
    with terminal.working("building the game") as progress:
        from cachegame import api
        from cachegame.cli.study_text import describe_comparison
        from cachegame.reports.comparison_files import write_comparison_files
        from cachegame.topologies.files import make_folder

        folder = make_folder(Path(out)) if out else None
        found = api.compare(source, progress=progress, **given(options))
        if folder:
            write_comparison_files(folder, found)
    _print_json(found) if as_json else terminal.show(describe_comparison(found))
    return DONE


@cachegame.command(epilog=SOURCES)
@_source
@click.option("--vary", multiple=True, metavar="OPTION=A,B", help="An option, or network, to vary.")
@click.option("--replications", metavar="N", help="Runs of each setting (default 10).")
@click.option("--out", required=True, metavar="DIR", help="Write here, or resume here.")
@_serial
@_json
@flags(RunOptions, "Each run", without=("seed",), engine=_SIM_FIRST)
@_game_flags
def sweep(source: str, vary: tuple[str, ...], out: str, as_json: bool, **options: Any) -> int:
    """Run a grid of settings many times; summarise and plot it.

    \b
    Examples:
      cachegame sweep abilene --vary capacity=1,2,4 --vary idle=0,4 --out out/idle
      cachegame sweep examples/update-orders.toml --out out/orders
    """
    grid = {name: listed for name, _, listed in (text.partition("=") for text in vary)}
    if len(grid) < len(vary) or not all(grid.values()):
        raise InputError("vary: give each option once, with its values, as in capacity=1,2,4")
    with terminal.working("preparing") as progress:
        from cachegame import api
        from cachegame.cli.study_text import describe_sweep
        from cachegame.coordinator.studies.summary import SUMMARY_FORMAT, summarise
        from cachegame.reports.sweep_files import varied_in

        rows = api.sweep(source, out=out, vary=grid, progress=progress, **given(options))
    if as_json:
        _print_json({"format": SUMMARY_FORMAT, "summary": summarise(rows, varied_in(rows))})
    else:
        terminal.show(describe_sweep(rows, out))
    return FAILED if any(row["status"] == "failed" for row in rows) else DONE


@cachegame.command()
@click.option("--out", default="out/paper", metavar="DIR", help="Default: out/paper. It resumes.")
@click.option("--trials", type=click.IntRange(1), metavar="N", help="Instead of 5 to 100 a point.")
@click.option("--seed", type=click.IntRange(0), default=0, metavar="N", help="Seed of every study.")
@_serial
@click.option("--address", metavar="RAY", help="Join this Ray cluster (HOST:PORT).")
def reproduce(out: str, trials: int | None, seed: int, serial: bool, address: str | None) -> int:
    """Repeat the paper's experiments, and test its claims.

    \b
    Example:
      cachegame reproduce --out out/paper
    """
    with terminal.working("preparing") as progress:
        from cachegame.cli.study_text import describe_claims
        from cachegame.reports.reproduction import reproduce_paper

        verdicts = reproduce_paper(Path(out), trials, seed, serial, address, progress)
    terminal.show(describe_claims(verdicts, out))
    return DONE


@cachegame.command()
@click.argument("folder")
@click.option("--out", metavar="FILE", help="Default: report.html in the folder.")
def report(folder: str, out: str | None) -> int:
    """Make one self-contained HTML page from a run or a sweep.

    \b
    Example:
      cachegame run geant --engine sim --out out/geant
      cachegame report out/geant
    """
    with terminal.working("drawing"):
        from cachegame.reports.page import write_report

        written = write_report(Path(folder), Path(out) if out else None)
    terminal.show([f"Wrote {written}"])
    return DONE
