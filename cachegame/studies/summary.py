"""Means and intervals for each setting of a study, and differences between settings.

All are computed from the rows alone. Runs with and without a sink are never averaged together.
Intervals are Student's at 95 %, or Wilson's for shares of runs. Differences are paired by
replication, since the settings of one replication share a seed.
"""

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from cachegame.base.errors import InputError, quote, unknown
from cachegame.base.intervals import Estimate, estimate, share_interval
from cachegame.base.values import is_numeral
from cachegame.studies.derived import comparable
from cachegame.studies.rows import (
    EVENTS,
    GAME_MEASURES,
    MEASURES,
    OF_ALL_RUNS,
    RATIOS_FROM_ONE,
    SHARES,
    SIGNED,
    YES_OR_NO,
    Row,
    group_of,
    grouped,
    has_unserved,
    is_counted,
    label,
    left_out,
    setting_key,
    spelled,
)

SUMMARY_FORMAT = "cachegame.summary/1"
DIFFERENCES_FORMAT = "cachegame.differences/1"
_ESTIMATE = ("mean", "sd", "low", "high")


def _within_range(measure: str, samples: list[float]) -> Estimate:
    """The mean, with its interval cut to the measure's range, which loses no coverage."""
    found = estimate(samples)
    if measure in YES_OR_NO:
        low, high = share_interval(int(sum(samples)), len(samples))
        return found._replace(low=low, high=high)
    if found.low is None or found.high is None:
        return found
    high = min(found.high, 1.0) if measure in SHARES and max(samples) <= 1 else found.high
    floor = (
        -math.inf if measure in SIGNED or min(samples) < 0 else float(measure in RATIOS_FROM_ONE)
    )
    return found._replace(low=max(found.low, min(floor, *samples)), high=high)


def summarise(
    rows: Sequence[Row], varied: Sequence[str], measures: Sequence[str] = MEASURES
) -> list[Row]:
    """One row for each setting, group of runs and measure. See `group_of` for the groups.

    The group `all` has `settled`, the share of the runs that reached a sink, among those that did
    not fail. It also has the measures of the game, over the distinct games, and those of
    congestion, over all the runs: the runs that settled would be a biased sample.
    """
    rows, summary = comparable(rows, varied), []
    any_unserved, is_analysed = any(map(has_unserved, rows)), any("game_id" in row for row in rows)
    for runs in grouped(rows, varied).values():
        counts, games = Counter(map(group_of, runs)), _one_of_each_game(runs)
        head = {"format": SUMMARY_FORMAT, **{name: runs[0][name] for name in varied}}
        head["runs"] = len(runs)
        head |= {group: counts[group] for group in ("settled", "no_sink", "failed", "measured")}
        head |= {"games": len(games)} if is_analysed else {}
        found: list[tuple[Any, ...]] = []
        if not counts["measured"] and (tried := counts["settled"] + counts["no_sink"]):
            share, interval = counts["settled"] / tried, share_interval(counts["settled"], tried)
            found = [("all", "settled", tried, share, None, *interval, 0.0)]
        elif counts["failed"] == len(runs):  # a setting must not vanish from the summary
            found = [("all", "settled", 0, None, None, None, None, 0.0)]
        for group in ("all", "settled", "no_sink", "measured"):
            of_group = [run for run in runs if group in ("all", group_of(run))]
            for measure in (m for m in measures if (m in OF_ALL_RUNS) == (group == "all")):
                members = games if measure in GAME_MEASURES else of_group
                if having := [run for run in members if run.get(measure) is not None]:
                    mean = _within_range(measure, [run[measure] for run in having])
                    found.append((group, measure, len(having), *mean, _left_out(having, measure)))
        columns = ["group", "measure", "n", *_ESTIMATE, *(["unserved"] if any_unserved else [])]
        summary += [head | dict(zip(columns, line, strict=False)) for line in found]
    return summary


def _one_of_each_game(rows: Sequence[Row]) -> list[Row]:
    return list({row["game_id"]: row for row in rows if "game_id" in row}.values())


def _left_out(rows: Sequence[Row], measure: str) -> float:
    return sum(left_out(row, measure) for row in rows) / len(rows)


def lacks_some(line: Row) -> bool:
    """Does a line of the summary or the differences leave out some of its runs, or its games?"""
    return bool(line["n"] < line["games" if line["measure"] in GAME_MEASURES else "runs"])


def pick(summary: Iterable[Row], measure: str, **setting: Any) -> list[Row]:
    """The lines that tables and plots show: all but those of the runs without a sink."""
    return [
        line
        for line in summary
        if line["measure"] == measure
        and line["group"] != "no_sink"
        and line["n"]
        and all(line[option] == value for option, value in setting.items())
    ]


def needs_cost(rows: Sequence[Row]) -> bool:
    """Do settings of one network differ in their cost with empty caches?

    Welfare is what the caches save of that, so it then cannot say which setting is cheaper.
    """
    empty: dict[Any, float] = {}
    for row in (row for row in rows if row.get("final_cost") is not None):
        cost = row["welfare"] + row["final_cost"]
        first = empty.setdefault((row["replication"], row.get("network")), cost)
        if not math.isclose(cost, first, rel_tol=1e-6):
            return True
    return False


def unit_of(rows: Sequence[Row], option: str) -> str | None:
    """`B` or `%`, if the choices are all capacities of that kind."""
    for unit in ("B", "%") if option == "capacity" else ():
        if all(re.fullmatch(rf"[0-9.e+-]+[A-Za-z]*{unit}", str(row[option])) for row in rows):
            return unit
    return None


def is_numeric(rows: Sequence[Row], option: str) -> bool:
    return all(type(row[option]) in (int, float) for row in rows) or bool(unit_of(rows, option))


def varying(rows: Sequence[Row], varied: Sequence[str]) -> list[str]:
    """The options that have several choices among these rows; failing that, the first."""
    return [option for option in varied if len(grouped(rows, [option])) > 1] or list(varied[:1])


def compared_option(rows: Sequence[Row], varied: Sequence[str]) -> str:
    """What a study is most likely about: a choice of algorithm, else of name, else the first."""
    for option in ("variant", "policy", "rule", "order", "response"):
        if option in varied:
            return option
    names = [option for option in varied if option != "network" and not is_numeric(rows, option)]
    return [*names, *varied][0]


def choice_among(rows: Sequence[Row], option: str, wanted: Any) -> str | None:
    """The label of the choice that a user means: by its value, its name or its function."""
    choices = {key[0]: found[0][option] for key, found in grouped(rows, [option]).items()}
    known = {spelled(value): text for text, value in choices.items()} | {t: t for t in choices}
    wanted = getattr(wanted, "__name__", wanted)
    spellings = [label(wanted) if isinstance(wanted, str | list | dict | None) else str(wanted)]
    if is_numeral(spellings[0]):
        spellings.append(label(float(spellings[0])))
    if isinstance(wanted, bool):
        spellings.append(spellings[0].lower())
    return next((known[text] for text in spellings if text in known), None)


def baseline_of(rows: Sequence[Row], varied: Sequence[str], wanted: Any) -> tuple[str, str]:
    """An option and the label of one of its choices, from a choice, `{option: choice}` or None."""
    if not varied:
        raise InputError("differences need an option with two choices or more")
    compared = compared_option(rows, varying(rows, varied))
    options = sorted(varied, key=lambda option: option != compared)  # the compared one first
    if wanted is None:
        choices = grouped(rows, options[:1])
        usable = [key for key, runs in choices.items() if any(map(is_counted, runs))]
        undisturbed = [
            key for key in usable if options[0] in EVENTS and not choices[key][0][options[0]]
        ]
        return options[0], [*undisturbed, *usable, *choices][0][0]
    if isinstance(wanted, Mapping) and len(wanted) == 1:
        ((option, wanted),) = wanted.items()
        if option not in varied:
            raise unknown("varied option", option, varied)
        options = [option]
    found = [(option, text) for option in options if (text := choice_among(rows, option, wanted))]
    if not found:
        known = dict.fromkeys(spelled(row[option]) for option in options for row in rows)
        raise unknown("baseline", wanted, known)
    if len(found) > 1:
        example = {found[0][0]: wanted}
        raise InputError(f"baseline: several options have that choice; write {quote(example)}")
    return found[0]


def _difference(value: float, base: float) -> float:
    """Rounding alone must not look like an effect."""
    return 0.0 if math.isclose(value, base, rel_tol=1e-12) else value - base


def differences(
    rows: Sequence[Row],
    varied: Sequence[str],
    baseline: Any = None,
    measures: Sequence[str] = MEASURES,
) -> list[Row]:
    """Each setting less the same with the baseline's choice, replication by replication.

    The two runs of a pair share their seed, so what the game itself contributes cancels. A pair
    counts if neither run failed or lacked a sink. For a measure of the game, each distinct pair
    of games counts.
    """
    if not rows or (not varied and baseline is None):
        return []
    rows = comparable(rows, varied)
    option, base = baseline_of(rows, varied, baseline)
    others = [name for name in varied if name != option]
    of_baseline = [row for row in rows if label(row[option]) == base]
    baselines = {(row["replication"], *setting_key(row, others)): row for row in of_baseline}
    name = f"{option} {base if of_baseline[0][option] not in (None, []) else 'none'}"
    any_unserved, lines = any(map(has_unserved, rows)), []
    for key, runs in grouped(rows, [option, *others]).items():
        partners = ((run, baselines.get((run["replication"], *key[1:]))) for run in runs)
        pairs = [(run, other) for run, other in partners if other]
        counted = [pair for pair in pairs if all(map(is_counted, pair))]
        games = {
            (run["game_id"], other["game_id"]): (run, other)
            for run, other in pairs
            if "game_id" in run and "game_id" in other
        }
        head = {"format": DIFFERENCES_FORMAT, **{name: runs[0][name] for name in varied}}
        head |= {"baseline": name, "runs": len(runs)} | ({"games": len(games)} if games else {})
        for measure in measures if key[0] != base else ():
            of_runs = pairs if measure in OF_ALL_RUNS else counted
            candidates = games.values() if measure in GAME_MEASURES else of_runs
            having = [p for p in candidates if all(run.get(measure) is not None for run in p)]
            if not having:
                continue
            samples = [_difference(run[measure], other[measure]) for run, other in having]
            line = head | {"measure": measure, "n": len(samples)}
            line |= zip(_ESTIMATE, estimate(samples), strict=True)
            if any_unserved:
                shares = (_left_out(side, measure) for side in zip(*having, strict=True))
                line |= zip(("unserved", "baseline_unserved"), shares, strict=True)
            lines.append(line)
    return lines
