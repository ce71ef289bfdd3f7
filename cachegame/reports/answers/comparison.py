"""The answer of `compare`."""

from cachegame.base.display import Block, Description, Picture, Remark, TextTable, Verdict
from cachegame.replay.uncertainty import REMEDIES
from cachegame.reports.comparison_wording import counts_table, method, over_time_table, policy_table
from cachegame.reports.figures.captions import spelled_options
from cachegame.reports.figures.comparison_plots import comparison_figures
from cachegame.reports.wording import size_of
from cachegame.studies.comparison_document import Comparison

_DESCRIPTIONS = {"comparison": "The gain of each policy", "over-time": "Gain over time"}


def describe_comparison(
    found: Comparison, *, in_full: bool = False, over_time: bool = False
) -> Description:
    has_counts = "hits" in found["policies"][0]
    sections: dict[str, list[Block]] = {
        "": _opening(found) if in_full else [],
        "Policies": [TextTable(policy_table(found))],
        "Hits and costs": [TextTable(counts_table(found, 50 if in_full else 12))]
        if has_counts
        else [],
        "How it was measured": list(map(Remark, method(found))),
    }
    if in_full:
        figures = comparison_figures(found)
        sections["Plots"] = [Picture(_DESCRIPTIONS[name], figures[name]) for name in figures]
    if (in_full or over_time) and "over_time" in found:
        opening = "Gain over time, the warm-up included; each window is named by its last request:"
        sections["Gain over time"] = [opening, TextTable(over_time_table(found), ">")]
    return Description(f"Policies on {found['source'] or 'a game in memory'}", sections)


def _opening(found: Comparison) -> list[Block]:
    """The terminal has had the caveats as notes."""
    setting = filter(None, (size_of(found), spelled_options(found["game_options"])))
    blocks: list[Block] = [Remark("; ".join(setting))]
    for caveat, remedy in REMEDIES.items():
        if names := [row["policy"] for row in found["policies"] if row.get("caveat") == caveat]:
            blocks.append(Verdict(f"{', '.join(names)}: {remedy}.", False))
    return blocks
