"""The command that repeats some stored work, or else the Python call that does."""

import shlex
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from cachegame.base.declaring import Options
from cachegame.base.errors import InputError
from cachegame.coordinator.command_line import as_words, flags_for, literal
from cachegame.coordinator.run_options import MOTIVES, RunOptions, checked_run_table
from cachegame.replay.compare_options import CompareOptions
from cachegame.replay.policy_names import DEFAULT_POLICIES, policy_list
from cachegame.studies.choices import choices_of
from cachegame.studies.rows import spelled
from cachegame.topologies.building.sources import is_file_source
from cachegame.topologies.formats.scenario import is_scenario, read_scenario


def run_command(result: Mapping[str, Any]) -> str:
    return _of_a_game("run", result, _stated(result))


def comparison_command(found: Mapping[str, Any]) -> str:
    usual, own = vars(CompareOptions()), found.get("compare_options", {})
    stated = {name: value for name, value in own.items() if value not in (None, usual[name])}
    options = _stated(found, engine="sim") | stated
    try:
        policy_list(options.get("policies", DEFAULT_POLICIES))
    except InputError:  # some are the user's own, which only Python can give
        source = "game" if found["source"] is None else repr(found["source"])
        return _call("compare", source, found["game_options"] | options)
    return _of_a_game("compare", found, options)


def analysis_command(found: Mapping[str, Any]) -> str:
    asked = {"exact": "equilibrium_exists", "dynamics": "dynamics", "remedies": "remedies"}
    asked |= {"coalitions": "coalitions", "orders": "orders"}
    options = {name: found[name] for name in MOTIVES if found.get(name)}
    if rows := found.get("remedies"):  # the other options of a run bear on these alone
        options |= next((row["options"] for row in rows if row["remedy"] == "none"), {})
    for part in filter(None, map(found.get, ("dynamics", "orders"))):
        if part["response"] != "exact" or found.get("elimination") is None:
            options["response"] = part["response"]
    return _of_a_game(
        "analyze", found, options | {k: True for k, key in asked.items() if key in found}
    )


def _stated(document: Mapping[str, Any], **defaults: Any) -> Options:
    """The options of a run that differ from their defaults, or from its scenario's."""
    usual = vars(RunOptions(seed=document["game_options"].get("seed", 0), **defaults))
    with suppress(InputError):
        if is_scenario(source := document["source"] or ""):
            usual |= checked_run_table(read_scenario(Path(source), is_file_source).run)
    options = document["options"].items()
    return {name: value for name, value in options if value not in (usual[name], [], None)}


def _of_a_game(verb: str, document: Mapping[str, Any], options: Options) -> str:
    source, of_game = document["source"], dict(document["game_options"])
    if "seed" in options:  # it is not the one that built the game
        of_game.setdefault("game_seed", of_game.get("seed", 0))
    if source is None:
        return _call(verb, "game", options)
    with suppress(InputError):
        return shlex.join(["cachegame", verb, source, *flags_for(of_game | options)])
    return _call(verb, repr(source), of_game | options)


def _call(verb: str, source: str, options: Options) -> str:
    arguments = (f"{name}={literal(value)}" for name, value in options.items())
    return f"cachegame.{verb}({', '.join([source, *arguments])})"


def sweep_command(study: Mapping[str, Any]) -> str:
    """Into a new folder, since the old one would only be resumed."""
    options = {k: v for k, v in study["options"].items() if (k, v) != ("engine", "sim")}
    options |= {"seed": study["seed"]} if study["seed"] else {}
    if analysis := study.get("analysis"):
        options["exact" if analysis["exact"] else "analyze"] = True
        options |= {"orders": True} if analysis.get("orders") else {}
        options["time_limit"] = analysis["time_limit"]
    options |= {"replications": study["replications"], "out": "again"}
    source, named = study["network"], study.get("named", {})
    if not named:
        with suppress(InputError):
            axes = [w for name, listed in study["vary"].items() for w in _axis(name, listed)]
            return shlex.join(["cachegame", "sweep", source, *axes, *flags_for(options)])

    def meant(option: str, shown: Any) -> Any:
        """A function, a graph or a game is only named."""
        choice = named.get(option, {}).get(shown) if isinstance(shown, str) else None
        return shown if choice is None else choice.get("value", f"function {shown}")

    vary = {
        option: {name: meant(option, name) for name in listed}
        if all(isinstance(name, str) and name in named.get(option, ()) for name in listed)
        else [meant(option, shown) for shown in listed]
        for option, listed in study["vary"].items()
    }
    fixed = {name: meant(name, value) for name, value in options.items()}
    return _call("sweep", literal(meant("network", source)), {"vary": vary, **fixed})


def _axis(name: str, listed: list[Any]) -> list[str]:
    for text in (",".join(map(spelled, listed)), as_words(list(map(spelled, listed)))):
        with suppress(InputError):
            if choices_of(name, text)[0] == listed:
                return ["--vary", f"{name}={text}"]
    raise InputError(f"{name} cannot be varied by a flag")
