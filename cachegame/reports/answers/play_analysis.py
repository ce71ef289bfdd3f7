"""The dynamics and the remedies of an analysis, in plain words."""

from cachegame.analysis.document import Analysis, Cycle, SinkEquilibrium, Trial
from cachegame.base.declaring import Options
from cachegame.base.display import (
    Block,
    TextTable,
    and_more,
)
from cachegame.base.errors import listing, plural
from cachegame.coordinator.results.documents import Swap
from cachegame.coordinator.status import Status
from cachegame.reports.answers.equilibria import OBSTACLES
from cachegame.reports.wording import describe_moves, number
from cachegame.topologies.holdings import NamedProfile

_MOST_ROWS = 12
_OUTCOMES = {Status.SINK: "settled", Status.CYCLE: "proven cycle", Status.UNSETTLED: "unsettled"}


def describe_dynamics(found: Analysis) -> dict[str, list[Block]]:
    if (dynamics := found["dynamics"]) is None:
        why = OBSTACLES.get(obstacle := found["obstacles"]["dynamics"], obstacle)
        return {"Where play can end": [f"Where play can end: not decided, since {why}."]}
    endings = dynamics["endings"]
    sinks = [ending["profile"] or {} for ending in endings[:_MOST_ROWS] if ending["profiles"] == 1]
    rows = [("Ending", "Probability", "Mean welfare", "")]
    for rank, ending in enumerate(endings[:_MOST_ROWS], 1):
        chance, welfare = number(ending["probability"], 4), number(ending["welfare"])
        rows.append((str(rank), chance, welfare, _ending(ending, sinks)))
    sinking = dynamics["price_of_sinking"]
    figures = [
        ("Chance of settling", number(dynamics["settling_probability"], 4)),
        ("Expected moves to an ending", number(dynamics["expected_moves"], 4)),
        ("Expected welfare", number(dynamics["expected_welfare"])),
        (
            "Price of sinking",
            "not decided, like the optimum" if sinking is None else number(sinking),
        ),
    ]
    reach = f"{plural(dynamics['profiles'], 'profile')} and has {plural(len(endings), 'ending')}"
    reach += f" ({dynamics['response']} response)"
    return {
        "Where play can end": [
            f"Under uniformly random turns, play can reach {reach}.",
            TextTable(rows, ">>><"),
            *and_more(len(endings) - _MOST_ROWS),
        ],
        "What to expect": [TextTable(figures, "<<", has_heading=False)],
        "Ways to settle, and to cycle": [
            _way_to_settle(dynamics["way_to_settle"]),
            *_cycle(dynamics["cycle"]),
        ],
    }


def _ending(ending: SinkEquilibrium, sinks: list[NamedProfile]) -> str:
    """A sink is shown by the caches in which it differs from another."""
    if ending["profiles"] > 1:
        return f"{ending['profiles']:,} profiles; {listing(ending['moving'] or [], 6)} keep moving"
    own = ending["profile"] or {}
    differing = {n: items for n, items in own.items() if any(s.get(n) != items for s in sinks)}
    return f"a sink, with {_caches(differing or own)}"


def _caches(profile: NamedProfile) -> str:
    caches = [f"{listing(items, 4, '+')} at {node}" for node, items in profile.items()]
    return listing(caches, 4) or "empty caches"


def _way_to_settle(moves: list[Swap] | None) -> str:
    if moves is None:
        return "No order of single moves reaches a sink from this start."
    if not moves:
        return "The start is a sink already."
    order = listing([move["node"] for move in moves])
    return f"A sink can be reached in {plural(len(moves), 'move')}, by the turns {order}."


def _cycle(cycle: Cycle | None) -> list[str]:
    if cycle is None:
        return ["There is no cycle, so every order of single moves on true views ends in a sink."]
    moves = cycle["moves"]
    kind = "A shortest cycle" if cycle["is_shortest"] else "The shortest cycle found"
    opening = f"{kind} has {plural(len(moves), 'move')}, from {_caches(cycle['start'])}:"
    return [opening, *describe_moves(moves)]


def describe_remedies(found: Analysis) -> list[Block]:
    trials, lines = found["remedies"], list[Block]()
    rows = [("", "Change", "Outcome", "Cost", "Welfare", "Beta", "Moves", "Messages")]
    for rank, trial in enumerate(trials, 1):
        welfare = number(trial["welfare"]) + ("*" if trial["remedy"] == "routing" else "")
        beta = "unbounded" if trial["beta"] is None else number(trial["beta"], 4)
        outcome = _change(trial["changes"]), _OUTCOMES[Status(trial["status"])]
        effort = f"{trial['moves']:,}", f"{trial['messages']:,}"
        rows.append((str(rank), *outcome, number(trial["cost"]["after"]), welfare, beta, *effort))
    if trials:
        lines += ["This game was played with one change at a time.", TextTable(rows, "><<")]
        lines += _verdict(trials)
        lines += ["To repeat a row:"]
        lines += [f"{rank:>3}  {trial['command']}" for rank, trial in enumerate(trials, 1)]
    if unfinished := found["remedies_not_finished"]:
        lines.append(f"Not finished in the time limit: {'; '.join(map(_change, unfinished))}.")
    return lines


def _change(changes: Options) -> str:
    texts = [
        f"{name.replace('_', ' ')} {value if isinstance(value, str | bool) else number(value)}"
        for name, value in changes.items()
    ]
    return ", ".join(texts) or "as given"


def _verdict(trials: list[Trial]) -> list[str]:
    settled, lines = [trial for trial in trials if trial["status"] == Status.SINK], []
    if any(trial["remedy"] == "routing" for trial in trials):
        lines.append("* Welfare on other paths is not comparable with the rest; compare by cost.")
    if len(settled) < len(trials):
        lines.append("A row that did not settle has the figures of the moment when it stopped.")
    if not settled:
        return [*lines, "Nothing that was tried settled it."]
    if all(trial["changes"] for trial in settled):
        for name in ("threshold", "altruism"):
            if amounts := [t["changes"][name] for t in settled if t["remedy"] == name]:
                lines.append(f"The least {name} found to settle it is {number(min(amounts))}.")
    else:
        lines.append("The game settles as given.")
    cheapest = min(settled, key=lambda trial: trial["cost"]["after"])
    return [*lines, f"Of the rows that settled, the cheapest is: {_change(cheapest['changes'])}."]
