"""The options of a comparison. See `cachegame.base.declaring` for how they are declared."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from cachegame.base import values
from cachegame.base.declaring import checked, option, option_names
from cachegame.base.errors import unknown
from cachegame.coordinator.run_options import RunOptions
from cachegame.replay.policy_names import DEFAULT_POLICIES, EVICTION_RULES, policy_list
from cachegame.topologies.options.game_options import GameOptions

BATCHES = 20


@dataclass(frozen=True)
class CompareOptions:
    """None leaves the choice to the game and its requests."""

    policies: Any = option(
        DEFAULT_POLICIES,
        policy_list,
        "A,B",
        f"{', '.join(EVICTION_RULES)}; lcd, probcache, cl4m, edge, edge-only, "
        "bernoulli:P (over LRU, or as lcd+lfu); greedy, gradient, selfish-learning, "
        "selfish-adaptive; belady (for a single cache); or all.",
    )
    requests: int | None = option(
        None,
        values.whole(BATCHES),
        "N",
        "Requests to measure (default: 1000000 or more; of a trace, all after the warm-up).",
    )
    warm_up: int | None = option(
        None, values.whole(0), "N", "Requests before that (default: a quarter as many)."
    )
    independent: bool = option(
        False, values.switch, "", "Draw requests from a trace's counts, in place of replaying it."
    )
    drift: int | None = option(
        None, values.whole(1), "N", "Each item trades popularity with another once in N requests."
    )
    reshuffle: int | None = option(
        None, values.whole(1), "N", "Deal out the items' popularity afresh every N requests."
    )
    windows: int | None = option(
        None,
        values.whole(1, 10_000),
        "N",
        "Points of the gain over time (default: 2 to 50, by the number of requests).",
    )
    memory: float | None = option(
        None,
        values.positive,
        "N",
        "Requests over which greedy, gradient and selfish-learning forget.",
    )
    period: int | None = option(None, values.whole(1), "N", "Requests between steps of gradient.")
    step: float = option(1.0, values.positive, "S", "Scales the steps of gradient (default 1).")
    time_window: float = option(
        10.0, values.positive, "T", "Divides the chance that probcache stores (default 10)."
    )
    time_limit: float = option(
        20.0,
        values.positive,
        "SECONDS",
        "For the cooperative search, while it improves (default 20).",
    )
    replan: int | None = option(
        None,
        values.whole(1),
        "N",
        "Tell selfish-adaptive the true rates every N requests (default: a tenth of --drift, "
        "at each reshuffle, or a fiftieth of a trace).",
    )


def split_compare_options(given: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Those of the game and the run, as they came; and those of the comparison, checked."""
    own, others = option_names(CompareOptions), option_names(GameOptions) + option_names(RunOptions)
    for name in given:
        if name not in own and name not in others:
            raise unknown("option", name, [*own, *others])
    rest = {name: value for name, value in given.items() if name not in own}
    return rest, checked(CompareOptions, {name: given[name] for name in given if name in own})
