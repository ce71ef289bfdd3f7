"""Runs every benchmark, and writes a table and a plot."""

import json
import os
import platform
import random
import re
import tempfile
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import click
import psutil

from benchmarks import kept_runs, pairs, replay_speed, traces
from benchmarks.measure import Measurement, measure
from cachegame.base.disk import files
from cachegame.reports.figures import style

GAME = {"items": 100, "servers": 10, "capacity": 5, "demand": "zipf:0.8"}
CONTENDERS = {
    "Mesa, random": "",
    "sim, random": "--engine sim --order random",
    "sim, async": "--engine sim",
    "sim, async, delay 1": "--engine sim --delay 1",
    "sim, async, latency 0.1": "--engine sim --latency 0.1",
    "ray, async": "--actors 2",
}


class Point(NamedTuple):
    axis: str
    size: float
    contender: str
    measured: Measurement


def game_flags(nodes: int, **changes: Any) -> list[str]:
    flags = [f"--{name}={value}" for name, value in (GAME | changes).items()]
    return [f"barabasi-albert:{nodes}", *flags]


def run(game: list[str], flags: str, repeats: int = 1) -> Measurement:
    return measure(
        "cachegame", "run", *game, *flags.split(), "--no-bound", "--json", repeats=repeats
    )


def scaling(largest: int, repeats: int) -> Iterator[Point]:
    for nodes in (largest // 100, largest // 10, largest):
        times = repeats if nodes < largest else 1
        for contender, flags in CONTENDERS.items():
            if flags:
                yield Point("nodes", nodes, contender, run(game_flags(nodes), flags, times))
            elif nodes < largest:
                source = game_flags(nodes)[0]
                found = measure("benchmarks.mesa_model", source, json.dumps(GAME), repeats=repeats)
                yield Point("nodes", nodes, contender, found)
    for items in (10, 100, 1000):
        found = run(game_flags(largest // 10, items=items), CONTENDERS["sim, async"], repeats)
        yield Point("items", items, "sim, async", found)
    for actors in (1, 2, 4, 16, 32):
        found = run(game_flags(largest), f"--actors {actors}")
        yield Point("actors", actors, "ray, async", found)
    for latency in (0.02, 0.05, 0.1, 0.25, 0.5):
        found = run(game_flags(largest // 10), f"--actors 2 --latency {latency}")
        yield Point("latency", latency, "ray, async", found)


def tasks(largest: int, scratch: Path) -> Iterator[tuple[str, Measurement]]:
    middle, trace = " ".join(game_flags(largest // 10)), scratch / "trace.csv"
    catalogue = f"topohub:topozoo/TataNld --items {10 * largest} --capacity 1000 --demand zipf:0.8"
    side, draw = int(round(largest**0.5, -2)), random.Random(0)
    with trace.open("w") as stream:
        stream.write("time,object,size\n")
        rows = (f"{k},o{int(draw.paretovariate(0.3)) % 10**5},1\n" for k in range(50 * largest))
        stream.writelines(rows)
    for command in (
        "--help",
        "run abilene --engine sim",
        "run abilene --real-time 0.1 --json",
        f"run {middle} --engine sim --json",
        f"run {' '.join(game_flags(largest, seed=6))} --engine sim --no-bound --json",
        f"run {catalogue} --engine sim --no-bound --json",
        f"run {catalogue} --json",
        f"run grid:{side}x{side} --engine sim --no-bound --timeout 30 --json",
        f"analyze {middle}",
        "analyze abilene --exact",
        f"export abilene --demand {trace} --items 1000",
        f"sweep abilene --replications {largest // 100} --out {scratch}/sweep",
        f"reproduce --out {scratch}/paper" + " --trials 1" * (largest < 10**5),
    ):
        yield command.replace(f"{scratch}/", ""), measure("cachegame", *command.split())


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    libraries = ", ".join(f"{name} {version(name)}" for name in ("Ray", "Numba", "Mesa"))
    return (
        f"{os.cpu_count()} cores ({model[1] if model else platform.machine()}), "
        f"{psutil.virtual_memory().total / 1e9:.0f} GB; "
        f"Python {platform.python_version()}, {libraries}"
    )


def table(heading: str, rows: list[list[str]]) -> str:
    lines = [heading.split("|"), ["---"] * len(heading.split("|")), *rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def point_row(point: Point) -> list[str]:
    result = point.measured.result
    counts = [f"{result[k]:,.0f}" if k in result else "" for k in ("rounds", "moves", "messages")]
    times = [f"{result['seconds']['solve']:.3g}", f"{point.measured.seconds:.1f}"]
    if point.axis == "actors":
        spent = result["scaling"]
        seconds = (
            sum(spent["working_seconds"]),
            spent["critical_path_seconds"],
            spent["coordinator_seconds"],
        )
        times[1:1] = [f"{value:.2f}" for value in seconds]
    memory = f"{point.measured.peak_bytes / 1e9:.2f}"
    return [f"{point.size:,}", point.contender, result["status"], *counts, *times, memory]


def task_row(command: str, measured: Measurement) -> list[str]:
    bound = measured.result.get("seconds", {}).get("bound")
    result, remark = measured.result, ""
    if "status" in result:
        remark = (
            f"{result['status']} at round {result['rounds']:,.0f}, {result['messages']:,} messages"
        )
        remark += f"; solving {measured.solving_seconds:.1f} s"
        remark += f"; bound {bound:.1f} s" if bound else ""
    memory = (f"{size / 1e9:.2f}" for size in (measured.peak_bytes, measured.driver_bytes))
    return [f"`{command}`", f"{measured.seconds:.1f}", *memory, remark]


def draw(points: list[Point], path: Path) -> None:
    measures = {
        "Seconds solving": lambda m: m.result["seconds"]["solve"],
        "Messages (millions)": lambda m: m.result.get("messages", float("nan")) / 1e6,
        "Peak memory (GB)": lambda m: m.peak_bytes / 1e9,
    }
    with style.new_figure(9.5, 7.5) as figure:
        panels = figure.subplots(3, 3, sharex="col")
        for row, (title, value) in zip(panels, measures.items(), strict=True):
            row[0].set_ylabel(title)
            for axes, axis in zip(row, ("nodes", "items", "actors"), strict=True):
                for number, contender in enumerate(CONTENDERS):
                    own = [p for p in points if (p.axis, p.contender) == (axis, contender)]
                    line = [p.size for p in own], [value(p.measured) for p in own]
                    axes.plot(*line, label=contender, **style.series_style(number))
                is_wide = axis != "actors"
                axes.set(xscale="log", xlabel=axis * (title == list(measures)[-1]))
                axes.set_yscale("log") if is_wide else axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
                style.plain_ticks(axes.xaxis)
                style.plain_ticks(axes.yaxis, logarithmic=is_wide)
                axes.set_xticks(sorted({p.size for p in points if p.axis == axis}))
        figure.legend(
            *panels[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3
        )
        with files.replacing(path) as stream:
            stream.write(style.as_bytes(figure, "png"))


@click.command()
@click.option("--quick", is_flag=True, help="A tenth of the size, once each.")
@click.option("--out", default="out/benchmark", type=click.Path(path_type=Path))
def main(quick: bool, out: Path) -> None:
    files.make_folder(out)
    largest, repeats = (10_000, 1) if quick else (100_000, 3)
    for warm_up in ("run grid:20x20 --items 6000 --actors 2", "run grid:20x20 --engine sim"):
        measure("cachegame", *warm_up.split())
    for warm_up in ("analyze barabasi-albert:300", "export geant"):
        measure("cachegame", *warm_up.split())
    for warm_up in ("--cut 1@settled", "--reach 1", "--actors 2 --latency 0.1"):
        engine = [] if "actors" in warm_up else ["--engine", "sim"]
        measure("cachegame", "run", *game_flags(25_000), *warm_up.split(), *engine)
    points = list(scaling(largest, repeats))
    with tempfile.TemporaryDirectory() as scratch:
        timed = [task_row(*task) for task in tasks(largest, Path(scratch))]
    columns = "Contender|Status|Rounds|Moves|Messages|Solving (s)|Process (s)|Peak (GB)"
    sections = {
        "nodes": "`--actors 2` on Ray.",
        "items": f"{largest // 10:,} nodes.",
        "actors": f"{largest:,} nodes.",
        "latency": f"{largest // 10:,} nodes on two actors.",
    }
    text = (
        f"# Benchmark\n\nWritten by `scripts/benchmark` on {hardware()}.\nThe game is "
        f"`{' '.join(game_flags(0)).replace(':0 ', ':N ', 1)} --no-bound`.\nA row of the first "
        f"two tables with fewer than {largest:,} nodes is the median of {repeats} by time spent "
        "solving.\n"
        "[Performance](performance.md) has the method.\n\n"
        "![Time, messages and memory](benchmark.png)\n"
    )
    for axis, remark in sections.items():
        rows = [point_row(point) for point in points if point.axis == axis]
        spent = "All work (s)|Critical path (s)|Coordinator (s)|" * (axis == "actors")
        heading = f"{axis.capitalize()}|{columns.replace('Process', spent + 'Process')}"
        text += f"\n## By {axis}\n\n{remark}\n\n" + table(heading, rows)
    text += "\n## Kept runs\n\nThe default command on two actors, with its bound and `--out`; "
    text += "and its `report`.\n\n"
    text += table(kept_runs.HEADING, list(kept_runs.rows(largest, with_ten_million=not quick)))
    text += f"\n## Side by side\n\nDown to the reach, the two sides take {repeats} turns each, and "
    text += "the figures are their medians.\n\n"
    text += table(pairs.HEADING, list(pairs.pair_rows(largest, repeats)))
    text += f"\n## Commands\n\n`trace.csv` has {50 * largest:,} rows.\n\n"
    text += table("`cachegame ...`|Process (s)|Peak (GB)|Driver (GB)|Outcome", timed)
    text += f"\n## One cache beside libCacheSim\n\n`compare one-cache` on {50 * largest:,} "
    text += f"requests for {largest:,} objects, as oracleGeneral records.\n\n"
    text += table(traces.HEADING, list(traces.time_rows(50 * largest, repeats))) + "\n"
    text += table(traces.HITS_HEADING, list(traces.hit_rows(50 * largest)))
    text += f"\n## Replay on `geant`\n\nMillions of requests a second, with {largest:,} items at "
    text += "Zipf 0.8. Setting up, drawing and scoring are included.\n\n"
    rates = replay_speed.replay_rows(items=largest, requests=20 * largest)
    files.write_text(out / "benchmark.md", text + table(replay_speed.HEADING, list(rates)))
    draw(points, out / "benchmark.png")
    print(f"Wrote {out / 'benchmark.md'}")


if __name__ == "__main__":
    main()
