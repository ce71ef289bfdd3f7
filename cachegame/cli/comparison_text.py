"""The summary of `compare`."""

from typing import Any

from cachegame.cli.terminal import table
from cachegame.reports.wording import BOUND_METHODS, number, with_interval
from cachegame.studies.comparison import METRICS


def describe_comparison(found: dict[str, Any]) -> list[str]:
    rows = [("Policy", "Gain", "Hit ratio", "Mean cost", "Link load", "Busiest link", "Efficiency")]
    remarks = {"cycle": " (no sink)", "unsettled": " (no sink)", "optimal": " (optimal)"}
    for policy in found["policies"]:
        intervals = policy["intervals"] or dict.fromkeys(METRICS, (None, None))
        gain, hits, cost, load, peak = (with_interval(policy[m], *intervals[m]) for m in METRICS)
        name = policy["policy"] + remarks.get(policy["status"], "")
        rows.append((name, gain, hits, cost, load, peak, number(policy["efficiency"], 4)))
    lines = [*table(rows, "<>>>>>>"), ""]
    method = BOUND_METHODS[found["bound_method"]]
    lines.append(f"Upper bound on the gain: {number(found['upper_bound'])} ({method}).")
    replayed = f"{found['requests']:,} requests after a warm-up of {found['warm_up']:,}"
    return [*lines, f"The first three are exact; the others replay {replayed} (95 % intervals)."]
