"""Options, their values and measures in words, with their units."""

import re
from collections.abc import Mapping, Sequence
from pathlib import PurePosixPath
from typing import Any

from cachegame.reports.figures.style import caption
from cachegame.studies.rows import Row, grouped, spelled
from cachegame.topologies.building.sources import is_file_source

_OF_FILES = ("network", "demand", "node_weights", "providers")
WELFARE = "Welfare (cost saved per unit time)"
COST = "Cost (per unit time)"
TIME = "Time (rounds)"
MEASURE_TITLES = {
    "efficiency": "Efficiency (welfare / upper bound)",
    "welfare": WELFARE,
    "differences": "Paired differences",
    "outcomes": "How the runs ended, and why",
    "settling": "Share of runs settled, against time",
    "mean_welfare": "Mean welfare (cost saved per unit time)",
    "gain": "Gain (cost saved per unit time)",
    "upper_bound": "Upper bound (cost saved per unit time)",
    "total_payment": "Payments (cost per unit time)",
    "net_welfare": "Net welfare (cost saved per unit time, less storage)",
    "storage_cost": "Cost of storage (per unit time)",
    "late_welfare": "Late welfare (cost saved per unit time)",
    "late_net_welfare": "Late net welfare (cost saved per unit time, less storage)",
    "regret": "Greatest regret (share missed)",
    "mean_regret": "Mean regret (share missed)",
    "regret_over_time": "Greatest regret so far (share missed)",
    "price_of_privacy": "Price of privacy (cost / cost without secrets)",
    "who_pays": "Extra cost (share of the cost without secrets)",
    "copies": "Copies (in all caches)",
    "provider_gain": "Net gain of a provider (per unit time)",
    "provider_own_share": "Served by its own caches (share of requests)",
    "provider_others_share": "Served by others' caches (share of requests)",
    "hit_ratio": "Hit ratio (share of requests)",
    "byte_hit_ratio": "Byte hit ratio (share of bytes)",
    "miss_ratio": "Miss ratio (share of requests)",
    **{f"cost_p{p}": f"Cost of a request ({p}th percentile)" for p in (50, 95, 99)},
    "mean_cost": "Mean cost (per request)",
    "link_load": "Load on all links (size per unit time)",
    "peak_link_load": "Load on the busiest link (size per unit time)",
    "settled": "Share of runs that settled",
    "is_equilibrium": "Share of runs that ended at an equilibrium",
    "last_move": "Time to the last move (rounds)",
    "settling_time": "Time to settle again (rounds)",
    "moves_after_change": "Moves after the last change",
    "cost_before_change": "Cost before the last change (per unit time)",
    "cost_at_change": "Cost just after the last change (per unit time)",
    "cost_after_change": "Cost once settled again (per unit time)",
    "unserved": "Unserved (share of requests)",
    "final_cost": "Cost at the end (per unit time)",
    "congested_cost": "Congested cost (per unit time)",
    "cost_if_ignored": "Congested cost if ignored (per unit time)",
    "cost_over_ignored": "Cost of seeing congestion, over ignoring it (ratio)",
    "peak_utilisation": "Peak utilisation (load / bandwidth)",
    "messages_after_change": "Messages after the last change",
    "outage_settling_time": "Time to settle in the outage (rounds)",
    "outage_moves": "Moves in the outage",
    "outage_unserved": "Unserved in the outage (share of requests)",
    "cost_before_outage": "Cost before the outage (per unit time)",
    "cost_at_outage": "Cost as the outage begins (per unit time)",
    "cost_in_outage": "Cost as the outage ends (per unit time)",
    "work_seconds": "Work of all actors (s)",
    "critical_path_seconds": "Critical path (s)",
    "speed_up": "Speed-up (over the fewest actors)",
    "critical_path_speed_up": "Speed-up of the critical path",
    "ideal_speed_up": "Ideal speed-up",
    "sink_is_certain": "Share of games in which a sink is certain",
    "equilibrium_exists": "Share of games with an equilibrium",
    "open_nodes": "Nodes that elimination leaves open",
    "optimum": "Social optimum (cost saved per unit time)",
    "worst_equilibrium": "Worst equilibrium (cost saved per unit time)",
    "best_equilibrium": "Best equilibrium (cost saved per unit time)",
    "price_of_anarchy": "Price of anarchy (worst welfare / optimum)",
    "price_of_stability": "Price of stability (best welfare / optimum)",
    "price_of_anarchy_by_cost": "Price of anarchy by cost (worst cost / least cost)",
    "rounds": "Length of a run (rounds)",
    "moves": "Moves (per run)",
    "messages": "Messages (per run)",
    "bytes": "Messages (bytes per run)",
    "oscillating": "Nodes still moving",
    "solve_seconds": "Time spent solving (s)",
    "total_seconds": "Time in all (s)",
    "last_move_seconds": "Time to the last move (s)",
    "detection_seconds": "Time to detect the sink (s)",
    "latency_median_seconds": "Median latency of a message (s)",
    "latency_p99_seconds": "99th percentile of latency (s)",
}
_OPTION_TITLES = {
    "capacity": "Capacity of each cache (units of size)",
    "total_capacity": "Total capacity (units of size)",
    "idle": "Idle nodes",
    "extra_nodes": "Extra idle caches",
    "reach": "Reach (hops)",
    "bandwidth": "Bandwidth (size per unit time)",
    "offered_load": "Offered load (utilisation of the fullest link, without caches)",
    "delay": "Mean delay (rounds)",
    "latency": "Latency (rounds)",
    "speed": "Speed (turns per round)",
    "real_time": "Length of a round (s)",
    "loss": "Loss (share of messages)",
    "duplicate": "Duplicates (share of messages)",
    "inertia": "Inertia (chance of taking a turn)",
    "altruism": "Altruism (weight of others' gain)",
    "storage_price": "Price of storage (per unit of size and time)",
    "secretive": "Secretive nodes",
    "observe": "Requests observed (per node and round)",
    "recall": "Recall (rounds)",
    "time": TIME,
    "threshold": "Threshold (share of value held)",
    "patience": "Patience (rounds)",
    "timeout": "Timeout (s)",
    "time_limit": "Time limit (s)",
    **{name: f"{name.capitalize()} (requests)" for name in ("memory", "period", "drift")},
    "reshuffle": "Time between reshuffles (requests)",
    "warm_up": "Warm-up (requests)",
}


def percent(share: float) -> str:
    return f"{100 * share:.3g}%"


def words(name: str) -> str:
    return name.replace("_", " ")


def measure_title(measure: str) -> str:
    return MEASURE_TITLES.get(measure, words(measure).capitalize())


def option_title(option: str) -> str:
    return _OPTION_TITLES.get(option, words(option).capitalize())


def spelled_options(options: Mapping[str, Any]) -> str:
    given = {name: value for name, value in options.items() if value not in (None, [])}
    return "; ".join(f"{words(name)} {_cut(spelled(value), 200)}" for name, value in given.items())


def _cut(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 3] + "..."


def network_name(source: str) -> str:
    """Without its folders and its file's suffixes. A generator keeps its whole name."""
    name = PurePosixPath(source).name
    is_file = not source.startswith("topohub:") and is_file_source(source)
    return re.sub(r"(\.[A-Za-z][A-Za-z0-9]*)+$", "", name) or name if is_file else name


def choice_names(rows: Sequence[Row], option: str, most: int = 28) -> dict[str, str]:
    """By label, a short name for each choice. Cutting never makes two of them alike."""
    whole = {key[0]: spelled(found[0][option]) for key, found in grouped(rows, [option]).items()}
    short = {key: network_name(text) for key, text in whole.items()}
    if option in _OF_FILES and len(set(short.values())) == len(short):
        whole = short
    from_start = {key: caption(_cut(text, most), 4 * most) for key, text in whole.items()}
    from_end = {key: caption(text, most) for key, text in whole.items()}
    is_path = any("/" in text for text in whole.values())
    for names in (from_end, from_start) if is_path else (from_start, from_end):
        if len(set(names.values())) == len(names):
            return names
    return {key: f"{number}: {name}" for number, (key, name) in enumerate(from_start.items(), 1)}


def choice_name(rows: Sequence[Row], option: str, choice: str) -> str:
    return f"{words(option)} {choice_names(rows, option)[choice]}"


def setting_names(
    rows: Sequence[Row], options: Sequence[str], *, with_options: bool = False
) -> dict[tuple[str, ...], str]:
    """By key, a name for each combination of these options' choices."""
    names = [choice_names(rows, option) for option in options]
    return {
        key: ", ".join(
            f"{words(option)} {known[part]}" if with_options else known[part]
            for option, known, part in zip(options, names, key, strict=True)
        )
        for key in grouped(rows, options)
    }
