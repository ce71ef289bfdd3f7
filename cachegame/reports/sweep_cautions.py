"""What could mislead in a sweep, each with the measures that it bears on."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

from cachegame.base.errors import listing, plural
from cachegame.coordinator.status import Status
from cachegame.coordinator.timing import waiting_remark
from cachegame.coordinator.uses import ignored_by
from cachegame.replay.uncertainty import REMEDIES
from cachegame.reports.figures.captions import percent
from cachegame.reports.wording import REGRET, without_effect
from cachegame.studies.breakdowns import PROVIDERS
from cachegame.studies.rows import (
    CONGESTION_MEASURES,
    GAME_MEASURES,
    LEARNING_MEASURES,
    LEFT_OUT,
    MEASURES,
    PRIVACY_MEASURES,
    Row,
    grouped,
    has_unserved,
    left_out,
)
from cachegame.studies.study import stored_options
from cachegame.studies.summary import needs_cost
from cachegame.topologies.congestion import FULL

Caution = tuple[str, Collection[str]]

_OF_RUNS = {"settled", *MEASURES} - {*GAME_MEASURES}
_OF_WELFARE = ("welfare", "mean_welfare", "efficiency", "upper_bound")
_OF_ACTORS = ("speed_up", "critical_path_seconds", "solve_seconds", "work_seconds")
_NOT_PLAYED = ("replayed", "fixed")  # the statuses of the policies that rest on no run


def cautions(
    rows: Sequence[Row],
    varied: Sequence[str],
    study: Mapping[str, Any],
    shown: Collection[str] = ("settled", *MEASURES),
) -> list[str]:
    """Those for a table or a figure that shows these measures."""
    settings = [stored_options(study, setting) for setting in _settings(rows, varied)]
    found = [*_of_options(rows, settings, study), *_of_measures(rows, varied, study)]
    return [text for text, measures in found if set(measures) & set(shown)]


def unplayed_policies(rows: Sequence[Row]) -> list[str]:
    return list(dict.fromkeys(row["policy"] for row in rows if row["status"] in _NOT_PLAYED))


def _settings(rows: Sequence[Row], varied: Sequence[str]) -> Iterator[Row]:
    return ({name: runs[0][name] for name in varied} for runs in grouped(rows, varied).values())


def _of_options(
    rows: Sequence[Row], settings: list[Row], study: Mapping[str, Any]
) -> Iterator[Caution]:
    for remark in filter(None, dict.fromkeys(map(waiting_remark, settings))):
        yield f"In some settings {remark}.", _OF_RUNS
    ignored = dict.fromkeys(name for options in settings for name in ignored_by("replay", options))
    if ignored and (policies := unplayed_policies(rows)):
        yield without_effect(ignored, policies), _OF_RUNS
    events = [
        e for options in settings for kind in ("cut", "change") for e in options.get(kind, ())
    ]
    for key, what in (("random", "cuts the same links"), ("shuffle", "shuffles the same items")):
        if any(key in event for event in events) and _is_one_game(study):
            said = f"The game's seed is fixed, so every replication {what}: intervals do not show "
            yield said + "how much that choice matters.", _OF_RUNS
    has_regions = any(isinstance(options.get("providers"), int) for options in settings)
    if has_regions and not _is_one_game(study):
        said = "Each replication draws its own regions, so a provider's name stands for another "
        yield said + "region in each; --game-seed fixes them.", PROVIDERS.measures
    used = {row["latency_used"] for row in rows if "latency_used" in row}
    if used and not all("latency_used" in row for row in rows if row["status"] != Status.FAILED):
        said = f"Some runs on Ray took a latency of {max(used):g} rounds and the others did not, "
        yield said + "so they differ in that too; give --latency to make them equal.", _OF_RUNS
    if len({bool(row.get("loss")) for row in rows}) > 1:
        said = "With any loss at all, updates are acknowledged, which adds as many messages."
        yield said, ("messages", "bytes", "messages_after_change")
    if frozen := sorted({row["policy"] for row in rows if row.get("frozen")}):
        said = f"Frozen at the starting rates while the demand changes: {listing(frozen)}."
        yield said, _OF_RUNS


def _is_one_game(study: Mapping[str, Any]) -> bool:
    """A game from memory keeps its own seed, as one with a `game_seed` does."""
    sources = study.get("named", {}).get("network", {}).values()
    return "game_seed" in study["options"] or any(source["kind"] == "game" for source in sources)


def _of_measures(
    rows: Sequence[Row], varied: Sequence[str], study: Mapping[str, Any]
) -> Iterator[Caution]:
    if needs_cost(rows) or any(
        r.get("cost_at_change") != r.get("cost_before_change") for r in rows
    ):
        said = "Welfare is the cost that caches save, so it can rise where fetching is dearer, as "
        yield said + "after a cut or on longer paths: compare by cost.", _OF_WELFARE
    if any(map(has_unserved, rows)):
        most = percent(max(left_out(row, "mean_welfare") for row in rows))
        said = f"Up to {most} of the requests reach no server. Cost, welfare and efficiency leave "
        yield said + "them out, so a cut can look like a gain.", LEFT_OUT
    if any(row.get("storage_cost") for row in rows):
        said = (
            "Welfare and cost leave storage out. Net welfare, efficiency and the optimum count it."
        )
        yield (
            said,
            (
                "welfare",
                "mean_welfare",
                "late_welfare",
                "final_cost",
                "cost_after_change",
                "efficiency",
            ),
        )
    if congested := [row for row in rows if "congested_cost" in row]:
        yield from _of_congestion(congested)
    if study.get("analysis") and congested:
        yield "An analysis is of the game without congestion.", GAME_MEASURES
    if study.get("analysis") and any("last_change" in row for row in rows):
        yield "An analysis is of the game before any change.", GAME_MEASURES
    timed = [row for row in rows if row.get("critical_path_seconds") and row.get("work_seconds")]
    if "actors" in varied and timed:
        cores = max(row["work_seconds"] / row["solve_seconds"] for row in timed)
        said = "The critical path is the time of the actors' work if each had its own core, "
        said += (
            f"without the coordinator's. The actors of a run kept at most {cores:.1f} cores busy."
        )
        yield said, _OF_ACTORS
    if any(row["status"] == Status.FINISHED for row in rows):
        said = "A rule plays for a set time and seeks no sink: its welfare and efficiency are "
        yield said + "those of its last profile.", ("welfare", "efficiency")
        yield "A rule never stops moving, so it has no time to the last move.", ("last_move",)
        said = (
            "Mean welfare is over the rule's rounds, in which a run that settled stays at its sink."
        )
        yield said, ("mean_welfare",)
    if any("regret" in row for row in rows):
        yield REGRET, ("regret", "mean_regret", "regret_over_time")
    if any("regret" in row and row["status"] != Status.FINISHED for row in rows):
        yield (
            "Best response is measured over the learners' rounds, settled or not.",
            LEARNING_MEASURES,
        )
    if private := [row for row in rows if "price_of_privacy" in row]:
        said = "Each run is set against the same without secrets, by the cost at its end."
        ends = [(row["status"], row["status_without_secrets"]) for row in private]
        if moving := sum(pair != (Status.SINK, Status.SINK) for pair in ends):
            said += f" In {moving:,} of {plural(len(ends), 'pair')}, one or both were still moving."
        yield said, PRIVACY_MEASURES
        said = "Extra cost is the total of each group, and the groups' sizes differ. A secretive "
        yield said + "node may itself be behind another.", ("who_pays",)
    if late := sum(row.get("kept_up") is False for row in rows):
        yield f"In {plural(late, 'run')} the machine could not keep up with real time.", _OF_RUNS
    for caveat, count in Counter(row["caveat"] for row in rows if row.get("caveat")).items():
        yield f"In {plural(count, 'run')}, {REMEDIES.get(caveat, caveat)}.", _OF_RUNS


def _of_congestion(rows: Sequence[Row]) -> Iterator[Caution]:
    if "gain" in rows[0]:
        said = "Under congestion, gain and mean cost are still at the links' plain costs."
        yield said, ("gain", "mean_cost")
    else:
        said = "Congested costs and utilisation are over all runs; one without a sink gives its "
        yield said + "mean cost.", CONGESTION_MEASURES
    peaks = ("peak_utilisation", "peak_utilisation_if_ignored")
    if over := sum(any((row.get(peak) or 0) > FULL for peak in peaks) for row in rows):
        said = f"In {plural(over, 'run')} a link is offered more than it can carry, so a cost "
        yield said + "includes a penalty.", (*CONGESTION_MEASURES, *LEFT_OUT)
