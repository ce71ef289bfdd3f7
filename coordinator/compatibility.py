"""Holding a command's game and options against the tables in `uses`."""

from collections.abc import Collection, Sequence

from cachegame.agents.node.motives import Motives
from cachegame.base.declaring import flag_for, option_names
from cachegame.base.errors import InputError, note_no_effect
from cachegame.coordinator.resolved_options import default_response, motives_of
from cachegame.coordinator.run_options import MOTIVES, RunOptions
from cachegame.coordinator.timing import mean_latency
from cachegame.coordinator.uses import (
    BY_COST,
    CIRCUMSTANCES,
    CLASHES,
    CONGESTION,
    FIXED_COSTS,
    IDLE,
    METHODS,
    OWN_RESPONSE,
    REACH,
    UNEQUAL,
    USES,
    taken_by,
)
from cachegame.topologies.game import Game


def holds(method: str, game: Game, motives: Motives) -> bool:
    """Whether one of `METHODS` applies."""
    return _of_the_game(game, motives) <= set(METHODS[method])


def require_compatible(
    game: Game, options: RunOptions, *uses: str, motives: Motives | None = None
) -> None:
    """Refuse what one of the uses cannot take, and features that clash.

    `motives` are given for a game that a change has led to.
    """
    features = _features(game, options, motives or motives_of(game, options))
    for use in (USES[name] for name in uses):
        for feature in sorted(features - {*use.takes, *use.ignores}):
            raise InputError(f"{feature}: cannot go with {use.words}; see docs/compatibility.md")
    taken, present = features & taken_by(*uses), features | _circumstances(options)
    for (feature, other), why in CLASHES.items():
        if feature in taken and other in present:
            raise InputError(f"{feature}: cannot go with {other}, since {why}")


def note_what_is_idle(
    games: Sequence[Game], options: RunOptions, *uses: str, given: Collection[str] = ()
) -> None:
    """Name the options without effect: in any of a run's games, or in these uses if `given`."""
    motives, taken = motives_of(games[0], options), taken_by(*uses)
    features = set().union(*(_features(game, options, motives) for game in games))
    if ignored := [name for name in option_names(RunOptions) if name in {*given} - taken]:
        note_no_effect(map(flag_for, ignored), f"{USES[uses[0]].words} has no use for that")
    present = features | _circumstances(options)
    present |= set() if CONGESTION in features else {FIXED_COSTS}
    for (names, circumstance), why in IDLE.items():
        if circumstance in present and (idle := [n for n in names if n in features & taken]):
            note_no_effect(map(flag_for, idle), why)


def _of_the_game(game: Game, motives: Motives) -> set[str]:
    variants = {REACH: game.reach, CONGESTION: game.is_congested, UNEQUAL: not game.equal_sizes}
    return {name for name, is_so in variants.items() if is_so} | motives.stated.keys()


def _features(game: Game, options: RunOptions, motives: Motives) -> set[str]:
    usual = vars(RunOptions(response=default_response(game)))
    found = {name for name, value in vars(options).items() if value not in (usual[name], [], None)}
    found = found - set(MOTIVES) | _of_the_game(game, motives)
    if callable(options.response):
        found.add(OWN_RESPONSE)
    if isinstance(options.latency, str) and mean_latency(options.latency):
        found.add(BY_COST)
    return found


def _circumstances(options: RunOptions) -> set[str]:
    return {name for name, is_so in CIRCUMSTANCES.items() if is_so(options)}
