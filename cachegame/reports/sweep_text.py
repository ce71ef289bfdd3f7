"""A sweep in words: a line for each setting, and what a reader must know beside it."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from cachegame.base.errors import plural
from cachegame.coordinator.status import Status
from cachegame.reports.figures.captions import choice_names, percent, setting_names
from cachegame.reports.sweep_cautions import cautions
from cachegame.reports.wording import with_interval
from cachegame.studies import growth
from cachegame.studies.breakdowns import PROVIDERS
from cachegame.studies.rows import (
    GAME_MEASURES,
    YES_OR_NO,
    Row,
    group_of,
    grouped,
)
from cachegame.studies.summary import needs_cost, pick, summarise

GROWTH = "Exponents: the slope of log(mean) against log(nodes), over the sizes that lack no run."
PAIRED = "Means over pairs of runs that share a seed, with 95 % intervals."
_OF_CONGESTION = {
    "congested_cost": "Congested cost",
    "cost_if_ignored": "If ignored",
    "cost_over_ignored": "Ratio",
    "peak_utilisation": "Peak utilisation",
}
_OF_RUNS = {
    "late_welfare": "Late welfare",
    "late_net_welfare": "Late and net",
    "regret": "Greatest regret",
    "price_of_privacy": "Price of privacy",
    "efficiency": "Efficiency",
    "welfare": "Welfare",
    "net_welfare": "Net welfare",
    "copies": "Copies",
    "mean_welfare": "Mean welfare",
    "final_cost": "Cost",
    "cost_after_change": "Cost after change",
    "unserved": "Unserved",
    "settling_time": "Settles after change",
    "moves_after_change": "Moves after change",
    "outage_unserved": "Unserved in outage",
    "cost_in_outage": "Cost in outage",
    "outage_settling_time": "Settles in outage",
    "last_move": "Last move",
    "last_move_seconds": "Last move (s)",
    "moves": "Moves",
    "messages": "Messages",
}
_OF_ACTORS = {
    "solve_seconds": "Seconds solving",
    "speed_up": "Speed-up",
    "critical_path_seconds": "Critical path (s)",
}
_OF_GAMES = {
    "sink_is_certain": "Sink is certain",
    "open_nodes": "Open nodes",
    "equilibrium_exists": "Has equilibrium",
    "price_of_anarchy": "Price of anarchy",
    "price_of_anarchy_by_cost": "By cost",
}
_OF_PROVIDERS = {
    "provider_gain": "Net gain",
    "provider_own_share": "Served by its own caches",
    "provider_others_share": "By others'",
}
_OF_THE_WHOLE_RUN = ("last_move", "moves", "messages")
_UNSERVED = ("unserved", "outage_unserved")
_OF_POLICIES = {
    "gain": "Gain",
    "efficiency": "Efficiency",
    "hit_ratio": "Hit ratio",
    "byte_hit_ratio": "Byte hit ratio",
    "mean_cost": "Mean cost",
}


def _titles(rows: Sequence[Row], varied: Sequence[str]) -> dict[str, str]:
    """The measures that a table shows. After a change, the recovery stands for the whole run."""
    if "policy" in varied:
        return _OF_CONGESTION | _OF_POLICIES | _OF_GAMES
    hidden = [share for share in _UNSERVED if not any(row.get(share) for row in rows)]
    hidden += _OF_THE_WHOLE_RUN if any("settling_time" in row for row in rows) else ()
    hidden += ("welfare", "moves", "messages") if any("game_id" in row for row in rows) else ()
    hidden += ("moves_after_change",) if any("cost_in_outage" in row for row in rows) else ()
    if any("regret" in row for row in rows):  # the late welfare stands for these
        hidden += ("welfare", "net_welfare", "mean_welfare", "last_move")
    if not needs_cost(rows) or any("cost_after_change" in row for row in rows):
        hidden.append("final_cost")
    hidden += (
        ("welfare", "final_cost", *_OF_THE_WHOLE_RUN)
        if all("repricings" in row for row in rows)
        else ()
    )
    titles = _OF_CONGESTION | _OF_RUNS | (_OF_ACTORS if "actors" in varied else {}) | _OF_GAMES
    return {measure: title for measure, title in titles.items() if measure not in hidden}


def _cell(line: Row, usual_count: int) -> str:
    """A mean as text, with its count if it rests on fewer runs or games than its row's others."""
    if line["measure"] in _UNSERVED:
        return percent(line["mean"])
    if line["measure"] in YES_OR_NO and "baseline" not in line:
        return f"{round(line['mean'] * line['n'])}/{line['n']}"
    text = with_interval(line["mean"], line["low"], line["high"])
    whole = line["games"] if line["measure"] in GAME_MEASURES else usual_count
    return text if line["n"] >= whole else f"{text} [of {line['n']}]"


def _table(
    rows: Sequence[Row], varied: Sequence[str], lines: list[Row], counts: Mapping[Any, str]
) -> list[list[str]]:
    present = {line["measure"] for line in lines}
    titles = {m: title for m, title in _titles(rows, varied).items() if m in present}
    names, by_setting = (
        [choice_names(rows, option, 40) for option in varied],
        grouped(lines, varied),
    )
    table = [[*varied, counts["heading"], *titles.values()]]
    for key in filter(counts.__contains__, grouped(rows, varied)):
        found = {line["measure"]: line for line in by_setting.get(key, ())}
        usual = max((found[m]["n"] for m in found if m not in GAME_MEASURES), default=0)
        cells = [_cell(found[measure], usual) if measure in found else "-" for measure in titles]
        table.append([*(n[part] for n, part in zip(names, key, strict=True)), counts[key], *cells])
    return table


def overview(rows: Sequence[Row], varied: Sequence[str], summary: list[Row]) -> list[list[str]]:
    """A heading, and a line for each setting."""
    is_mixed = any(group_of(row) == "measured" for row in rows)
    counts: dict[Any, str] = {"heading": "Runs" if is_mixed else "Settled"}
    for key, runs in grouped(rows, varied).items():
        groups = Counter(map(group_of, runs))
        counts[key] = f"{groups['measured'] or groups['settled']}/{len(runs) - groups['failed']}"
        if is_mixed and (groups["settled"] or groups["no_sink"]):
            counts[key] += " settled"
        if groups["failed"]:
            failed = f"{groups['failed']} failed"
            counts[key] = f"{counts[key]} ({failed})" if groups["failed"] < len(runs) else failed
    lines = [line for measure in _titles(rows, varied) for line in pick(summary, measure)]
    return _table(rows, varied, lines, counts)


def paired_overview(
    rows: Sequence[Row], varied: Sequence[str], lines: list[Row]
) -> list[list[str]]:
    """A heading, and a line for each setting's differences from the baseline."""
    counts: dict[Any, str] = {"heading": "Pairs"}
    for key, found in grouped(lines, varied).items():
        pairs = max(
            (line["n"] for line in found if line["measure"] not in GAME_MEASURES), default=0
        )
        counts[key] = f"{pairs}/{found[0]['runs']}"
    shares = {"cost_after_change": "unserved", "cost_in_outage": "outage_unserved"}
    beside = [  # a difference of 0 would hide that both leave out as much
        line | {"measure": shares[line["measure"]], "mean": line["unserved"]}
        for line in lines
        if line["measure"] in shares and "unserved" in line
    ]
    lines = [line for line in lines if line["measure"] not in _UNSERVED]
    return _table(rows, varied, lines + beside, counts)


def provider_overview(rows: Sequence[Row], varied: Sequence[str]) -> list[list[str]]:
    """A heading, and a line for each setting and provider."""
    rows, varied = PROVIDERS.as_rows(rows, varied)
    summary, names = summarise(rows, varied, list(_OF_PROVIDERS)), setting_names(rows, varied)
    columns = [grouped(pick(summary, measure), varied) for measure in _OF_PROVIDERS]
    table = [[names[key], *(_cell(column[key][0], 0) for column in columns)] for key in columns[0]]
    return [[", ".join(varied), *_OF_PROVIDERS.values()], *table] if table else []


def growth_overview(rows: Sequence[Row], varied: Sequence[str]) -> list[list[str]]:
    """A heading, and for each family of networks the exponents of its growth with the nodes."""
    titles = {**{m: _OF_RUNS[m] for m in _OF_THE_WHOLE_RUN}, "solve_seconds": "Seconds solving"}
    if not (sized := growth.by_size(rows, varied)):
        return []
    series, lines = sized[1][1:], growth.exponents(*sized, list(titles))
    names = [choice_names(sized[0], option, 40) for option in series]
    table = [[*series, *titles.values()]]
    for key, found in grouped(lines, series).items():
        cells = {f["measure"]: with_interval(f["exponent"], f["low"], f["high"], 3) for f in found}
        heads = (known[part] for known, part in zip(names, key, strict=True))
        table.append([*heads, *(cells.get(measure, "-") for measure in titles)])
    return table if lines else []


def kind_of_figures(rows: Sequence[Row]) -> str:
    is_repeated = any(row["replication"] != rows[0]["replication"] for row in rows)
    return "Means with 95 % intervals" if is_repeated else "Single runs, with no intervals"


def what_is_counted(rows: Sequence[Row]) -> str:
    groups = set(map(group_of, rows))
    if "no_sink" in groups and any({"regret", "price_of_privacy"} & row.keys() for row in rows):
        of_all = (
            "Late welfare and regret are" if "measured" in groups else "The price of privacy is"
        )
        others = "the rest leave out those that found no sink"
        return f"{kind_of_figures(rows)}. {of_all} of all runs; {others}."
    if "measured" not in groups:
        but = (
            ", except for the measures of congestion"
            if any("repricings" in r for r in rows)
            else ""
        )
        return f"{kind_of_figures(rows)}, over the runs that settled{but}."
    but = ", without the runs that sought a sink and found none" if "no_sink" in groups else ""
    return f"{kind_of_figures(rows)}{but}."


def remarks(rows: Sequence[Row], varied: Sequence[str], study: Mapping[str, Any]) -> list[str]:
    """What stands under the table of means."""
    found = [what_is_counted(rows)]
    if no_sink := sum(group_of(row) == "no_sink" for row in rows):
        found.append(f"{plural(no_sink, 'run')} had no sink; the summary gives their means apart.")
    if failed := [row for row in rows if row["status"] == Status.FAILED]:
        found.append(f"{plural(len(failed), 'run')} failed, the first with: {failed[0]['error']}")
    if games := {row["game_id"]: row for row in rows if "game_id" in row}:
        found.append(f"The analysis covers {plural(len(games), 'distinct game')}, settled or not.")
    if any(
        row.get("not_decided") or row.get("equilibrium_exists") is False for row in games.values()
    ):
        found.append("[of N]: of N games; the others have no equilibrium, or are not decided.")
    if any(
        row.get("price_of_anarchy") and row["price_of_anarchy_by_cost"] is None
        for row in games.values()
    ):
        found.append("There is no price by cost where the least cost is 0, or nearly so.")
    settings = grouped(rows, varied).values()
    is_one_game = all(len({run.get("game_id") for run in runs}) == 1 for runs in settings)
    if games and is_one_game and len(settings) < len(rows) and "game_seed" not in study["options"]:
        found.append("A setting's runs all play one game, so intervals show only how runs differ.")
    if unknown := sum(row.get("equilibrium_exists", False) is None for row in games.values()):
        found.append(f"Whether an equilibrium exists is not decided for {plural(unknown, 'game')}.")
    if verdicts := Counter(row["orders"] for row in games.values() if "orders" in row):
        counts = (f"{count:,} {verdict}" for verdict, count in verdicts.most_common())
        found.append(f"The games' verdicts on fair orders: {', '.join(counts)}.")
    if any(row.get("outage_settling_time", 0) is None for row in rows):
        found.append("[of N]: only N runs settled before their links were restored.")
    if "game_seed" in study["options"]:
        found.append("The game's seed is fixed, so intervals show how runs differ, not games.")
    return found + cautions(rows, varied, study)
