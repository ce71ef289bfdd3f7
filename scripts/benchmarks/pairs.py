"""Things that are measured side by side, each pair for its ratio."""

import tempfile
from collections.abc import Iterator
from statistics import median

from benchmarks import python_rules
from benchmarks.measure import Measurement, measure

HEADING = "What|Against|Measure|Figures|Ratio"
_ZIPF = "--capacity 5 --demand zipf:0.8"
_MEASURES = {
    "Process (s)": lambda run: run.seconds,
    "Solving (s)": lambda run: run.solving_seconds,
    "Peak (GB)": lambda run: run.peak_bytes / 1e9,
    "A message (µs)": lambda run: 1e6 * run.solving_seconds / run.result["messages"],
}


def _run(arguments: str, repeats: int = 1, **environment: str) -> Measurement:
    words = ["run", *arguments.split(), "--json"]
    return measure("cachegame", *words, repeats=repeats, by_solving=False, **environment)


def _row(what: str, against: str, name: str, one: float, other: float) -> list[str]:
    return [what, against, name, f"{one:.3g} and {other:.3g}", f"{one / other:.2f}"]


def light_actors(largest: int, repeats: int) -> Iterator[list[str]]:
    count = largest // 1000
    for source, size, times in (("abilene", 11, repeats), (f"barabasi-albert:{count}", count, 1)):
        ours, bare = _run(source, times), measure("benchmarks.bare_ray", size, repeats=times)
        what, against = f"`{source}`, one actor a node", f"{size} bare actors"
        yield _row(what, against, "Process (s)", ours.seconds, bare.seconds)
        yield _row(what, against, "Peak (GB)", ours.peak_bytes / 1e9, bare.peak_bytes / 1e9)
    with tempfile.TemporaryDirectory() as empty:
        first = _run("abilene", NUMBA_CACHE_DIR=empty).seconds
    yield _row(
        "The first run of `abilene`", "A later one", "Process (s)", first, _run("abilene").seconds
    )


def driver_memory(largest: int) -> Iterator[list[str]]:
    game = f"barabasi-albert:{largest // 2} {_ZIPF}"
    many, few = (
        _run(f"{game} --items {items} --actors 2").driver_bytes / 1e9 for items in (600, 60)
    )
    what = f"{largest // 2:,} nodes and 600 items, with the bound"
    yield _row(what, "60 items", "Driver's peak (GB)", many, few)


def _in_turn(
    title: str, game: str, variants: list[str], repeats: int, measures: int = 1
) -> Iterator[list[str]]:
    """Each variant of a run against the first, by the medians of runs that take turns."""
    turns = [[_run(f"{game} {flags}") for flags in variants] for _ in range(repeats)]
    base, *others = zip(*turns, strict=True)
    for flags, runs in zip(variants[1:], others, strict=True):
        for name, value in list(_MEASURES.items())[:measures]:
            figures = (median(map(value, side)) for side in (runs, base))
            yield _row(f"{title}, `{flags}`", f"`{variants[0]}`", name, *figures)


def _usual(nodes: int) -> tuple[str, str]:
    return f"{nodes:,} nodes", f"barabasi-albert:{nodes} --items 100 --servers 10 {_ZIPF}"


def actors(largest: int, repeats: int) -> Iterator[list[str]]:
    on_two = ["--engine sim", "--actors 2"]
    for nodes, latency in ((largest // 10, 0.02), (largest // 10, 0.1), (largest, 0.1)):
        (title, game), variants = _usual(nodes), on_two + ["--actors 8"] * (nodes == largest)
        game += f" --latency {latency} --no-bound"
        yield from _in_turn(f"{title}, latency {latency}", game, variants, repeats, 2)
    game = f"barabasi-albert:{10 * largest} --items 20 {_ZIPF} --latency 0.1 --no-bound"
    yield from _in_turn(f"{10 * largest:,} nodes, 20 items, one server", game, on_two, repeats, 3)


def options(largest: int, repeats: int) -> Iterator[list[str]]:
    """What the bound, a cut and a reach cost, on `sim`. The cut is of a hub's links."""
    (title, game), bound = _usual(largest), ["--no-bound --engine sim", "--engine sim"]
    cut = "--no-bound --engine sim --cut 1@settled"
    yield from _in_turn(title, game, [*bound, cut], repeats)
    title, game = _usual(largest // 10)
    yield from _in_turn(title, game, bound, repeats)
    yield from _in_turn(title, f"{game} --engine sim", ["--reach 0", "--reach 1"], repeats)
    game = "topohub:sndlib/germany50 --items 1000 --capacity 20 --demand zipf:0.8"
    yield from _in_turn(f"`{game}`", f"{game} --engine sim", ["--reach 0", "--reach all"], repeats)


def kinds_of_node(largest: int, repeats: int) -> Iterator[list[str]]:
    """What providers, a price and learners cost, on `sim`."""
    title, game = _usual(largest)
    game += " --engine sim --no-bound"
    yield from _in_turn(title, game, ["--altruism 1", "--providers 10"], repeats, 3)
    yield from _in_turn(title, game, ["--seed 0", "--storage-price 0.1"], repeats, 4)
    rules = ["--rule none", "--rule logit", "--rule perturbed-leader"]
    yield from _in_turn(f"{title}, 50 rounds", f"{game} --max-rounds 50", rules, repeats, 3)
    title, game = _usual(1000)
    for rule in python_rules.RULES:
        flags = f"--rule {rule} --max-rounds {python_rules.ROUNDS}"
        turns = [
            (
                measure(python_rules.__name__, game.split()[0], rule).solving_seconds,
                _run(f"{game} {flags} --engine sim --no-bound").solving_seconds,
            )
            for _ in range(repeats)
        ]
        figures = map(median, zip(*turns, strict=True))
        yield _row(f"{title}, `{rule}` in Python", f"`{flags}`", "Solving (s)", *figures)


def long_run() -> Iterator[list[str]]:
    game = "grid:100x100 --items 20 --servers 8 --patience 10000 --engine sim --no-bound"
    late, early = (_run(f"{game} --timeout {seconds}").peak_bytes / 1e9 for seconds in (30, 5))
    yield _row("An unsettled `grid:100x100` after 30 s", "After 5 s", "Peak (GB)", late, early)


def pair_rows(largest: int, repeats: int) -> Iterator[list[str]]:
    yield from actors(largest, repeats)
    yield from kinds_of_node(largest, repeats)
    yield from options(largest, repeats)
    yield from light_actors(largest, repeats)
    yield from driver_memory(largest)
    yield from long_run()
