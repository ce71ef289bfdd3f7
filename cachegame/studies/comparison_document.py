"""A comparison as users get it. docs/policies.md explains its keys.

The keys marked `NotRequired` may be missing from a comparison that an earlier release stored.
"""

from typing import NotRequired, TypedDict

from cachegame.base.declaring import Options
from cachegame.topologies.game import Heading

COMPARISON_FORMAT = "cachegame.comparison/1"


class PolicyRow(TypedDict):
    policy: str
    status: str
    played: NotRequired[str | None]
    frozen: NotRequired[bool]  # it keeps the placement for the starting rates, though they change
    idle_caches: NotRequired[int]  # left empty by selfish nodes that request nothing themselves
    gain: float
    hit_ratio: float
    mean_cost: float
    link_load: float
    peak_link_load: float
    congested_cost: NotRequired[float]  # this and the next only with congestion
    peak_utilisation: NotRequired[float]
    byte_hit_ratio: NotRequired[float | None]
    efficiency: float | None
    intervals: dict[str, list[float]] | None
    caveat: NotRequired[str | None]
    hits: NotRequired[int]
    misses: NotRequired[int]
    cost_percentiles: NotRequired[dict[str, float]]
    hits_by_node: NotRequired[dict[str, int]]


class OverTime(TypedDict):
    requests: list[int]
    gain: dict[str, list[float]]
    hit_ratio: dict[str, list[float]]


class Comparison(Heading):
    options: Options
    compare_options: NotRequired[Options]
    reach: NotRequired[int | str]
    demand: NotRequired[str]
    upper_bound: float | None
    bound_method: str | None
    requests: int
    warm_up: int
    outside_catalogue: NotRequired[int]
    policies: list[PolicyRow]
    over_time: NotRequired[OverTime]


def flat_counts(row: PolicyRow) -> dict[str, float]:
    """As columns of a table."""
    percentiles = {f"cost_p{level}": cost for level, cost in row["cost_percentiles"].items()}
    return {"hits": row["hits"], "misses": row["misses"], **percentiles}
