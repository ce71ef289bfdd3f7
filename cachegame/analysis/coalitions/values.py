"""What `analyze --coalitions` reports.

A coalition's value is its net gain at a joint equilibrium in which it acts as one, and each other
provider alone. There may be several such equilibria, or none, so a value is only *found*. That of
all the providers together is the social optimum.
"""

from itertools import combinations

import numpy as np

from cachegame.agents.node.motives import Motives
from cachegame.analysis.coalitions import sharing
from cachegame.analysis.coalitions.joint_play import Undecided, joint_equilibrium
from cachegame.analysis.document import Coalition, Coalitions, Equilibrium
from cachegame.analysis.extremes.optimum import Optimum
from cachegame.base.budget import Budget
from cachegame.base.compiled import Array
from cachegame.base.errors import InputError, listing
from cachegame.base.progress import Progress
from cachegame.coordinator.welfare.statistics import statistics, storage_costs
from cachegame.topologies.game import Game
from cachegame.topologies.holdings import Holdings
from cachegame.topologies.providers import Providers
from cachegame.topologies.routes import nothing_held

MOST_PROVIDERS = 8


def checked_providers(motives: Motives) -> Providers:
    if (providers := motives.providers) is None:
        raise InputError("coalitions: these are of providers, so give --providers")
    if len(providers.names) > MOST_PROVIDERS:
        raise InputError(
            f"coalitions: there may be at most {MOST_PROVIDERS} providers, not "
            f"{len(providers.names):,} ({listing(providers.names, 4)}); a node that is not named "
            "counts as one"
        )
    return providers


def coalitions(
    game: Game, motives: Motives, optimum: Optimum, budget: Budget, progress: Progress
) -> Coalitions:
    """After Ctrl-C, the values that are still missing have the obstacle `interrupted`."""
    search = _Search(game, motives, optimum, budget, progress)
    names, players = search.names, range(len(search.names))
    groups = [group for size in players for group in combinations(players, size + 1)]
    listed = list(map(search.coalition, groups))
    found = Coalitions(
        values=listed,
        joint_equilibrium=search.apart(),
        shapley=None,
        blocking=None,
        blocking_without_payments=None,
        core=None,
        core_is_empty=None,
        payments=None,
    )
    if any(coalition["value"] is None for coalition in listed):
        return found
    values, unpaid = np.zeros(2 ** len(names)), search.net_gains(optimum.held)
    for group, coalition in zip(groups, listed, strict=True):
        values[sum(1 << player for player in group)] = coalition["value"]
    shapley, core = sharing.shapley_value(values), sharing.core_allocation(values)

    def leaving(shares: Array) -> list[list[str]]:
        masks = sharing.blocking(values, shares)
        return [[names[player] for player in players if mask >> player & 1] for mask in masks]

    found["shapley"], found["core_is_empty"] = search.by_name(shapley), core is None
    found["blocking"], found["blocking_without_payments"] = leaving(shapley), leaving(unpaid)
    if core is not None:
        found["core"], found["payments"] = search.by_name(core), search.by_name(core - unpaid)
    return found


class _Search:
    """Every search begins where the providers end up apart, if they do."""

    def __init__(
        self, game: Game, motives: Motives, optimum: Optimum, budget: Budget, progress: Progress
    ) -> None:
        self.game, self.motives, self.optimum = game, motives, optimum
        self.budget, self.progress = budget, progress
        self.names, self.owner = self.providers = checked_providers(motives)
        self.starts = [nothing_held(game.routes), optimum.held]
        self.is_interrupted, self.count = optimum.obstacle == "interrupted", 0
        self.held_apart, self.obstacle_apart = self._equilibrium((0,))
        if self.held_apart is not None:
            self.starts.insert(0, self.held_apart)

    def _equilibrium(self, group: tuple[int, ...]) -> tuple[Array | None, str | None]:
        """With this group as one and the others alone; or else the obstacle."""
        if len(group) == len(self.names):
            return (None if self.optimum.obstacle else self.optimum.held), self.optimum.obstacle
        others = [self.owner == player for player in range(len(self.names)) if player not in group]
        groups, total = [np.isin(self.owner, group), *others], 2 ** len(self.names) - 1
        try:
            if not self.is_interrupted:
                left = f"{self.budget.seconds_left:,.0f} s left"
                self.progress(f"coalitions: {self.count:,} of {total:,} done, {left}")
                return joint_equilibrium(
                    self.game, self.motives, groups, self.starts, self.budget
                ), None
        except Undecided as undecided:
            return None, str(undecided)
        except KeyboardInterrupt:
            self.is_interrupted = True
        return None, "interrupted"

    def coalition(self, group: tuple[int, ...]) -> Coalition:
        is_alone, members = len(group) == 1, [self.names[player] for player in group]
        held, obstacle = (
            (self.held_apart, self.obstacle_apart) if is_alone else self._equilibrium(group)
        )
        self.count += 1
        if held is None:
            return Coalition(members=members, value=None, how=None, obstacle=obstacle)
        value = float(self.net_gains(held)[list(group)].sum())
        how = "optimum" if len(group) == len(self.names) else "joint equilibrium"
        return Coalition(members=members, value=value, how=how, obstacle=None)

    def apart(self) -> Equilibrium | None:
        if (held := self.held_apart) is None:
            return None
        profile = Holdings.from_flags(self.game, held).named(self.game)
        return Equilibrium(welfare=float(self.net_gains(held).sum()), profile=profile)

    def net_gains(self, held: Array) -> Array:
        """By provider."""
        paid = storage_costs(self.game, Holdings.from_flags(self.game, held), self.motives)
        return self.providers.total(statistics(self.game, held).gains - paid)

    def by_name(self, amounts: Array) -> dict[str, float]:
        return dict(zip(self.names, amounts.tolist(), strict=True))
