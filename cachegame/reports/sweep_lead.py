"""The answer of a sweep: the few figures to look at first, and which choice wins."""

import functools
import math
from collections import Counter
from collections.abc import Collection, Sequence

from cachegame.base.errors import listing
from cachegame.reports.figures.captions import choice_names, measure_title, words
from cachegame.reports.wording import with_interval
from cachegame.studies import summary
from cachegame.studies.breakdowns import BREAKDOWN_OF
from cachegame.studies.rows import LEFT_OUT, Row, group_of, grouped, label, setting_key

MOST_FIGURES = 3
_MORE_IS_BETTER = (
    *("gain", "efficiency", "welfare", "mean_welfare", "settled", "hit_ratio", "speed_up"),
    *("price_of_anarchy", "net_welfare", "copies", "late_welfare", "late_net_welfare"),
)
_NO_MEASURES = ("differences", "settling", "welfare_over_time", "cost_over_time", *BREAKDOWN_OF)
_OF_SETTLING_AGAIN = ("settling_time", "outage_settling_time")
_FAILURES = ("cut", "crash", "partition")
# These options change how soon a run settles, more than where.
_OF_TIMING = {
    *("order", "sequence", "latency", "delay", "loss", "speed", "inertia", "timer", "no_wait"),
    "schedule",
}


def leading_figures(
    rows: Sequence[Row], varied: Sequence[str], drawn: Collection[str]
) -> list[str]:
    """Each kind of study has its own. `drawn` are the figures that this one has."""
    worth = next((kind for kind in ("final_cost", "efficiency") if kind in drawn), "welfare")
    settled = ["settled"] if any(group_of(row) == "no_sink" for row in rows) else []
    if "policy" in varied:
        wanted = ["congested_cost" if "congested_cost" in drawn else "gain", "hit_ratio"]
    elif "speed_up" in drawn:
        wanted = ["speed_up", "solve_seconds"]
    elif "congested_cost" in drawn:
        wanted = ["congested_cost", "peak_utilisation"]
    elif "secretive" in varied and "price_of_privacy" in drawn:
        wanted = ["price_of_privacy", "who_pays", *settled]
    elif "regret" in drawn:
        late = "late_net_welfare" if "late_net_welfare" in drawn else "late_welfare"
        wanted = [late, "regret", "regret_over_time"]
    elif "cost_in_outage" in drawn:
        wanted = ["cost_in_outage", "outage_settling_time", "cost_over_time"]
    elif "cost_after_change" in drawn:
        wanted = ["settling_time", "cost_after_change", "cost_over_time"]
    elif "mean_welfare" in drawn:
        wanted = ["mean_welfare", "welfare_over_time"]
    elif "outcomes" in drawn:
        wanted = ["outcomes", "price_of_anarchy" if "price_of_anarchy" in drawn else "open_nodes"]
    elif "copies" in drawn or "provider_gain" in drawn:
        total = "net_welfare" if "net_welfare" in drawn else worth
        wanted = [*settled, total, "copies", *([] if "providers" in varied else ["provider_gain"])]
    else:
        pair = ["last_move", worth] if _OF_TIMING & set(varied) else [worth, "last_move"]
        wanted = [*settled, *pair]
    return [kind for kind in (*wanted, "differences") if kind in drawn][:MOST_FIGURES]


def findings(rows: Sequence[Row], varied: Sequence[str], figures: Sequence[str]) -> list[str]:
    """A sentence on each measure among the leading figures."""
    measures = ["settled" if k == "outcomes" else k for k in figures if k not in _NO_MEASURES]
    if "congested_cost" in measures:  # whether it pays to see congestion
        measures.insert(0, "cost_over_ignored")
    return [text for measure in measures if (text := _finding(rows, varied, measure))]


def _finding(rows: Sequence[Row], varied: Sequence[str], measure: str) -> str | None:
    if measure in _OF_SETTLING_AGAIN:  # a setting without any change would win with 0
        rows = [row for row in rows if "settling_time" in row]
    listed = summary.summarise(rows, varied, [] if measure == "settled" else [measure])
    if not (lines := summary.pick(listed, measure)):
        return None
    title = measure_title(measure).partition(" (")[0]
    contest = _Contest(rows, varied, measure, lines) if len(lines) > 1 else None
    if contest and contest.differs_in_unserved():
        shares = _finding(rows, varied, LEFT_OUT[measure][0]) or ""
        return f"{shares} {title} leaves out unserved requests, so it cannot be compared.".strip()
    said = contest.in_words() if contest else _mean(lines[0])
    if said is None:
        return None
    lacks_a_setting = len(lines) < len(grouped(rows, varied))
    if lacks_a_setting or (measure != "settled" and any(map(summary.lacks_some, lines))):
        said += ". Some runs have none, and are left out"
    if any(line.get("unserved") for line in lines):
        said += ". It leaves out requests that reach no server"
    return f"{title}: {said}."


def _mean(line: Row) -> str:
    return with_interval(line["mean"], line["low"], line["high"])


class _Contest:
    """Among the choices of the compared option, for each setting of the others.

    A choice leads *clearly* if its paired difference from every other has an interval without 0.
    """

    def __init__(
        self, rows: Sequence[Row], varied: Sequence[str], measure: str, lines: list[Row]
    ) -> None:
        self.rows, self.varied, self.measure = rows, varied, measure
        self.option = summary.compared_option(rows, summary.varying(rows, varied))
        self.names = choice_names(rows, self.option)
        # Among failures, the one that matters is the one that hurts most.
        self.is_rising = (measure in _MORE_IS_BETTER) != (self.option in _FAILURES)
        self.best = "highest" if self.is_rising else "lowest"
        ranked = sorted(lines, key=lambda line: line["mean"], reverse=self.is_rising)
        others = [option for option in varied if option != self.option]
        self.rankings = [found for found in grouped(ranked, others).values() if len(found) > 1]
        self._differences_from = functools.cache(self._differences)

    def differs_in_unserved(self) -> bool:
        """Then the choice that serves the fewest requests would seem the cheapest."""
        return any(len({line.get("unserved") for line in ranking}) > 1 for ranking in self.rankings)

    def in_words(self) -> str | None:
        option = words(self.option)
        if len(self.rankings) < 2:
            return self._one_ranking(self.rankings[0]) if self.rankings else None
        if all(line["low"] is None for ranking in self.rankings for line in ranking):
            leading, doubt = [r for r in self.rankings if not _are_level(*r[:2])], "they tie"
            manner = f"in single runs, {self.best}"
        else:
            leading, doubt = list(filter(self._is_clear, self.rankings)), "none leads clearly"
            manner = f"clearly {self.best}"
        total, wins = len(self.rankings), Counter(self._name(ranking[0]) for ranking in leading)
        if not wins:
            return f"the choice of {option} has no clear leader in any of the {total:,} settings"
        counts = [f"{option} {name} in {count:,}" for name, count in wins.most_common()]
        rest = f"; in the other {total - len(leading):,} {doubt}" if len(leading) < total else ""
        return f"{manner} with {listing(counts, 4)} of {total:,} settings{rest}"

    def _one_ranking(self, ranking: list[Row]) -> str:
        first, second, last, option = ranking[0], ranking[1], ranking[-1], words(self.option)
        if _are_level(first, last):
            return f"{_mean(first)} with every {option}"
        if len(ranking) > 2 and all(type(line[self.option]) in (int, float) for line in ranking):
            return self._trend(ranking)
        if tied := [self._name(line) for line in ranking[1:] if _are_level(first, line)]:
            said = f"{self.best} alike with {option} {listing([self._name(first), *tied], 4)}"
            return f"{said} ({_mean(first)}); last is {self._name(last)} ({_mean(last)})"
        said = f"{self.best} with {option} {self._name(first)} ({_mean(first)}), "
        said += f"then {self._name(second)} ({_mean(second)})"
        if last is not second:
            said += f", and last {self._name(last)} ({_mean(last)})"
        if gap := self._difference(first, second):
            said += f"; run by run, the second differs from the first by {_mean(gap)}"
        return said if self._is_clear(ranking) else f"{said}. That is no clear lead"

    def _trend(self, ranking: list[Row]) -> str:
        """For an option that is a number: at its two ends, and at an extreme between them."""
        first, *between, last = sorted(ranking, key=lambda line: line[self.option])
        said = f"from {_mean(first)} at {words(self.option)} {self._name(first)}"
        said += f" to {_mean(last)} at {self._name(last)}"
        for extreme in (ranking[0], ranking[-1]):
            if extreme in between and not any(_are_level(extreme, end) for end in (first, last)):
                said += f", by way of {_mean(extreme)} at {self._name(extreme)}"
        return said

    def _name(self, line: Row) -> str:
        return self.names[label(line[self.option])]

    def _differences(self, choice: str) -> dict[tuple[str, ...], Row]:
        lines = summary.differences(self.rows, self.varied, {self.option: choice}, [self.measure])
        return {setting_key(line, self.varied): line for line in lines}

    def _difference(self, first: Row, other: Row) -> Row | None:
        by_setting = self._differences_from(label(first[self.option]))
        return by_setting.get(setting_key(other, self.varied))

    def _is_clear(self, ranking: list[Row]) -> bool:
        first, *others = ranking
        if self.measure == "settled":  # a share has no paired difference
            return all(first["low"] > one["high"] or first["high"] < one["low"] for one in others)
        gaps = [self._difference(first, other) for other in others]
        if not all(gap and gap["low"] is not None for gap in gaps):
            return False
        known = filter(None, gaps)
        return all(gap["high"] < 0 if self.is_rising else gap["low"] > 0 for gap in known)


def _are_level(one: Row, other: Row) -> bool:
    return math.isclose(one["mean"], other["mean"], rel_tol=1e-9)
