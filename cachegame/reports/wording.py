"""Numbers and findings in words, for the terminal and the pages alike."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from cachegame.base.declaring import flag_for
from cachegame.base.errors import listing, plural
from cachegame.coordinator.results.documents import (
    Congestion,
    CongestionSwing,
    Phase,
    RealTime,
    cost_as_it_begins,
)
from cachegame.coordinator.results.result import Result
from cachegame.coordinator.run_options import MOTIVES
from cachegame.coordinator.status import Status
from cachegame.coordinator.welfare.statistics import cached_share
from cachegame.topologies.congestion import FULL
from cachegame.topologies.options.changes import SETTLED, faults_in

_MOST_MOVES = 12
_NASH = "a pure Nash equilibrium"
PRICE_TAKING = (
    "Each node takes the prices as given. One that counted how its own move shifts them might "
    "still lower its real cost; that is not checked."
)
REGRET = (
    "A node's regret is the share of its best fixed set's worth that it missed. If it is small for "
    "all, play is near a coarse correlated equilibrium: no node would have gained much by keeping "
    "one set throughout. It does not mean that play has settled, or that welfare is high."
)
_HARDLY_USED = 0.01  # the utilisation below which congestion changes no price by much
BOUND_METHODS = {
    "lp": "exact relaxation",
    "dual": "Lagrangian dual",
    "split-dual": "Lagrangian dual, loose since paths do not overlap",
}


def number(value: float | None, digits: int = 6) -> str:
    if value is None:
        return "-"
    if 10 ** (digits - 1) <= abs(value) < 1e15:
        return f"{value:,.0f}"
    return f"{value:,.{digits}g}"


def amount(value: Any) -> str:
    """Of an option that may be given for each node."""
    if isinstance(value, dict | list):
        return "by node"
    return number(value) if isinstance(value, float) else str(value)


def amounts_in(options: Mapping[str, Any], names: Iterable[str]) -> list[str]:
    """Those that are not 0, each with its name."""
    return [
        f"{name.replace('_', ' ')} {amount(options[name])}" for name in names if options.get(name)
    ]


def without_effect(options: Collection[str], policies: Sequence[str]) -> str:
    flags, verb = listing(list(map(flag_for, options))), "has" if len(options) == 1 else "have"
    return (
        f"{flags} {verb} no effect on {listing(policies, 20)}: only rows in which the nodes play "
        "the game have messages, turns and faults."
    )


def size_of(found: Mapping[str, Any]) -> str:
    return f"{plural(found['nodes'], 'node')}, {plural(found['items'], 'item')}"


def describe_moves(moves: Sequence[Mapping[str, Any]]) -> list[str]:
    lines = []
    for move in moves[:_MOST_MOVES]:
        when = f"round {number(move['time'], 4)}: " if "time" in move else ""
        taken, dropped = listing(move["in"]), listing(move["out"]) or "nothing"
        lines.append(f"  {when}{move['node']} takes {taken}, drops {dropped}")
    return [*lines, "  ..."] if len(moves) > _MOST_MOVES else lines


def with_interval(mean: float, low: float | None, high: float | None, digits: int = 4) -> str:
    if low is None or high is None:
        return number(mean, digits)
    half = (high - low) / 2
    if abs(low + half - mean) > max(0.02 * half, 1e-12 * abs(mean)):
        return f"{number(mean, digits)} ({number(low, digits)} to {number(high, digits)})"
    half = 0 if half < 1e-12 * abs(mean) else half
    return f"{number(mean, digits)} ± {number(half, 2)}"


def headline(result: Result) -> str:
    """How a run ended."""
    rounds = number(result.rounds, 4)
    effort = f"{plural(result.moves, 'move')} in {rounds} {'round' if rounds == '1' else 'rounds'}"
    if result.status == Status.SINK:
        kind = _kind_of_sink(result)
        if result.congestion:
            kind = "a price-taking equilibrium" if kind == _NASH else f"{kind}, price-taking"
            kind += ", at the prices that its own loads give"
        return f"Certified sink after {effort}: {kind}."
    if result.status == Status.FINISHED:
        verdict = {True: "an", False: "not an", None: "perhaps an"}[result.is_equilibrium]
        verdict += "" if _is_exact(result.options) else " approximate"
        rule = result.options["rule"] or "best responses"
        rule = "your rule" if rule.startswith("function ") else rule
        return f"Played {rule} for {effort}; the last profile is {verdict} equilibrium."
    if result.status == Status.CYCLE and result.oscillation:
        period = result.oscillation["period"]
        return f"No sink: a proven cycle of period {period:,}, found after {effort}."
    if result.status == Status.INTERRUPTED:
        return f"Interrupted after {effort}."
    found = " found" if result.congestion else ""
    return f"No sink{found}: unsettled after {effort}; {result.reason}."


def _is_exact(options: Mapping[str, Any]) -> bool:
    return options["response"] == "exact" and not options.get("threshold")


def _kind_of_sink(result: Result) -> str:
    beta, is_exact = result.beta, _is_exact(result.options)
    if result.secretive:
        truth = "but some would if they knew the truth"
        if result.is_equilibrium and (result.providers or result.altruism or beta != 1):
            truth = "nor would any if it knew the truth"
        elif result.is_equilibrium:
            truth = f"and it is {_NASH} too"
        return f"no node would move on what it can know, {truth}"
    if result.providers:
        for_whom = "its provider" + (", counting its altruism" if result.altruism else "")
        if is_exact:
            return f"no single cache can do better for {for_whom}"
        return f"no single cache would move for {for_whom}, by its response and threshold"
    if result.altruism:
        return f"{'an' if is_exact else 'an approximate'} equilibrium of the altruistic game"
    if beta is None:
        return "not a Nash equilibrium, since a node that gains nothing could gain something"
    if beta > 1:
        return f"an approximate equilibrium (beta {number(beta)})"
    return _NASH


def figures(result: Result) -> list[tuple[str, str, str]]:
    """The main numbers of a run: a name, a value and a remark each."""
    cost, hits = result.cost, result.hit_ratio
    when = "" if result.status == Status.SINK else "when it stopped; "
    saving = f"{when}cost {number(cost['before'])} before, {number(cost['after'])} after"
    rows = [("Welfare", number(result.welfare), saving)]
    if result.net_welfare is not None:
        copies = plural(sum(result.copies.values()), "item")
        remark = f"after {number(result.storage_cost)} for storing {copies}"
        rows.append(("Net welfare", number(result.net_welfare), remark))
    if result.congestion:
        rows = [*_congestion_figures(result, result.congestion), *rows]
        rows.append(("Efficiency", "-", result.congestion["not_given"]["efficiency"]))
    if result.bound_method is not None:
        method = BOUND_METHODS[result.bound_method]
        rows.append(("Upper bound", number(result.upper_bound), method))
        net = "" if result.net_welfare is None else "net "
        rows.append(("Efficiency", f"{result.efficiency:.4f}", f"{net}welfare / upper bound"))
    if result.phases and (share := result.phases[-1]["unserved"]):
        rows.append(("Unserved", f"{share:.1%}", "these requests count in no other figure"))
    places = f"{hits['own']:.1%} own cache, {hits['on_path']:.1%} on the path"
    places += f", {hits['off_path']:.1%} off it" if "off_path" in hits else ""
    rows.append(("Hit ratio", f"{cached_share(hits):.1%}", places))
    rows.append(("Messages", f"{result.messages:,}", f"{result.bytes:,} bytes"))
    if result.mean_welfare is not None:
        rows.append(("Mean welfare", number(result.mean_welfare), "over the whole run"))
    if learning := result.learning:
        rows.append(("Late welfare", number(learning["late_welfare"]), "over its second half"))
        if learning["late_net_welfare"] is not None:
            rows.append(("Late and net", number(learning["late_net_welfare"]), "less storage"))
        regret, nodes = learning["regret"], plural(learning["nodes_with_regret"], "node")
        remark = f"the greatest of {nodes} that could gain; their mean is {regret['mean']:z.2%}"
        rows.append(("Regret", f"{regret['greatest']:z.2%}", remark))
    if price := result.altruism:
        rows.append(("Of altruism", f"{price['messages']:,}", "messages about others' rates"))
        most = "" if price["payments_are_exact"] else "at most "
        paid = "would make every choice a selfish best response"
        rows.append(("Payment", most + number(price["total_payment"]), paid))
    if measured := result.real_time:
        rows += _real_time_figures(measured)
    if (spent := result.scaling) and (path := spent["critical_path_seconds"]) and result.actors > 1:
        work = sum(spent["working_seconds"])
        remark = f"{work:.2g} s of work; with a core for each actor it would take {path:.2g} s"
        rows.append(("Solving", f"{result.seconds['solve']:.2g} s", remark))
    if result.status != Status.SINK or result.secretive:
        beta = number(result.beta), "no node could raise its gain by a larger factor"
        if result.beta is None:
            beta = "unbounded", "a node that gains nothing could gain something"
        rows.append(("Beta", *beta))
    return rows


def _congestion_figures(result: Result, found: Congestion) -> list[tuple[str, str, str]]:
    cost, remark = result.cost["after"], f"after {plural(found['repricings'], 'repricing')}"
    if swing := found["swing"]:
        cost, least, greatest = (swing["cost"][key] for key in ("mean", "least", "greatest"))
        remark = f"mean of the last {plural(swing['measurements'], 'repricing')}"
        remark += f": {number(least)} to {number(greatest)}"
    rows = [("Congested cost", number(cost), remark)]
    if (ignored := found["cost_if_ignored"]) is None:
        rows.append(("If ignored", "-", found["not_given"]["cost_if_ignored"]))
    else:
        share = cost / ignored - 1 if ignored else 0
        paid = f"{abs(share):.1%} {'less' if share < 0 else 'more'}" if share else "the same"
        remark = f"seeing congestion, the nodes pay {paid}"
        if found["status_if_ignored"] != Status.SINK:
            remark += "; ignoring it, they found no sink"
        rows.append(("If ignored", number(ignored), remark))
    places = [" to ".join(found["fullest_link"] or ()) or "no link carries anything"]
    places += [f"up to {percentage(swing['peak_utilisation'])} as it swung"] if swing else []
    if (peak := found["peak_utilisation_if_ignored"]) is not None:
        places.append(f"{percentage(peak)} if ignored")
    return [*rows, ("Peak utilisation", percentage(found["peak_utilisation"]), "; ".join(places))]


def percentage(share: float) -> str:
    return f"{number(100 * share, 4)}%"


def overload_warning(count: int) -> str:
    """The warning that `count` links are overloaded. Each direction counts as a link."""
    links, they = ("1 link is", "it") if count == 1 else (f"{count:,} links are", "they")
    return (
        f"Overloaded: {links} offered more than {they} can carry. A real queue would grow without "
        "end, so the cost there is a penalty, not a delay."
    )


def overload_warnings(found: Congestion | None) -> list[str]:
    """Warn of overload in the last profile, the swing or the baseline; or of no load at all."""
    if not found:
        return []
    if found["overloaded_links"]:
        return [overload_warning(found["overloaded_links"])]
    if max(found["peak_utilisation"], found["peak_utilisation_if_ignored"] or 0) < _HARDLY_USED:
        return [
            "The links are all but idle, so this says little of congestion. Rates may not be in "
            "the bandwidths' unit; --offered-load scales the one to the other."
        ]
    peaks = {
        "At times in the swing": found["swing"] and found["swing"]["peak_utilisation"],
        "If congestion is ignored": found["peak_utilisation_if_ignored"],
    }
    return [
        f"{when}, a link is offered more than it can carry, so that cost includes a penalty."
        for when, peak in peaks.items()
        if peak and peak > FULL
    ]


def swing_rows(swing: CongestionSwing) -> list[tuple[str, ...]]:
    """A heading, and a row for each of the links whose utilisation swings most."""
    return [
        ("Links that swing most: from", "To", "Least utilisation", "Greatest"),
        *(
            (link["from"], link["to"], percentage(link["least"]), percentage(link["greatest"]))
            for link in swing["links"]
        ),
    ]


def phase_rows(phases: list[Phase], *, seeks_a_sink: bool) -> list[tuple[str, ...]]:
    """A heading, and a row for each phase. Cost stands beside welfare, which a cut can raise."""
    rows = [("Round", "Change", "Outcome", "Moves", "Welfare", "Cost", "Unserved")]
    for phase in phases:
        outcome = phase["status"].replace("_", " ")
        if phase["status"] == Status.CUT_SHORT and not seeks_a_sink:
            outcome = Status.FINISHED
        if phase["settling_time"] is not None:
            outcome = f"sink in {number(phase['settling_time'], 3)}"
        began = (
            phase["after_crash"]["welfare"] if "after_crash" in phase else phase["first_welfare"]
        )
        welfare = f"{number(began, 4)} to {number(phase['welfare'], 4)}"
        cost = f"{number(cost_as_it_begins(phase), 4)} to {number(phase['cost']['after'], 4)}"
        what = listing(phase["changes"], 3) or "(start)"
        if "storage_cost" in phase:
            cost += f", and {number(phase['storage_cost'], 4)} for storage"
        if phase["evictions"]:
            what += f"; {phase['evictions']:,} evicted"
        lost = f"{number(100 * phase['unserved'], 3)}%"
        rows.append(
            (number(phase["start"], 4), what, outcome, f"{phase['moves']:,}", welfare, cost, lost)
        )
    return [row if any(phase["unserved"] for phase in phases) else row[:-1] for row in rows]


def _real_time_figures(measured: RealTime) -> list[tuple[str, str, str]]:
    detected, latency = measured["detection_seconds"], measured["latency_seconds"]
    remark = f"the sink was detected at {detected:.3g} s" if detected is not None else "no sink"
    rows = [("Last move", f"{measured['last_move_seconds']:.3g} s", remark)]
    if latency["median"] is not None:
        remark = f"median; 99th percentile {_milliseconds(latency['p99'])}"
        rows.append(("Latency", _milliseconds(latency["median"]), remark))
    if not measured["kept_up"]:
        late = _milliseconds(measured["lateness_seconds"]["p99"])
        rows.append(("Lateness", late, "99th percentile: the machine could not keep up"))
    return rows


def _milliseconds(seconds: float | None) -> str:
    return f"{number(seconds and seconds * 1000, 3)} ms"


def setting(result: Result) -> str:
    """What was run, and where."""
    options, where = result.options, "simulated"
    if result.actors:
        packing = "one a node" if result.actors == result.nodes else "packed"
        where = f"{plural(result.actors, 'Ray actor')} ({packing})"
    order = "your sequence" if options["sequence"] else f"{options['order']} order"
    order = "a schedule" if options.get("schedule") else order
    size = size_of(vars(result))
    size += f", reach {reach}" if (reach := result.game_options.get("reach")) else ""
    if load := result.game_options.get("offered_load"):
        size += f", offered load {number(load)}"
    elif result.congestion:
        size += ", with congestion"
    parts = [where, f"{order} without waiting" if options.get("no_wait") else order]
    if options.get("real_time"):
        parts.append(f"{options['real_time']:g} s a round")
    parts += amounts_in(options, ("latency", "delay", "loss", "duplicate", *MOTIVES))
    parts += [rule] if (rule := options.get("rule")) else []
    parts += [] if rule and options["response"] == "exact" else [f"{options['response']} response"]
    parts += amounts_in(options, ("observe", "recall"))
    faults = [f"{text} at {number(start, 4)}" for start, _, text in outages(result)]
    described = f"{size}; {', '.join(parts)}"
    return f"{described}; {listing(faults, 3)}" if faults else described


def outages(result: Result) -> list[tuple[float, float, str]]:
    """The start, the end and the name of each crash and partition."""
    faults = faults_in(result.options, result.phases or ())
    return sorted((f.at, f.at + f.duration, f.label) for f in faults if f.at != SETTLED)


def marks(result: Result) -> list[tuple[float, float, str]]:
    """The start, end and name of each fault that the run met, and of each change of the game."""
    changes = [(p["start"], p["start"], listing(p["changes"], 2)) for p in result.phases or ()]
    faults = [(a, min(b, result.rounds), text) for a, b, text in outages(result)]
    changes = [mark for mark in changes[1:] if mark[::2] not in [fault[::2] for fault in faults]]
    return sorted([*changes, *(fault for fault in faults if fault[0] <= result.rounds)])
