"""A sweep in words: a line for each setting, and what a reader must know beside it."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from cachegame.base.errors import listing, plural
from cachegame.coordinator.status import Status
from cachegame.coordinator.timing import waiting_remark
from cachegame.replay.uncertainty import REMEDIES
from cachegame.reports.figures.captions import choice_names
from cachegame.reports.wording import with_interval
from cachegame.studies.rows import Row, group_of, grouped, setting_key
from cachegame.studies.study import stored_options
from cachegame.studies.summary import pick

PAIRED = "Means over pairs of runs that share a seed, with 95 % intervals."
_OF_RUNS = {
    "efficiency": "Efficiency",
    "welfare": "Welfare",
    "mean_welfare": "Mean welfare",
    "last_move": "Rounds",
    "settling_time": "Settles after change",
    "cost_after_change": "Cost after change",
    "last_move_seconds": "Seconds",
    "moves": "Moves",
    "messages": "Messages",
}
_OF_POLICIES = {
    "gain": "Gain",
    "efficiency": "Efficiency",
    "hit_ratio": "Hit ratio",
    "byte_hit_ratio": "Byte hit ratio",
    "mean_cost": "Mean cost",
}


def _table(
    rows: Sequence[Row], varied: Sequence[str], lines: list[Row], counts: Mapping[Any, str]
) -> list[list[str]]:
    titles = _OF_POLICIES if "policy" in varied else _OF_RUNS
    means = {
        title: {setting_key(line, varied): line for line in found}
        for measure, title in titles.items()
        if (found := [line for line in lines if line["measure"] == measure])
    }
    names = [choice_names(rows, option, 40) for option in varied]
    table = [[*varied, counts["heading"], *means]]
    for key in filter(counts.__contains__, grouped(rows, varied)):
        found_here = [by_setting.get(key) for by_setting in means.values()]
        cells = [with_interval(f["mean"], f["low"], f["high"]) if f else "-" for f in found_here]
        table.append([*(n[part] for n, part in zip(names, key, strict=True)), counts[key], *cells])
    return table


def overview(rows: Sequence[Row], varied: Sequence[str], summary: list[Row]) -> list[list[str]]:
    """A heading, and a line for each setting."""
    is_mixed = any(group_of(row) == "measured" for row in rows)
    counts: dict[Any, str] = {"heading": "Runs" if is_mixed else "Settled"}
    for key, runs in grouped(rows, varied).items():
        groups = Counter(map(group_of, runs))
        counts[key] = f"{groups['measured'] or groups['settled']}/{len(runs)}"
        counts[key] += " settled" * (is_mixed and groups["settled"] + groups["no_sink"] > 0)
        counts[key] += f" ({groups['failed']} failed)" * (groups["failed"] > 0)
    lines = [line for measure in _OF_RUNS | _OF_POLICIES for line in pick(summary, measure)]
    return _table(rows, varied, lines, counts)


def paired_overview(
    rows: Sequence[Row], varied: Sequence[str], lines: list[Row]
) -> list[list[str]]:
    """The same, for the differences from a baseline."""
    counts: dict[Any, str] = {"heading": "Pairs"}
    for key, found in grouped(lines, varied).items():
        counts[key] = f"{max(line['n'] for line in found)}/{found[0]['runs']}"
    return _table(rows, varied, lines, counts)


def kind_of_figures(rows: Sequence[Row]) -> str:
    is_repeated = any(row["replication"] != rows[0]["replication"] for row in rows)
    return "Means with 95 % intervals" if is_repeated else "Single runs, with no intervals"


def what_is_counted(rows: Sequence[Row]) -> str:
    groups = set(map(group_of, rows))
    if "measured" not in groups:
        return f"{kind_of_figures(rows)}, over the runs that settled."
    but = ", without the runs that sought a sink and found none" * ("no_sink" in groups)
    return f"{kind_of_figures(rows)}{but}."


def cautions(rows: Sequence[Row], varied: Sequence[str], study: Mapping[str, Any]) -> list[str]:
    """What could mislead, in a table and a plot alike."""
    settings = ({name: runs[0][name] for name in varied} for runs in grouped(rows, varied).values())
    waiting = dict.fromkeys(waiting_remark(stored_options(study, setting)) for setting in settings)
    found = [f"In some settings {text}." for text in waiting if text]
    used = {row["latency_used"] for row in rows if "latency_used" in row}
    if used and not all("latency_used" in row for row in rows if row["status"] != Status.FAILED):
        found.append(
            f"Some runs on Ray took a latency of {max(used):g} rounds and the others did not, so "
            "they differ in that too; give --latency to make them equal."
        )
    if any(row.get("mean_welfare") is not None for row in rows):
        found.append(
            "A rule plays for a set time and seeks no sink: its welfare and efficiency are those "
            "of its last profile, and its mean welfare is over the whole run."
        )
    if len({bool(row.get("loss")) for row in rows}) > 1:
        found.append("With any loss at all, updates are acknowledged, which adds as many messages.")
    frozen = sorted({row["policy"] for row in rows if row.get("frozen")})
    if frozen:
        found.append(f"Frozen at the starting rates while the demand changes: {listing(frozen)}.")
    if late := sum(row.get("kept_up") is False for row in rows):
        found.append(f"In {plural(late, 'run')} the machine could not keep up with real time.")
    for caveat, count in Counter(row["caveat"] for row in rows if row.get("caveat")).items():
        found.append(f"In {plural(count, 'run')}, {REMEDIES.get(caveat, caveat)}.")
    return found


def remarks(rows: Sequence[Row], varied: Sequence[str], study: Mapping[str, Any]) -> list[str]:
    """What stands under the table of means."""
    found = [what_is_counted(rows)]
    if no_sink := sum(group_of(row) == "no_sink" for row in rows):
        found.append(f"{plural(no_sink, 'run')} had no sink; the summary gives their means apart.")
    if failed := [row for row in rows if row["status"] == Status.FAILED]:
        found.append(f"{plural(len(failed), 'run')} failed, the first with: {failed[0]['error']}")
    if "game_seed" in study["options"]:
        found.append("The game's seed is fixed, so intervals show how runs differ, not games.")
    return found + cautions(rows, varied, study)
