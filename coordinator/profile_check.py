"""The certificate on its own: who would deviate from a given profile, and for how much."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cachegame.base.errors import located, note
from cachegame.base.values import path
from cachegame.coordinator.run import run_options
from cachegame.coordinator.run_options import RESPONSE_NAMES
from cachegame.coordinator.welfare.certificate import certify
from cachegame.coordinator.welfare.statistics import statistics
from cachegame.topologies.fingerprint import is_game_of
from cachegame.topologies.game import Game
from cachegame.topologies.profiles import held_flags, read_profile_file

CHECK_FORMAT = "cachegame.check/1"


def check_profile(game: Game, profile: Any, response: Any) -> dict[str, Any]:
    """`profile` is a mapping or a file. A result is checked under the response it was run with."""
    if isinstance(profile, Mapping):
        held = held_flags(game, profile)
    else:
        document = read_profile_file(Path(path(profile)))
        has_fingerprint = is_game_of(document, game) is not None
        with located(profile):
            held = held_flags(game, document["profile"])
        stored = document.get("options")
        if (
            response is None
            and isinstance(stored, dict)
            and stored.get("response") in RESPONSE_NAMES
        ):
            response = stored["response"]
        built_with = document.get("game_options", game.origin.options)
        is_same_source = document.get("source") == game.origin.source
        if not has_fingerprint and is_same_source and built_with != game.origin.options:
            note(f"that result's game had options {built_with}, not {game.origin.options}")
    response = run_options(game, {"response": response}).response
    numbers = statistics(game, held)
    certificate = certify(game, held, numbers.gains, response)
    deviators = sorted(certificate.deviators, key=lambda node: -certificate.improvement[node])
    return {
        **game.heading(CHECK_FORMAT),
        "is_sink": not deviators,
        "response": response if isinstance(response, str) else "function",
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
