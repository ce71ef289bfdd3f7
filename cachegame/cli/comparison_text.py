"""The summary of `compare`."""

import textwrap
from typing import Any

from cachegame.cli.terminal import table
from cachegame.reports.comparison_wording import method, over_time_table, policy_table


def describe_comparison(found: dict[str, Any], *, over_time: bool) -> list[str]:
    rows = policy_table(found)
    lines = [*table(rows, "<" + ">" * (len(rows[0]) - 1)), ""]
    lines += [line for text in method(found) for line in textwrap.wrap(text, 100)]
    if over_time:
        rows = over_time_table(found)
        lines += ["", "Gain over time, the warm-up included:", *table(rows, ">" * len(rows[0]))]
    return lines
