"""A row of a sweep: its setting, how its run ended, and its measures."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from cachegame.coordinator.status import Status
from cachegame.topologies.options.changes import described, is_change

ROW_FORMAT = "cachegame.row/1"
Row = dict[str, Any]

EVENTS = ("crash", "partition", "change", "cut")  # the options that disturb a run
RUN_MEASURES = (
    *("nodes", "welfare", "upper_bound", "efficiency", "beta", "hit_ratio", "moves", "last_move"),
    *("rounds", "messages", "bytes", "oscillating", "actors_used"),
    *("solve_seconds", "total_seconds"),
)
# From `--analyze` and `--exact`. They are of the game, however its runs ended.
GAME_MEASURES = (
    *("sink_is_certain", "open_nodes", "optimum", "equilibrium_exists"),
    *("worst_equilibrium", "best_equilibrium"),
    *("price_of_anarchy", "price_of_stability", "price_of_anarchy_by_cost"),
)
# Of every run with congestion: many have no sink, so those that settle would be a biased sample.
CONGESTION_MEASURES = (
    *("congested_cost", "cost_if_ignored", "cost_over_ignored", "peak_utilisation", "repricings"),
)
# Likewise, since best response is set beside learners where it does not settle.
LEARNING_MEASURES = (
    "late_welfare",
    "late_net_welfare",
    "regret",
    "mean_regret",
    "regret_over_time",
)
PRIVACY_MEASURES = ("price_of_privacy", "who_pays")
# Their means leave out no run for its ending.
OF_ALL_RUNS = (*GAME_MEASURES, *CONGESTION_MEASURES, *LEARNING_MEASURES, *PRIVACY_MEASURES)
# Only some kinds of run have the others, so they are read with `row.get`.
MEASURES = (
    *RUN_MEASURES,
    *("final_cost", "mean_welfare", "is_equilibrium", "total_payment"),
    *("net_welfare", "storage_cost", "copies"),
    *("provider_gain", "provider_own_share", "provider_others_share"),
    *("settling_time", "moves_after_change", "messages_after_change", "unserved"),
    *("cost_before_change", "cost_at_change", "cost_after_change"),
    *("outage_settling_time", "outage_moves", "outage_unserved"),
    *("cost_before_outage", "cost_at_outage", "cost_in_outage"),
    *("work_seconds", "critical_path_seconds"),
    *("speed_up", "critical_path_speed_up", "ideal_speed_up"),
    *("last_move_seconds", "detection_seconds", "latency_median_seconds", "latency_p99_seconds"),
    *("gain", "mean_cost", "link_load", "peak_link_load", "byte_hit_ratio", "miss_ratio"),
    *("hits", "misses", "cost_p50", "cost_p95", "cost_p99"),
    *OF_ALL_RUNS,
)
YES_OR_NO = ("is_equilibrium", "sink_is_certain", "equilibrium_exists")
SIGNED = (  # the others are not below 0, unless some value is
    *("net_welfare", "late_net_welfare", "provider_gain"),
    *("regret", "mean_regret", "regret_over_time", "who_pays"),
)
# At most 1.
SHARES = (
    *("unserved", "outage_unserved", "efficiency", "hit_ratio", "byte_hit_ratio", "miss_ratio"),
    *("price_of_anarchy", "price_of_stability", *YES_OR_NO),
    *("provider_own_share", "provider_others_share"),
)
RATIOS_FROM_ONE = ("price_of_anarchy_by_cost", "beta")
_OF_THE_END = (
    "welfare",
    "net_welfare",
    "upper_bound",
    "efficiency",
    "hit_ratio",
    "final_cost",
    "congested_cost",
    "cost_if_ignored",
)
# For each measure that leaves out unserved requests, the columns that have their share.
LEFT_OUT = {
    **dict.fromkeys((*_OF_THE_END, "cost_at_change", "cost_after_change"), ("unserved",)),
    **dict.fromkeys(("cost_at_outage", "cost_in_outage"), ("outage_unserved",)),
    "cost_before_change": ("unserved_before_change",),
    "cost_before_outage": ("unserved_before_outage",),
    **dict.fromkeys(("mean_welfare", "late_welfare"), ("unserved", "outage_unserved")),
}

_GROUPS = {Status.SINK: "settled", Status.FAILED: "failed"}
_GROUPS |= dict.fromkeys((Status.CYCLE, Status.UNSETTLED), "no_sink")


def group_of(row: Row) -> str:
    """`settled`, `no_sink`, `failed`; or `measured` for a rule or a policy, which seeks no sink."""
    return _GROUPS.get(row["status"], "measured")


def is_counted(row: Row) -> bool:
    """Does the row count towards the means that tables and plots show?"""
    return group_of(row) in ("settled", "measured")


def left_out(row: Row, measure: str) -> float:
    """The share of the requests that this measure of the row does not count."""
    return max((row.get(column) or 0.0 for column in LEFT_OUT.get(measure, ())), default=0.0)


def has_unserved(row: Row) -> bool:
    return any(row.get(column) for columns in set(LEFT_OUT.values()) for column in columns)


def label(value: Any) -> str:
    """An option's value as one piece of text, which differs for different values."""
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def setting_key(row: Mapping[str, Any], options: Sequence[str]) -> tuple[str, ...]:
    return tuple(label(row[option]) for option in options)


def grouped(rows: Sequence[Row], options: Sequence[str]) -> dict[tuple[str, ...], list[Row]]:
    """The rows that agree on these options, in the order in which each first appears."""
    groups: dict[tuple[str, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(setting_key(row, options), []).append(row)
    return groups


def with_plain_labels(rows: Sequence[Row], options: Sequence[str]) -> list[Row]:
    """Each of these options as numbers, or else as text, so that a data frame can group by it."""
    rows = list(rows)
    for option in options:
        choices = {key: runs[0][option] for (key,), runs in grouped(rows, [option]).items()}
        kinds = set(map(type, choices.values()))
        if not (kinds <= {int, float} or kinds == {bool}):
            names = {key: spelled(value) for key, value in choices.items()}
            if len(set(names.values())) < len(names):
                names = {key: key for key in names}
            rows = [row | {option: names[label(row[option])]} for row in rows]
    return rows


def spelled(value: Any) -> str:
    """A value much as its flag would have it, rather than as JSON."""
    if isinstance(value, Mapping) and value.keys() == {"random", "at", "duration"}:
        value = {
            "nodes": f"random:{value['random']}",
            "at": value["at"],
            "duration": value["duration"],
        }
    if isinstance(value, Mapping) and value.keys() == {"nodes", "at", "duration"}:
        lasts = f"+{spelled(value['duration'])}" if value["duration"] else ""
        return f"{spelled(value['nodes'])}@{spelled(value['at'])}{lasts}"
    if is_change(value):
        return f"{described(dict(value))}@{spelled(value['at'])}"
    if isinstance(value, Mapping):
        return ",".join(f"{name}={spelled(member)}" for name, member in value.items())
    if isinstance(value, list):
        return ",".join(map(spelled, value)) or "none"
    if value is None or isinstance(value, bool):
        return {None: "none", True: "yes", False: "no"}[value]
    return f"{value:.10g}" if isinstance(value, float) else label(value)
