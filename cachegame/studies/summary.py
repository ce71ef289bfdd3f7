"""Means and intervals for each setting of a study. Runs without a sink are kept apart."""

import json
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

from cachegame.base.intervals import estimate, share_interval
from cachegame.studies.ledger import Row
from cachegame.studies.sweep import MEASURES

SUMMARY_FORMAT = "cachegame.summary/1"


def label(value: Any) -> str:
    """An option's value as a person would write it."""
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def summarise(rows: Iterable[Row], varied: Sequence[str]) -> list[Row]:
    """One row for each setting, group of runs (`all`, `settled`, `no_sink`) and measure.

    The only measure over all runs is `settled`: the share that reached a sink.
    """
    by_setting = defaultdict(list)
    for row in rows:
        by_setting[tuple(label(row[name]) for name in varied)].append(row)
    summary = []
    for runs in by_setting.values():
        groups = {
            "settled": [run for run in runs if run["status"] == "sink"],
            "no_sink": [run for run in runs if run["status"] not in ("sink", "failed")],
        }
        settled, no_sink = len(groups["settled"]), len(groups["no_sink"])
        head = {"format": SUMMARY_FORMAT, **{name: runs[0][name] for name in varied}}
        head |= {"runs": len(runs), "settled": settled, "no_sink": no_sink}
        head["failed"] = len(runs) - settled - no_sink
        share = (settled / len(runs), None, *share_interval(settled, len(runs)))
        found: list[tuple[Any, ...]] = [("all", "settled", len(runs), *share)]
        for group, members in groups.items():
            for measure in MEASURES:
                if samples := [run[measure] for run in members if run[measure] is not None]:
                    found.append((group, measure, len(samples), *estimate(samples)))
        columns = ("group", "measure", "n", "mean", "sd", "low", "high")
        summary += [head | dict(zip(columns, line, strict=True)) for line in found]
    return summary


def pick(summary: Iterable[Row], measure: str, group: str = "settled", **setting: Any) -> list[Row]:
    wanted = {"measure": measure, "group": "all" if measure == "settled" else group, **setting}
    return [row for row in summary if all(row[key] == value for key, value in wanted.items())]
