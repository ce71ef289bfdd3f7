"""The certificate on its own: who would deviate from a given profile, and for how much."""

import dataclasses
from collections.abc import Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any, NotRequired, TypedDict

from cachegame.base.declaring import Options
from cachegame.base.errors import InputError, located, note
from cachegame.base.values import path
from cachegame.coordinator.compatibility import require_compatible
from cachegame.coordinator.resolved_options import motives_of, run_options
from cachegame.coordinator.results.result import Result, read_result
from cachegame.coordinator.results.tables import owner_of_each
from cachegame.coordinator.run_options import MOTIVES, RESPONSE_NAMES, RunOptions
from cachegame.coordinator.welfare.assessment import assess
from cachegame.coordinator.welfare.congested import assess_congested
from cachegame.coordinator.welfare.statistics import storage_costs
from cachegame.topologies.building.later_items import as_run
from cachegame.topologies.congestion import overloaded_count, utilisation
from cachegame.topologies.game import Game, Heading
from cachegame.topologies.profiles import (
    checked_holdings,
    is_document,
    is_game_of,
    profile_document,
    read_profile_file,
)

CHECK_FORMAT = "cachegame.check/1"
JUDGED_UNDER = ("response", *MOTIVES)


class Deviation(TypedDict):
    node: str
    gain: float
    improvement: float


class Check(Heading):
    """It also has a key for each of the `MOTIVES`."""

    is_sink: bool
    response: str
    total_payment: float | None
    payments_are_exact: bool
    welfare: float
    storage_cost: NotRequired[float]
    net_welfare: NotRequired[float]
    beta: float | None
    deviations: list[Deviation]
    congestion: NotRequired[dict[str, float]]


def check_profile(game: Game, profile: Any, given: Mapping[str, Any]) -> Check:
    """`profile` is a mapping, a result, a file or its content; `given` has any of `JUDGED_UNDER`.

    A result is checked under the response and the motives that it was run with.
    """
    stored: Options = {}
    named: Mapping[Any, Any]
    is_file = not isinstance(profile, Mapping | Result)
    if isinstance(profile, Result):
        game = as_run(game, {"options": profile.options, "fingerprint": profile.fingerprint})
        named, game = profile._profile_for(game), _at_the_end(game, profile)
        stored = _as_it_ended(vars(profile) | {"phases": profile.phases})
    elif isinstance(profile, Mapping) and not is_document(profile):
        named = profile
    else:
        document = read_profile_file(Path(path(profile))) if is_file else profile_document(profile)
        game = as_run(game, document)
        has_fingerprint = is_game_of(document, game) is not None
        if document.get("phases"):
            if not is_file:
                raise InputError("a run with changes needs its games; give its result or folder")
            game = _at_the_end(game, read_result(path(profile)))
        named, stored = document["profile"], _as_it_ended(document)
        built_with = document.get("game_options", game.origin.options)
        is_same_source = document.get("source") == game.origin.source
        if not has_fingerprint and is_same_source and built_with != game.origin.options:
            note(f"that result's game had options {built_with}, not {game.origin.options}")
    chosen = {name: stored.get(name) for name in JUDGED_UNDER}
    if chosen.get("response") not in RESPONSE_NAMES:  # a function is only named
        chosen.pop("response", None)
    options = run_options(game, chosen | {k: v for k, v in given.items() if v is not None})
    options = RunOptions(**{name: getattr(options, name) for name in JUDGED_UNDER})
    require_compatible(game, options, "check")
    motives = motives_of(game, options)
    with located(profile) if is_file else nullcontext():
        holdings = checked_holdings(game, named, keeps_unused=motives.storage_price is not None)
    assessment = (assess_congested if game.is_congested else assess)(game, holdings, motives)
    certificate = assessment.certificate(motives)
    gains, (more, beta, payments, is_exact) = assessment.statistics.gains, certificate
    deviators = sorted(certificate.deviators, key=lambda node: -more[node])
    found: Check = {
        **game.heading(CHECK_FORMAT),
        "is_sink": not deviators,
        "response": options.response if isinstance(options.response, str) else "function",
        **{name: getattr(options, name) for name in MOTIVES},  # type: ignore[typeddict-item]
        "total_payment": None if payments is None else float(payments.sum()),
        "payments_are_exact": payments is None or is_exact,
        "welfare": assessment.statistics.welfare,
        "beta": beta,
        "deviations": [
            Deviation(node=game.nodes[n], gain=float(gains[n]), improvement=float(more[n]))
            for n in deviators
        ],
    }
    if options.storage_price is not None:
        found["storage_cost"] = float(storage_costs(game, holdings, motives).sum())
        found["net_welfare"] = found["welfare"] - found["storage_cost"]
    if game.is_congested:
        load = assessment.statistics.link_load
        found["congestion"] = {
            "cost": assessment.statistics.cost_after,
            "peak_utilisation": float(utilisation(game.network, load).max(initial=0)),
            "overloaded_links": overloaded_count(game.network, load),
        }
    return found


def _as_it_ended(result: Mapping[str, Any]) -> Options:
    """Its options with the last phase's price, and the very nodes that any count stood for."""
    options, phases, providers = map(result.get, ("options", "phases", "providers"))
    options = dict(options) if isinstance(options, dict) else {}
    options |= {"secretive": result["secretive"]} if result.get("secretive") else {}
    try:
        if phases and "storage_price" in phases[-1]:
            options["storage_price"] = phases[-1]["storage_price"]
        return options | ({"providers": owner_of_each(providers)} if providers else {})
    except (TypeError, LookupError, AttributeError):
        raise InputError(
            "that result's phases or providers are not as cachegame wrote them"
        ) from None


def _at_the_end(game: Game, result: Result) -> Game:
    """The game of a result's last phase, in place of the one that it began with."""
    if not result.phases or game.fingerprint != result.fingerprint:
        return game
    note("that run had changes, so its profile is checked in the game of its last phase")
    return dataclasses.replace(result.phase_game(), origin=game.origin)
