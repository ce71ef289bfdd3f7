"""What `cachegame analyze` reports. docs/analysis.md explains the keys."""

from typing import Any, NotRequired, TypedDict

from cachegame.base.declaring import Options
from cachegame.coordinator.results.documents import Provider, Swap
from cachegame.coordinator.schedules import Schedule
from cachegame.topologies.game import Heading
from cachegame.topologies.holdings import NamedProfile
from cachegame.topologies.profiles import ANALYSIS_FORMAT as ANALYSIS_FORMAT

Witness = dict[str, Any] | None  # shows that a property fails; its keys depend on the property
Arc = TypedDict("Arc", {"from": int, "to": int, "node": str})


class Finding(TypedDict):
    holds: bool
    witness: Witness


class PapersClaims(TypedDict):
    claims_equilibrium: bool
    claims_bounds: bool
    claims_approximate_bound: bool
    alpha: int
    bounds: dict[str, float]
    algorithm_1_steps: int


class Guarantees(TypedDict):
    sink_is_certain: bool
    sink_condition: str
    alpha: float | None
    curvature: float
    guaranteed_price_of_anarchy: float
    bounds: dict[str, float]
    paper: PapersClaims


class TreeRouting(TypedDict):
    cost: float
    extra_cost: float
    extra_share: float | None
    sink_is_certain: bool


class Trial(TypedDict):
    remedy: str
    changes: Options
    options: Options
    status: str
    welfare: float
    cost: dict[str, float]
    beta: float | None
    moves: int
    rounds: float
    messages: int
    seconds: float
    command: str
    tried: NotRequired[list[dict[str, Options | str]]]  # the changes and the status of each


class Equilibrium(TypedDict):
    welfare: float
    profile: NamedProfile


class Sketch(TypedDict):
    nodes: list[str]
    links: list[list[int]]  # the ends of links, and the servers, are indices into `nodes`
    servers: list[int]
    positions: list[list[float] | None] | None


class WelfareLimits(TypedDict):
    least: float
    greatest: float


class Elimination(TypedDict):
    open_nodes: int
    open: list[str]
    welfare: WelfareLimits
    has_spare_room: bool
    network: Sketch | None


class ExactAnswers(TypedDict, total=False):
    equilibrium_exists: bool | None
    conflict: list[str] | None
    equilibria: int | None
    equilibria_at_least: int
    worst_equilibrium: Equilibrium | None
    price_of_anarchy: float | None
    price_of_anarchy_at_least: float | None
    price_of_anarchy_at_most: float | None
    price_of_anarchy_by_cost: float | None
    best_equilibrium: Equilibrium | None
    price_of_stability: float | None
    price_of_stability_at_least: float | None
    price_of_stability_at_most: float | None
    equilibrium_found: Equilibrium | None


class SinkEquilibrium(TypedDict):
    """An *ending*: a set of profiles that play can enter and never leave."""

    profiles: int
    probability: float
    welfare: float
    least_welfare: float
    greatest_welfare: float
    profile: NamedProfile | None
    moving: list[str] | None


class Cycle(TypedDict):
    start: NamedProfile
    moves: list[Swap]
    is_shortest: bool


class State(TypedDict):
    profile: NamedProfile
    welfare: float
    depth: int
    ending: int | None


class Graph(TypedDict):
    profiles: list[State]
    moves: list[Arc]


class Dynamics(TypedDict):
    response: str
    profiles: int
    moves: int
    endings: list[SinkEquilibrium]
    settling_probability: float
    expected_moves: float
    expected_welfare: float
    price_of_sinking: float | None
    can_settle: bool
    way_to_settle: list[Swap] | None
    cycle: Cycle | None
    graph: Graph | None


class Cause(TypedDict):
    node: str
    item: str
    took: bool  # or else it dropped the item


class ToldMove(Swap):
    turn: int  # of the schedule, from 1
    value_in: float
    value_out: float
    cause: Cause | None


class Orders(TypedDict, total=False):
    """The keys after `schedule` come only with one."""

    verdict: str
    proof: str | None
    response: str
    schedule: Schedule | None
    moving: list[str]
    moves: int
    story: list[ToldMove]
    moves_at_once: bool
    must_move_at_once: bool | None
    reached_from_empty: bool
    way_from_empty: list[list[str]] | None
    can_settle: bool | None


class Coalition(TypedDict):
    members: list[str]
    value: float | None
    how: str | None  # `joint equilibrium` or `optimum`
    obstacle: str | None


class Coalitions(TypedDict):
    """All but the first two are null unless every value was found."""

    values: list[Coalition]
    joint_equilibrium: Equilibrium | None  # of the providers apart
    shapley: dict[str, float] | None
    blocking: list[list[str]] | None
    blocking_without_payments: list[list[str]] | None
    core: dict[str, float] | None
    core_is_empty: bool | None
    payments: dict[str, float] | None  # to each provider at the optimum, so that it gets `core`


class Analysis(Heading, Guarantees, ExactAnswers, total=False):
    fingerprint: str
    altruism: float | dict[str, float]
    providers: Any
    storage_price: Any
    threshold: float
    reach: int | str
    ignores_congestion: NotRequired[bool]  # the game has bandwidths, and they were left out
    mixed_request_loop: list[str] | None
    properties: dict[str, Finding]
    elimination: Elimination | None
    tree_routing: TreeRouting | None
    remedies: list[Trial]
    remedies_not_finished: list[Options]
    upper_bound: float
    bound_method: str
    bound_was_cut_short: bool
    optimum: float | None
    optimum_at_least: float
    optimum_at_most: float
    optimum_gap: float
    optimum_profile: NamedProfile
    optimum_gains: dict[str, float]
    optimum_storage_cost: float | None
    optimum_providers: dict[str, Provider] | None
    placement_method: str
    coalitions: Coalitions
    dynamics: Dynamics | None
    orders: Orders
    not_decided: list[str]
    proofs: dict[str, str | None]
    obstacles: dict[str, str]
    commands: dict[str, str]
