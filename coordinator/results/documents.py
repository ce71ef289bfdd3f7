"""The parts of a result that users get as dictionaries. docs/results.md explains their keys."""

from typing import NotRequired, TypedDict

from cachegame.topologies.holdings import NamedProfile

TRACE_FORMAT = "cachegame.trace/1"
Swap = TypedDict("Swap", {"node": str, "in": list[str], "out": list[str]})
LinkLoad = TypedDict(
    "LinkLoad", {"from": str, "to": str, "load": float, "utilisation": NotRequired[float]}
)
# With the range of its utilisation.
SwingingLink = TypedDict(
    "SwingingLink", {"from": str, "to": str, "least": float, "greatest": float}
)


class Move(Swap):
    time: float
    crash: NotRequired[bool]
    evicted: NotRequired[bool]  # the cache had shrunk
    phase: NotRequired[int]  # only in the trace of a run with changes
    welfare: NotRequired[float]  # after it; only in the trace


class Beginning(TypedDict):
    start: NamedProfile
    welfare: float


class Oscillation(TypedDict):
    since: float
    period: int | None
    moves: list[Move] | None
    items: NamedProfile
    welfare: dict[str, float]
    circle: list[str] | None
    advice: list[str]


class Altruism(TypedDict):
    messages: int
    payments_are_exact: bool
    total_payment: float
    payments: dict[str, float]


class Provider(TypedDict):
    nodes: list[str]
    gain: float
    storage_cost: float
    served_by: dict[
        str, float
    ]  # by provider, the share of this one's requests that its caches serve


class Forgetting(TypedDict):
    """With the death of their actor, these nodes lost all that they had learned."""

    time: float
    nodes: list[str]


class Regret(TypedDict):
    greatest: float
    mean: float


class RegretUntil(Regret):
    time: float


class Learning(TypedDict):
    late_welfare: float
    late_net_welfare: float | None
    regret: Regret
    regret_over_time: list[RegretUntil]
    nodes_with_regret: int  # the others could gain nothing by any fixed set
    forgotten: list[Forgetting]


class CongestionSwing(TypedDict):
    measurements: int
    cost: dict[str, float]
    peak_utilisation: float
    swinging_links: int
    links: list[SwingingLink]


class Congestion(TypedDict):
    repricings: int
    peak_utilisation: float
    fullest_link: list[str] | None
    overloaded_links: int
    swing: CongestionSwing | None
    cost_if_ignored: float | None
    peak_utilisation_if_ignored: float | None
    status_if_ignored: str | None
    not_given: dict[str, str]  # why each of these keys is null


class RealTime(TypedDict):
    round_seconds: float
    last_move_seconds: float
    detection_seconds: float | None
    latency_seconds: dict[str, float | None]
    lateness_seconds: dict[str, float | None]
    kept_up: bool


class Scaling(TypedDict):
    carrier: str
    steps: int
    working_seconds: list[float]
    waiting_seconds: list[float]
    critical_path_seconds: float | None
    coordinator_seconds: float


class Phase(TypedDict):
    start: float
    changes: list[str]
    links_down: list[list[str]]
    unserved: float
    status: str
    reason: str
    first_welfare: float
    first_cost: float
    after_crash: NotRequired[dict[str, float]]  # the `welfare` and `cost`, if it begins with one
    welfare: float
    cost: dict[str, float]
    storage_price: NotRequired[float | list[float] | dict[str, float]]  # only with a price
    storage_cost: NotRequired[float]
    moves: int
    evictions: int
    messages: int
    settling_time: float | None
    fingerprint: str
    profile: NamedProfile


def cost_as_it_begins(phase: Phase) -> float:
    return phase["after_crash"]["cost"] if "after_crash" in phase else phase["first_cost"]
