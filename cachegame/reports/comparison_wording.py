"""A comparison in words and tables, for the terminal, the page and the plots alike."""

from collections import Counter
from typing import Any

from cachegame.base.errors import listing, plural
from cachegame.coordinator.results.congestion import NO_BOUND
from cachegame.coordinator.uses import ignored_by
from cachegame.replay.plan import CHANGING, INDEPENDENT, TRACE
from cachegame.replay.policy_names import BELADY, LEARNERS
from cachegame.reports.wording import BOUND_METHODS, number, with_interval, without_effect
from cachegame.studies.comparison_document import Comparison, PolicyRow
from cachegame.topologies.congestion import FULL

_HEADINGS = {
    "congested_cost": "Congested cost",
    "peak_utilisation": "Peak utilisation",
    "gain": "Gain",
    "hit_ratio": "Hit ratio",
    "byte_hit_ratio": "Byte hit ratio",
    "mean_cost": "Mean cost",
    "link_load": "Link load",
    "peak_link_load": "Busiest link",
    "efficiency": "Efficiency",
}
_STATUSES = {
    "cycle": "no sink",
    "unsettled": "no sink",
    "finished": "at its end",
    "optimal": "optimal",
}


def demand_of(found: Comparison) -> str:
    return found.get("demand", INDEPENDENT)  # release 0.1 knew no other


def is_congested(found: Comparison) -> bool:
    return "congested_cost" in found["policies"][0]


def policy_label(row: PolicyRow) -> str:
    status = _STATUSES.get(row["status"])
    if status == "optimal" and "congested_cost" in row and not row.get("frozen"):
        status = "optimal at plain costs"
    if row.get("frozen"):  # what was optimal at the start no longer is
        status = "frozen" if status in (None, "optimal") else f"{status}, frozen"
    idle = plural(row["idle_caches"], "idle cache") if "idle_caches" in row else None
    remarks = filter(None, (row.get("played"), status, idle, row.get("caveat")))
    return f"{row['policy']} ({text})" if (text := ", ".join(remarks)) else row["policy"]


def gain_unit(found: Comparison) -> str:
    return "cost saved per " + ("length of the trace" if demand_of(found) == TRACE else "unit time")


def policy_table(found: Comparison) -> list[list[str]]:
    """The heading, then a line for each policy."""
    shown = [name for name in _HEADINGS if found["policies"][0].get(name) is not None]
    plain = {"gain": "Plain gain", "mean_cost": "Plain mean cost"} if is_congested(found) else {}
    table = [["Policy", *map((_HEADINGS | plain).__getitem__, shown)]]
    for row in found["policies"]:
        means: dict[str, Any] = dict(row)
        ends = dict.fromkeys(shown, (None, None)) | (row["intervals"] or {})
        cells = ("-" if means[k] is None else with_interval(means[k], *ends[k]) for k in shown)
        table.append([policy_label(row), *cells])
    return table


def counts_table(found: Comparison, most_nodes: int) -> list[list[str]]:
    """A column for each policy. Nodes come by their hits; a single one is not named."""
    rows, by_node = found["policies"], Counter[str]()
    table = [
        ["Requests", *(row["policy"] for row in rows)],
        ["Hits", *(f"{row['hits']:,}" for row in rows)],
        ["Misses", *(f"{row['misses']:,}" for row in rows)],
    ]
    for level in rows[0]["cost_percentiles"]:
        costs = (number(row["cost_percentiles"][level], 4) for row in rows)
        table.append([f"Cost, {level}th percentile", *costs])
    for row in rows:
        by_node.update(row["hits_by_node"])
    nodes = [node for node, _ in by_node.most_common()] if len(by_node) > 1 else []
    groups = {f"Hits at {node}": [node] for node in nodes[:most_nodes]}
    if rest := nodes[most_nodes:]:
        groups[f"Hits at {plural(len(rest), 'more node')}"] = rest
    for title, group in groups.items():
        sums = (sum(row["hits_by_node"].get(node, 0) for node in group) for row in rows)
        table.append([title, *(f"{hits:,}" for hits in sums)])
    return table


def over_time_table(found: Comparison) -> list[list[str]]:
    """The gain in each window, which is named by its last request."""
    by_policy, names = found["over_time"]["gain"], [row["policy"] for row in found["policies"]]
    gains = {name: by_policy[name] for name in names if name in by_policy}
    lines = [
        [f"{end:,}", *(number(series[window], 4) for series in gains.values())]
        for window, end in enumerate(found["over_time"]["requests"])
    ]
    return [["Requests", *gains], *lines]


def method(found: Comparison) -> list[str]:
    """Sentences on how the figures were obtained."""
    sentences, rows = _method(found), found["policies"]
    replayed = [row["policy"] for row in rows if row["status"] == "replayed"]
    if replayed and (ignored := ignored_by("replay", found["options"])):
        sentences.append(without_effect(ignored, replayed))
    if is_congested(found):
        sentences += [
            "Congested cost is per unit time, at the prices of each row's own mean loads.",
            "Only the selfish nodes see those prices; if they found no sink, their row is of their "
            "last profile. Gains and all other costs are at the links' plain costs.",
        ]
        if over := [row["policy"] for row in rows if row["peak_utilisation"] > FULL]:
            sentences.append(
                f"Under {listing(over, 20)} a link is offered more than it can carry, so the "
                "congested cost includes a penalty."
            )
    if reach := found.get("reach"):
        sentences += [
            f"With a reach of {reach}, every row's requests go to the nearest copy within it.",
            "A policy leaves its copies on the way that the item took from there.",
        ]
        if any(row["policy"] in ("greedy", "gradient") for row in rows):
            sentences.append(
                "Only greedy and gradient may leave one at any nearer cache, for nothing."
            )
    if any(row["policy"] == BELADY for row in rows):
        sentences.append(
            "Belady's rule knows the requests to come, so no bound applies to it. It stores every "
            "item that it misses, and ignores costs and sizes, so another row may gain more."
        )
    if idle := rows[0].get("idle_caches"):
        sentences.append(
            f"Selfish play leaves {plural(idle, 'idle cache')} empty: a selfish node stores only "
            "what it requests itself, and these nodes only pass on the requests of others. "
            "With --altruism they have a reason to cache."
        )
    return sentences


def _adaptation(found: Comparison) -> str:
    options, is_trace = found["compare_options"], demand_of(found) == TRACE
    if "replan" not in options:  # stored by a release in which the windows set the pace
        when = "in each window" if is_trace or options["drift"] else "at each reshuffle"
    elif options["replan"]:
        when = f"every {plural(options['replan'], 'request')} (--replan)"
    else:
        when = "at each reshuffle and every tenth of the drift (--replan)"
    told = "the counts of the coming requests" if is_trace else "the true rates"
    return f"Under selfish-adaptive the nodes are told {told} {when}, and settle again at once."


def _method(found: Comparison) -> list[str]:
    played = f"{plural(found['requests'], 'request')} after a warm-up of {found['warm_up']:,}"
    if demand_of(found) == INDEPENDENT:
        how, bound = BOUND_METHODS.get(str(found["bound_method"])), found["upper_bound"] or 0
        sentences = [
            f"There is no efficiency: {NO_BOUND}."
            if is_congested(found)
            else f"Upper bound on the gain: {number(bound)} ({how}).",
            f"Policies are measured on {played}, drawn independently.",
            "Their intervals are of 95 %. The rows without one are computed exactly.",
        ]
        if "hits" in found["policies"][0]:
            sentences.append("The counts of those are expected ones; the others are as they fell.")
        if any(row["policy"] in LEARNERS for row in found["policies"]):
            sentences.append(
                "With another seed, a policy that learns may settle outside its interval."
            )
        return sentences
    is_adaptive = any(row["status"] == "adaptive" for row in found["policies"])
    adaptive = [_adaptation(found)] if is_adaptive else []
    unbounded = "The upper bound needs independent requests at fixed rates, so none is given."
    if demand_of(found) == CHANGING:
        options = found["compare_options"]
        changes = {"drift": "drifts once in", "reshuffle": "is reshuffled every"}
        how = " and ".join(f"{v} {options[k]:,}" for k, v in changes.items() if options[k])
        return [
            f"Every row is scored on the same {played}.",
            f"Each item's popularity {how} requests.",
            "The fixed placements are frozen: they know the starting rates, and never adapt.",
            *adaptive,
            unbounded,
            "Gains and loads are per unit time, in one history of demand; a sweep gives intervals.",
        ]
    sentences = [
        f"Every row is scored on the trace, in its order: {played}.",
        "The fixed placements know the whole trace's rates in hindsight.",
        *adaptive,
        unbounded,
        "The unit of time is the whole trace: gains and loads are those of the measured requests, "
        "scaled to its length. Nothing is sampled, so there are no intervals.",
    ]
    if outside := found["outside_catalogue"]:
        share = outside / found["requests"]
        sentences += [
            f"{outside:,} of the requests ({share:.1%}) are outside the catalogue (see --items).",
            "They pass through the caches like any other, but no fixed placement holds their items."
            if "hits" in found["policies"][0]
            else "They count as misses, enter no cache, and are left out of costs and loads.",
        ]
    return sentences
