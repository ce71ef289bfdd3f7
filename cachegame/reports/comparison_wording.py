"""A comparison in words and tables, for the terminal, the page and the plots alike.

A comparison that release 0.1 stored lacks the later keys; its requests were independent.
"""

from typing import Any

from cachegame.base.errors import plural
from cachegame.replay.plan import CHANGING, INDEPENDENT, TRACE
from cachegame.replay.policy_names import LEARNERS
from cachegame.replay.scoring import METRICS
from cachegame.reports.wording import BOUND_METHODS, number, with_interval

Comparison = dict[str, Any]
_HEADINGS = ("Policy", "Gain", "Hit ratio", "Mean cost", "Link load", "Busiest link")
_STATUSES = {
    "cycle": "no sink",
    "unsettled": "no sink",
    "finished": "at its end",
    "optimal": "optimal",
}


def demand_of(found: Comparison) -> str:
    return str(found.get("demand", INDEPENDENT))


def policy_label(row: dict[str, Any]) -> str:
    remarks = filter(None, (row.get("played"), _STATUSES.get(row["status"]), row.get("caveat")))
    return f"{row['policy']} ({text})" if (text := ", ".join(remarks)) else row["policy"]


def gain_unit(found: Comparison) -> str:
    return "cost saved per " + ("length of the trace" if demand_of(found) == TRACE else "unit time")


def policy_table(found: Comparison) -> list[list[str]]:
    """The heading, then a line for each policy."""
    has_bound = found["upper_bound"] is not None
    metrics, lines = METRICS + ("efficiency",) * has_bound, []
    for row in found["policies"]:
        intervals = row["intervals"] or {}
        figures = [with_interval(row[name], *intervals.get(name, (None, None))) for name in metrics]
        lines.append([policy_label(row), *figures])
    return [[*_HEADINGS, *["Efficiency"] * has_bound], *lines]


def over_time_table(found: Comparison) -> list[list[str]]:
    """The gain in each window, which is named by its last request."""
    gains = found["over_time"]["gain"]
    lines = [
        [f"{end:,}", *(number(series[window], 4) for series in gains.values())]
        for window, end in enumerate(found["over_time"]["requests"])
    ]
    return [["Requests", *gains], *lines]


def method(found: Comparison) -> list[str]:
    """Sentences on how the figures were obtained."""
    played = f"{plural(found['requests'], 'request')} after a warm-up of {found['warm_up']:,}"
    if demand_of(found) == INDEPENDENT:
        how = BOUND_METHODS[found["bound_method"]]
        sentences = [
            f"Upper bound on the gain: {number(found['upper_bound'])} ({how}).",
            f"Policies are measured on {played}, drawn independently.",
            "Their intervals are of 95 %. The rows without one are computed exactly.",
        ]
        if any(row["policy"] in LEARNERS for row in found["policies"]):
            sentences.append(
                "With another seed, a policy that learns may settle outside its interval."
            )
        return sentences
    unbounded = "The upper bound needs independent requests at fixed rates, so none is given."
    if demand_of(found) == CHANGING:
        options = found["compare_options"]
        changes = {"drift": "drifts once in", "reshuffle": "is reshuffled every"}
        how = " and ".join(f"{v} {options[k]:,}" for k, v in changes.items() if options[k])
        return [
            f"Every row is scored on the same {played}.",
            f"Each item's popularity {how} requests.",
            "The fixed placements know the starting rates, and never adapt.",
            unbounded,
            "Gains and loads are per unit time, in one history of demand; a sweep gives intervals.",
        ]
    sentences = [
        f"Every row is scored on the trace, in its order: {played}.",
        "The fixed placements know the whole trace's rates in hindsight.",
        unbounded,
        "The unit of time is the whole trace: gains and loads are those of the measured requests, "
        "scaled to its length. Nothing is sampled, so there are no intervals.",
    ]
    if outside := found["outside_catalogue"]:
        share = outside / found["requests"]
        sentences += [
            f"{outside:,} of the requests ({share:.1%}) are outside the catalogue (see --items).",
            "They count as misses, enter no cache, and are left out of costs and loads.",
        ]
    return sentences
