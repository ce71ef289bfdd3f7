"""What `sweep` returns and `read` gives back: the rows, with their tables and figures."""

import math
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from cachegame.base.errors import InputError, listing, plural, unknown
from cachegame.coordinator.status import Status
from cachegame.coordinator.uses import USES
from cachegame.reports import sweep_cautions, sweep_text
from cachegame.reports.csv_tables import columns_of
from cachegame.reports.figures import captions, outcome_plot, time_plots
from cachegame.reports.figures.sweep_plots import Plot, default_across
from cachegame.studies import growth, summary
from cachegame.studies.breakdowns import BREAKDOWN_OF, BREAKDOWNS
from cachegame.studies.curves import MeanCurve
from cachegame.studies.derived import comparable, completed
from cachegame.studies.rows import (
    GAME_MEASURES,
    MEASURES,
    OF_ALL_RUNS,
    Row,
    grouped,
    is_counted,
    label,
    spelled,
    with_plain_labels,
)

PLOTTED = (
    *("congested_cost", "cost_over_ignored", "peak_utilisation"),
    *("settling_time", "cost_after_change", "cost_in_outage", "outage_settling_time"),
    *("late_net_welfare", "late_welfare", "regret", "regret_over_time"),
    *("price_of_privacy", "who_pays"),
    *("provider_gain", "provider_own_share", "provider_others_share", "net_welfare", "copies"),
    *("gain", "efficiency", "welfare", "mean_welfare", "settled", "last_move", "last_move_seconds"),
    *("moves", "messages", "solve_seconds", "settling", "welfare_over_time", "differences"),
    *("cost_over_time", "speed_up", "outcomes", "open_nodes", "price_of_anarchy"),
    "price_of_anarchy_by_cost",
)
# The figures that are not of one measure's means, with the measures that each bears on.
_OF_TIME = {
    "settling": ["last_move"],
    "welfare_over_time": ["welfare"],
    "cost_over_time": ["final_cost"],
}
_IF_IGNORED = {
    "congested_cost": "cost_if_ignored",
    "peak_utilisation": "peak_utilisation_if_ignored",
}
_MAIN_MEASURES = (
    "congested_cost",
    "gain",
    "late_net_welfare",
    "late_welfare",
    "net_welfare",
    "mean_welfare",
    "efficiency",
    "welfare",
)
_OF_A_RECOVERY = ("cost_after_change", "settling_time")
_OF_AN_OUTAGE = ("cost_in_outage", "outage_settling_time", "settling_time")
TABLES = ("rows", "summary", "differences", "welfare", "exponents", *BREAKDOWNS)


class Sweep(list[Row]):
    """The rows of a sweep, a dict for each run. `study` is the content of its `study.json`."""

    def __init__(
        self,
        rows: Iterable[Row] = (),
        study: Mapping[str, Any] | None = None,
        curves: Mapping[int, MeanCurve] | None = None,
        folder: Path | None = None,
    ) -> None:
        super().__init__(rows)
        self.study, self.folder = dict(study or {"vary": {}, "options": {}}), folder
        self._curves = dict(curves or {})

    @property
    def varied(self) -> list[str]:
        """The options that are varied."""
        return list(self.study["vary"])

    @property
    def planned(self) -> int:
        """How many rows there are when it is finished."""
        return _setting_count(self.study) * int(self.study["replications"])

    @property
    def figures(self) -> list[str]:
        """The kinds that `figure` can draw from these rows."""
        rows = comparable(self, self.varied)
        counted = [row for row in rows if is_counted(row)]
        kinds = [
            measure
            for measure in MEASURES
            if any(_has(row, measure) for row in (rows if measure in OF_ALL_RUNS else counted))
        ]
        if outcome_plot.judged(self):
            kinds.append("outcomes")
        if time_plots.seeking_a_sink(self):
            kinds += ["settled", "settling"]
        if any(map(self._curve_of, self)):
            kinds.append("welfare_over_time")
        if any(map(self._cost_curve_of, self)):
            kinds.append("cost_over_time")
        if summary.differences(self, self.varied, measures=["nodes"]):
            kinds.append("differences")
        return kinds

    def table(self, name: str = "rows", *, baseline: Any = None) -> dict[str, list[Any]]:
        """`rows`, `summary`, `differences`, `welfare` or `exponents`, for `pandas.DataFrame`.

        `providers`, `regret` and `privacy` have several lines for each run that has those.
        Each varied option is a column of numbers, or else of text as its flag would have it.
        """
        if name not in TABLES:
            raise unknown("table", name, TABLES)
        if baseline is not None and name != "differences":
            raise InputError("baseline: only the differences have one")
        labelled = self.varied
        if name == "differences":
            lines = summary.differences(self, self.varied, baseline)
        elif name == "exponents":
            rows, varied = self._by_size()
            lines, labelled = growth.exponents(rows, varied, MEASURES), varied[1:]
        elif name in BREAKDOWNS:
            lines = BREAKDOWNS[name].table(self, self.varied)
        elif name == "summary":
            lines = summary.summarise(self, self.varied)
        else:
            lines = completed(self, self.varied) if name == "rows" else self._welfare()
        return columns_of(with_plain_labels(lines, labelled))

    def _by_size(self) -> tuple[list[Row], list[str]]:
        if not (sized := growth.by_size(self, summary.varying(self, self.varied))):
            raise InputError("growth with the nodes needs `network` varied over sizes of a family")
        return sized

    def figure(
        self,
        kind: str | None = None,
        *,
        by: str | None = None,
        baseline: Any = None,
        measure: str | None = None,
        notes: bool = True,
        **only: Any,
    ) -> Any:
        """A Matplotlib figure: of a measure, or of any other kind in `figures`.

        `by` is the option along the axis, or `nodes`; for time, the one that gives the series.
        `baseline` and `measure` are for the differences. `option=choice` draws only those.
        """
        part = self._only(only)
        known = part.figures
        if not known:
            raise InputError("no run has finished, so there is nothing to draw")
        kind = kind or next(name for name in (*PLOTTED, *known) if name in known)
        if kind not in known:
            if kind in (*MEASURES, *PLOTTED):
                raise InputError(f"these runs give no figure {kind!r}, only {listing(known, 30)}")
            raise unknown("figure", kind, known)
        if kind != "differences" and (baseline, measure) != (None, None):
            raise InputError("baseline and measure are for the figure 'differences'")
        varied = summary.varying(part, self.varied)
        is_of_means = kind not in (*_OF_TIME, "differences")
        if by == "nodes" and not is_of_means:
            raise InputError(f"by: the figure {kind!r} cannot be drawn against the nodes")
        if by is not None and by not in (*varied, "nodes"):
            raise unknown("varied option", by, varied)

        def cautions(measures: Iterable[str]) -> list[str] | None:
            return (
                sweep_cautions.cautions(part, self.varied, self.study, [*measures])
                if notes
                else None
            )

        if kind in _OF_TIME:
            by = by or (summary.compared_option(part, varied) if varied else None)
            shown = part, varied, by, cautions(_OF_TIME[kind])
            if kind == "settling":
                return time_plots.settling_figure(*shown)
            if kind == "cost_over_time":
                return time_plots.welfare_figure(*shown, self._cost_curve_of, "cost")
            return time_plots.welfare_figure(*shown, self._curve_of)
        rows: list[Row] = part
        if by == "nodes" or (by is None and is_of_means and part._has_families(varied)):
            (rows, varied), by = part._by_size(), "nodes"
        by = by or default_across(part, varied)
        if kind == "outcomes":
            return outcome_plot.outcome_figure(
                rows, varied, by, cautions(["settled", "sink_is_certain"])
            )
        if kind in _IF_IGNORED and any(row.get(_IF_IGNORED[kind]) for row in rows):
            ignoring = [
                row | {"the_nodes": "ignore congestion", kind: row.get(_IF_IGNORED[kind])}
                for row in rows
            ]
            rows = [*(row | {"the_nodes": "see congestion"} for row in rows), *ignoring]
            varied = [*varied, "the_nodes"]
        if breakdown := BREAKDOWN_OF.get(kind):
            rows, varied = breakdown.as_rows(rows, varied)
            by = breakdown.part if breakdown.part == "time" or not by else by
        plot = Plot(rows, varied, by)
        if "policy" in plot.others and by in USES["replay"].ignores:
            unplayed, place = sweep_cautions.unplayed_policies(rows), plot.others.index("policy")
            for key in (key for key in plot.series if key[place] in unplayed):
                plot.series[key] += f" ({captions.words(str(by))} has no effect)"
        if kind == "differences":
            return part._differences_figure(plot, varied, baseline, measure, cautions)
        exponents = (
            growth.exponents(rows, varied, [kind]) if by == "nodes" and kind in MEASURES else []
        )
        if notes:
            plot.remarks += [part._remark_on_means(kind), *(cautions([kind]) or ())]
            plot.remarks += [sweep_text.GROWTH] if exponents else []

        def lines_of(name: str) -> list[Row]:
            return summary.pick(summary.summarise(rows, varied, [name]), name)

        if kind == "speed_up":
            return plot.speed_up(*map(lines_of, (kind, "critical_path_speed_up", "ideal_speed_up")))
        return plot.means(lines_of(kind), kind, exponents)

    def _has_families(self, varied: list[str]) -> bool:
        """Would the axis list networks that are better seen as several families of many sizes?"""
        sized = growth.by_size(self, varied) if default_across(self, varied) == "network" else None
        families = grouped(sized[0], ["family"]).values() if sized else ()
        return len(families) > 1 and all(len(grouped(runs, ["nodes"])) > 1 for runs in families)

    def _remark_on_means(self, measure: str) -> str:
        rows = comparable(self, self.varied)
        counted = sum(is_counted(row) and _has(row, measure) for row in rows)
        if measure == "settled":
            failed = sum(row["status"] == Status.FAILED for row in self)
            said = f"{plural(len(self) - failed, 'run')}, with Wilson's 95 % intervals."
            return f"{said} {failed:,} more failed, and do not count." if failed else said
        if measure in GAME_MEASURES:
            answers = {row["game_id"]: row.get(measure) for row in self if "game_id" in row}
            known = sum(answer is not None for answer in answers.values())
            said = (
                f"Means with 95 % intervals, over {plural(known, 'distinct game')}, settled or not."
            )
            if known < len(answers):
                said += f" {len(answers) - known:,} more have none (hollow or missing)."
            return said
        if measure in OF_ALL_RUNS:
            counted = sum(_has(row, measure) for row in rows)
            return f"{sweep_text.kind_of_figures(self)}; {plural(counted, 'run')}, settled or not."
        if counted == len(self):
            return f"{sweep_text.kind_of_figures(self)}; {plural(len(self), 'run')} in all."
        return (
            f"{sweep_text.what_is_counted(self)} {counted:,} of {len(self):,} runs count. "
            "A hollow point lacks some runs, and a missing one all."
        )

    def _differences_figure(
        self,
        plot: Plot,
        varied: list[str],
        baseline: Any,
        measure: str | None,
        cautions: Callable[[list[str]], list[str] | None],
    ) -> Any:
        option, base = summary.baseline_of(self, varied, baseline)
        lines = summary.differences(self, varied, baseline)
        known = list(dict.fromkeys(line["measure"] for line in lines))
        if not known:
            raise InputError(f"no run has a partner with {option} {base} that counts")
        if measure is not None and measure not in known:
            raise unknown("measure", measure, known)
        main = next(m for m in (*_MAIN_MEASURES, *known) if m in known)
        usual = [m for m in _OF_AN_OUTAGE if m in known] if "cost_in_outage" in known else []
        usual = usual or [m for m in _OF_A_RECOVERY if m in known]
        beside = ("final_cost", "last_move") if summary.needs_cost(self) else ("last_move",)
        measures = [measure] if measure else usual or [main, *(m for m in beside if m in known)]
        if (small_print := cautions(measures)) is not None:
            plot.remarks.append(sweep_text.PAIRED)
            if any(summary.lacks_some(line) for line in lines if line["measure"] in measures):
                plot.remarks.append("A hollow point lacks the pairs in which a run had no sink.")
            plot.remarks += small_print
        return plot.differences(lines, measures, captions.choice_name(self, option, base))

    def _only(self, wanted: Mapping[str, Any]) -> "Sweep":
        rows = completed(self, self.varied)
        for option, choices in wanted.items():
            if option not in self.varied:
                raise unknown("varied option", option, self.varied)
            labels = set()
            is_one = summary.choice_among(self, option, choices) is not None
            for choice in (
                choices if isinstance(choices, list | tuple) and not is_one else [choices]
            ):
                if (text := summary.choice_among(self, option, choice)) is None:
                    raise unknown(option, choice, dict.fromkeys(spelled(r[option]) for r in self))
                labels.add(text)
            rows = [row for row in rows if label(row[option]) in labels]
        return Sweep(rows, self.study, self._curves)

    def _curve_of(self, row: Row) -> MeanCurve | None:
        return self._curves.get(row["cell"] % _setting_count(self.study))

    def _cost_curve_of(self, row: Row) -> MeanCurve | None:
        """None unless every run has one, which those that an earlier release stored have not."""
        curve = self._curve_of(row)
        return curve.cost if curve and curve.cost and curve.cost.runs == curve.runs else None

    def _welfare(self) -> list[Row]:
        return [
            {name: runs[0][name] for name in self.varied}
            | {"time": time, "welfare": welfare, "n": curve.runs}
            | {
                "stopped": sum(stop <= time for stop in curve.stops),
                "least": least,
                "greatest": greatest,
                "since": "change" if curve.is_aligned else "start",
            }
            for runs in grouped(self, self.varied).values()
            if (curve := self._curve_of(runs[0]))
            for time, welfare, least, greatest in np.column_stack(
                [curve.times, curve.welfare, curve.least, curve.greatest]
            ).tolist()
        ]

    def _repr_pretty_(self, printer: Any, _: bool) -> None:
        """IPython would otherwise keep every row as text in the notebook."""
        printer.text(f"<Sweep: {plural(len(self), 'run')}>")


def _has(row: Row, measure: str) -> bool:
    return row.get(BREAKDOWN_OF[measure].key if measure in BREAKDOWN_OF else measure) is not None


def _setting_count(study: Mapping[str, Any]) -> int:
    return math.prod(map(len, study["vary"].values()))


def title_of(sweep: Sweep) -> str:
    network = "networks" if "network" in sweep.varied else sweep.study.get("network")
    return f"A sweep of {f'a {network} in memory' if network in ('game', 'graph') else network}"


def plotted(sweep: Sweep) -> list[str]:
    """The figures of its folder and its page."""
    known = sweep.figures
    of_policies = (
        ["hit_ratio", "miss_ratio", "byte_hit_ratio", "mean_cost"] if "gain" in known else []
    )
    of_cost = (
        ["final_cost"] if "cost_after_change" not in known and summary.needs_cost(sweep) else []
    )
    return [kind for kind in (*PLOTTED, *of_cost, *of_policies) if kind in known]
