"""The certificate on its own: who would deviate from a given profile, and for how much."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cachegame.base.errors import located, note
from cachegame.base.values import path
from cachegame.coordinator.resolved_options import altruism_of, run_options
from cachegame.coordinator.results.result import Result
from cachegame.coordinator.run_options import RESPONSE_NAMES
from cachegame.coordinator.welfare.assessment import assess
from cachegame.coordinator.welfare.certificate import Motives
from cachegame.topologies.fingerprint import is_game_of
from cachegame.topologies.game import Game
from cachegame.topologies.pieces.work import InTurn
from cachegame.topologies.profiles import checked_holdings, read_profile_file

CHECK_FORMAT = "cachegame.check/1"
MOTIVES = ("response", "altruism", "threshold")


def check_profile(game: Game, profile: Any, given: Mapping[str, Any]) -> dict[str, Any]:
    """`profile` is a mapping, a result or a file; `given` has any of `MOTIVES`.

    A result is checked under the response, the altruism and the threshold that it was run with.
    """
    stored: Any = {}
    if isinstance(profile, Result):
        holdings, stored = checked_holdings(game, profile._profile_for(game)), profile.options
    elif isinstance(profile, Mapping):
        holdings = checked_holdings(game, profile)
    else:
        document = read_profile_file(Path(path(profile)))
        has_fingerprint = is_game_of(document, game) is not None
        with located(profile):
            holdings = checked_holdings(game, document["profile"])
        stored = document.get("options")
        built_with = document.get("game_options", game.origin.options)
        is_same_source = document.get("source") == game.origin.source
        if not has_fingerprint and is_same_source and built_with != game.origin.options:
            note(f"that result's game had options {built_with}, not {game.origin.options}")
    chosen = {name: stored.get(name) for name in MOTIVES} if isinstance(stored, dict) else {}
    if chosen.get("response") not in RESPONSE_NAMES:  # a function is only named
        chosen.pop("response", None)
    options = run_options(game, chosen | {k: v for k, v in given.items() if v is not None})
    response, altruism = options.response, altruism_of(game, options)
    assessment = assess(game, holdings, altruism, InTurn(game.pieces()))
    numbers = assessment.statistics
    certificate = assessment.certificate(
        game, holdings, Motives(response, altruism, options.threshold)
    )
    deviators = sorted(certificate.deviators, key=lambda node: -certificate.improvement[node])
    return {
        **game.heading(CHECK_FORMAT),
        "is_sink": not deviators,
        "response": response if isinstance(response, str) else "function",
        "altruism": options.altruism,
        "threshold": options.threshold,
        "total_payment": None
        if certificate.payments is None
        else float(certificate.payments.sum()),
        "payments_are_exact": certificate.payments is None or certificate.is_exact,
        "welfare": numbers.welfare,
        "beta": certificate.beta,
        "deviations": [
            {
                "node": game.nodes[node],
                "gain": float(numbers.gains[node]),
                "improvement": float(certificate.improvement[node]),
            }
            for node in deviators
        ],
    }
