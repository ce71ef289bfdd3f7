"""The answer of `check`."""

from collections.abc import Mapping
from typing import Any

from cachegame.base.display import (
    Block,
    Description,
    Remark,
    TextTable,
    Verdict,
    and_more,
)
from cachegame.base.errors import plural
from cachegame.coordinator.run_options import MOTIVES
from cachegame.reports.wording import (
    PRICE_TAKING,
    amounts_in,
    number,
    overload_warning,
    percentage,
)

_MOST_ROWS = 25


def describe_check(found: Mapping[str, Any]) -> Description:
    beta = "unbounded" if found["beta"] is None else number(found["beta"])
    facts = f"Welfare {number(found['welfare'])}; beta {beta}."
    if found["total_payment"] is not None:
        total = ("" if found["payments_are_exact"] else "at most ") + number(found["total_payment"])
        facts += f" Judged with altruism; the nodes forgo {total} in all."
    if others := amounts_in(found, (name for name in MOTIVES if name != "altruism")):
        facts += f" Judged with {', '.join(others)}."
    if "net_welfare" in found:
        facts += f" Net of storage, the welfare is {number(found['net_welfare'])}."
    deviations = found["deviations"]
    verdict = f"A sink: no node would deviate by its {found['response']} response."
    if found["secretive"]:
        verdict = f"{verdict[:-1]}, on what it can know. Beta goes by the truth."
    if deviations:
        verdict = f"Not a sink: {plural(len(deviations), 'node')} would deviate."
    head: list[Block] = [Verdict(verdict, not deviations), facts]
    if congestion := found.get("congestion"):
        cost, peak = number(congestion["cost"]), percentage(congestion["peak_utilisation"])
        head.append(f"Judged at its own prices: congested cost {cost}, peak utilisation {peak}.")
        head.append(Remark(PRICE_TAKING))
        if overloaded := int(congestion["overloaded_links"]):
            head.append(Verdict(overload_warning(overloaded), False))
    rows = [
        (d["node"], number(d["gain"]), number(d["improvement"])) for d in deviations[:_MOST_ROWS]
    ]
    table = TextTable([("Node", "Gain now", "Would gain more"), *rows])
    below = [table, *and_more(len(deviations) - _MOST_ROWS)] if rows else []
    return Description("A check", {"": head, "Who would deviate": below})
