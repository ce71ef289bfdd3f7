"""What providers gain, in a run or at the optimum; and whether they would cooperate."""

import math
from collections.abc import Mapping

from cachegame.analysis.coalitions.joint_play import NO_EQUILIBRIUM_FOUND
from cachegame.analysis.document import Analysis, Coalitions
from cachegame.base.display import Block, Remark, TextTable, Verdict, and_more
from cachegame.base.errors import listing
from cachegame.coordinator.results.documents import Provider
from cachegame.coordinator.results.tables import provider_rows
from cachegame.reports.answers.equilibria import OBSTACLES
from cachegame.reports.wording import number
from cachegame.topologies.by_name import greatest

_MOST_ROWS, _FEW = 16, 3
_OBSTACLES = OBSTACLES | {
    NO_EQUILIBRIUM_FOUND: "joint best responses went round in a circle, from every start tried"
}
_VALUES = "The value of each coalition"
_ONLY_FOUND = (
    "A coalition's value is its net gain at one joint equilibrium, in which it acts as one and the "
    "other providers alone. There may be others, so what follows from the values is found, not "
    "proven."
)


def describe_providers(providers: Mapping[str, Provider] | None, when: str = "") -> list[Block]:
    if not providers:
        return []
    shown = greatest({name: one["gain"] for name, one in providers.items()}, _MOST_ROWS)
    has_price = any(provider["storage_cost"] for provider in providers.values())
    amounts = {"gain": "Gain"} | (
        {"storage_cost": "Storage", "net_gain": "Net"} if has_price else {}
    )
    table = [["Provider", "Nodes", *amounts.values(), "Own caches", "Servers", "Others' caches"]]
    for row in provider_rows({name: providers[name] for name in shown}):
        others = {
            name: share for name, share in row["served_by"].items() if name != row["provider"]
        }
        named = [f"{others[name]:.1%} {name}" for name in greatest(others, len(others))]
        shares = f"{row['own_caches']:.1%}", f"{row['servers']:.1%}", listing(named, _FEW) or "-"
        table.append(
            [row["provider"], f"{row['nodes']:,}", *(number(row[k]) for k in amounts), *shares]
        )
    return [
        TextTable(table, "<" + ">" * (len(table[0]) - 2) + "<"),
        *and_more(len(providers) - len(shown)),
        Remark(f"{when}The last three columns say where a provider's requests are served."),
    ]


def describe_coalitions(analysis: Analysis) -> dict[str, list[Block]]:
    found, at_optimum = analysis["coalitions"], analysis["optimum_providers"] or {}
    unpaid = {name: one["gain"] - one["storage_cost"] for name, one in at_optimum.items()}
    rows = [("Coalition", "Value", "")]
    for one in found["values"]:
        how = {"optimum": "the optimum", None: "not decided"}.get(one["how"], "found")
        rows.append((_together(one["members"]), number(one["value"]), how))
    if len(rows) > _MOST_ROWS:  # each provider alone, and all of them
        rows = [*rows[: len(unpaid) + 1], ("All together", *rows[-1][1:])]
    values: list[Block] = [TextTable(rows, "<><"), *and_more(len(found["values"]) + 1 - len(rows))]
    if found["shapley"] is None:
        lacking = [one["obstacle"] for one in found["values"] if one["obstacle"]]
        why = "; or ".join(_OBSTACLES[obstacle] for obstacle in dict.fromkeys(lacking))
        said = (
            f"{len(lacking):,} of {len(found['values']):,} coalitions have no value, since {why}."
        )
        verdict = Verdict("Whether the providers would cooperate is not decided.", False)
        return {"Coalitions": [verdict, said, Remark(_ONLY_FOUND)], _VALUES: values}
    alone = {one["members"][0]: one["value"] for one in found["values"] if len(one["members"]) == 1}
    columns: dict[str, Mapping[str, float | None]] = {
        "Alone": alone,
        "At the optimum": unpaid,
        "Shapley value": found["shapley"],
    }
    columns |= {"In the core": found["core"]} if found["blocking"] and found["core"] else {}
    shares = [
        [name, *(number(column[name]) for column in columns.values())] for name in sorted(alone)
    ]
    table = TextTable([["Net gain", *columns], *shares])
    return {
        "Coalitions": [*_in_words(found, unpaid), Remark(_ONLY_FOUND)],
        "Shares": [table],
        _VALUES: values,
    }


def _together(members: list[str]) -> str:
    return " + ".join(members)


def _in_words(found: Coalitions, unpaid: Mapping[str, float]) -> list[Block]:
    values = {frozenset(one["members"]): one["value"] for one in found["values"]}

    def who_leaves(coalitions: list[list[str]] | None, shares: Mapping[str, float] | None) -> str:
        if not (coalitions and shares):
            return "no coalition would leave"
        first, *others = coalitions
        now, then = (
            number(math.fsum(shares[name] for name in first)),
            number(values[frozenset(first)]),
        )
        more = f"; so would {listing(list(map(_together, others)), _FEW)}" if others else ""
        return f"{_together(first)} would leave, to get {then} in place of {now}{more}"

    together = number(values[frozenset(unpaid)])
    apart = number(math.fsum(values[frozenset([name])] or 0 for name in unpaid))
    if found["core_is_empty"]:
        verdict = "No payments would keep all the providers together: the core is empty."
    elif found["blocking_without_payments"]:
        verdict = "The providers would all cooperate, but only with payments."
    else:
        verdict = "The providers would all cooperate, even without payments."
    without_payments = who_leaves(found["blocking_without_payments"], unpaid)
    lines: list[Block] = [
        Verdict(verdict, not found["core_is_empty"]),
        f"Together they can gain {together}; apart they gain {apart}.",
        f"At the optimum with no payments, {without_payments}.",
        f"With the Shapley value, {who_leaves(found['blocking'], found['shapley'])}.",
    ]
    if found["blocking_without_payments"] and (payments := found["payments"]):
        listed = [
            f"{name} {'gets' if amount > 0 else 'pays'} {number(abs(amount))}"
            for name, amount in sorted(payments.items())
            if amount
        ]
        lines.append(f"These payments would keep them all: {', '.join(listed)}.")
    return lines
