"""Nodes that hide what they hold and request."""

import learning_trials
import numpy as np
import pytest
from local_engine import run_on_hosts
from random_games import exported

import cachegame
from cachegame.agents import frames
from cachegame.agents.node.state import MESSAGE
from cachegame.topologies.formats.game_reader import parse_game

SIM = {"engine": "sim", "no_bound": True}


@pytest.mark.parametrize("seed", range(30))
def test_brute_force_confirms_sinks_on_what_the_nodes_can_know(seed):
    assert learning_trials.secret_trial(seed) in ("sink", "unsettled", "cycle")


def sent_by(node, document, **options):
    """Each message that it sends, with every node on a host of its own."""

    def spy(engine, sender, receiver, frame):
        records = b"".join(getattr(frames.decode(frame), "records", []))
        for message in np.frombuffer(records, MESSAGE):
            if game.nodes[engine.plan.layout.node_at[message["sender"]]] == node:
                sent.append(message[["time", "kind", "receiver", "origin", "value"]].tolist())

    game, sent = parse_game(document), []
    result = run_on_hosts(game, len(game.nodes), spy=spy, latency=0.3, **options)
    return sorted(sent), result.profile[node]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"altruism": 0.5},
        {"providers": "default=X"},
        {"reach": 1},
        {"altruism": 1, "rule": "fictitious", "observe": 9, "max_rounds": 8},
    ],
)
def test_what_it_sends_depends_neither_on_its_rates_nor_on_its_cache(options):
    options = dict(options)
    line = cachegame.load("line:7", servers=["0"], items=4, reach=options.pop("reach", None))
    document = exported(line)
    other = document | {
        "nodes": [n | {"capacity": 1} if n["id"] == "3" else n for n in document["nodes"]],
        "requests": [
            request | {"rate": request["rate"] * 9 ** int(request["item"])}
            if request["node"] == "3"
            else request
            for request in document["requests"]
        ],
    }
    (first, held), (second, then) = (
        sent_by("3", game, secretive=["3"], **options) for game in (document, other)
    )
    assert first == second != [] and held != then
    assert sent_by("3", document, **options)[0] != sent_by("3", other, **options)[0]


def test_a_sink_is_called_an_equilibrium_only_if_it_is_one(cli):
    line = {"servers": ["0"], "items": 2, "capacity": 1, "demand": "zipf:0.1", "cost": "hops"}
    misled = cachegame.run("geant", secretive=22, **SIM)
    assert (misled.status, misled.is_equilibrium) == ("sink", False)
    assert misled.beta == cachegame.check(misled.game, dict(misled.profile))["beta"] > 1
    said = cli("run", "geant", "--secretive", 22, "--engine", "sim").out
    assert "equilibrium" not in said and "if they knew the truth" in said
    harmless = cachegame.run("line:4", secretive=["3"], **line, **SIM)  # nobody is behind it
    assert (harmless.is_equilibrium, harmless.beta, harmless.secretive) == (True, 1, ["3"])


def test_check_judges_a_profile_on_what_the_nodes_can_know():
    result = cachegame.run("geant", secretive=5, **SIM)
    profile = dict(result.profile)
    assert cachegame.check(result.game, profile, secretive=result.secretive)["is_sink"]
    assert not cachegame.check(result.game, profile)["is_sink"]


@pytest.mark.parametrize(("given", "words"), [("Atlantis", "Atlantis"), (12, "11"), (-1, "-1")])
def test_bad_input_gets_a_clear_error(cli, given, words):
    refusal = cli("run", "abilene", "--engine", "sim", "--secretive", given).refusal
    assert "secretive" in refusal and words in refusal
