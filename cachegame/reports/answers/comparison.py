"""The answer of `compare`."""

from typing import Any

from cachegame.base.display import (
    Block,
    Description,
    Pasteable,
    Picture,
    Remark,
    TextTable,
    Verdict,
)
from cachegame.base.errors import listing
from cachegame.replay.policy_names import BELADY
from cachegame.replay.uncertainty import REMEDIES
from cachegame.reports.comparison_wording import (
    counts_table,
    is_congested,
    method,
    over_time_table,
    policy_label,
    policy_table,
)
from cachegame.reports.figures.captions import spelled_options
from cachegame.reports.figures.comparison_plots import comparison_figures
from cachegame.reports.repeating import comparison_command
from cachegame.reports.wording import size_of, with_interval
from cachegame.studies.comparison_document import Comparison

_DESCRIPTIONS = {"comparison": "The gain of each policy", "over-time": "Gain over time"}


def describe_comparison(
    found: Comparison, *, in_full: bool = False, over_time: bool = False
) -> Description:
    has_counts = "hits" in found["policies"][0]
    sections: dict[str, list[Block]] = {
        "": _opening(found) if in_full else [],
        "Plots": _pictures(found) if in_full else [],
        "Policies": [TextTable(policy_table(found))],
        "Hits and costs": [TextTable(counts_table(found, 50 if in_full else 12))]
        if has_counts
        else [],
        "How it was measured": list(map(Remark, method(found))),
    }
    if (in_full or over_time) and "over_time" in found:
        opening = "Gain over time, the warm-up included; each window is named by its last request:"
        sections["Gain over time"] = [opening, TextTable(over_time_table(found), ">")]
    if in_full:
        sections["To repeat it"] = [Pasteable(comparison_command(found))]
    return Description(f"Policies on {found['source'] or 'a game in memory'}", sections)


def _opening(found: Comparison) -> list[Block]:
    """The terminal has had the caveats as notes."""
    setting = filter(None, (size_of(found), spelled_options(found["game_options"])))
    blocks: list[Block] = [Remark("; ".join(setting)), Verdict(_best(found), True)]
    for caveat, remedy in REMEDIES.items():
        if names := [row["policy"] for row in found["policies"] if row.get("caveat") == caveat]:
            blocks.append(Verdict(f"{', '.join(names)}: {remedy}.", False))
    return blocks


def _pictures(found: Comparison) -> list[Block]:
    return [
        Picture(_DESCRIPTIONS[name], drawn) for name, drawn in comparison_figures(found).items()
    ]


def _best(found: Comparison) -> str:
    """The best row; the best of those that need not know the demand; and the selfish nodes'."""
    rows: list[Any] = found["policies"]
    is_cost = is_congested(found)
    measure, best = ("congested_cost", "Least congested cost") if is_cost else ("gain", "Most gain")
    ranked = sorted(rows, key=lambda row: row[measure], reverse=not is_cost)

    def ends(row: Any) -> list[Any]:
        return (row["intervals"] or {}).get(measure) or [row[measure]] * 2

    def told(row: Any) -> str:
        interval = ends(row) if row["intervals"] else [None, None]
        return f"{policy_label(row)}, {with_interval(row[measure], *interval)}"

    def leader(among: list[Any]) -> str:
        low, high = ends(among[0])
        close = [row["policy"] for row in among[1:] if ends(row)[0] <= high and low <= ends(row)[1]]
        return told(among[0]) + (f"; not clearly ahead of {listing(close, 4)}" if close else "")

    said = [f"{best}: {leader(ranked)}."]
    online = [row for row in ranked if row["status"] == "replayed" and row["policy"] != BELADY]
    if online and online[0] is not ranked[0]:
        said.append(f"Of the policies that go request by request: {leader(online)}.")
    if ranked[0] is not rows[0]:
        said.append(f"For comparison: {told(rows[0])}.")
    return " ".join(said)
