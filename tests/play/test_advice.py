"""What a run without a sink suggests can be pasted, concerns the same game, and can help."""

import shlex
from pathlib import Path

import pytest

import cachegame

CAMPUS = Path(__file__).parents[2] / "examples" / "campus.toml"
RING = ["ring:30", "--servers", "3,17,25", "--capacity", "default=2,4=0", "--seed", "1"]


def commands(result):
    pasted = (advice.partition(": cachegame ")[2] for advice in result["oscillation"]["advice"])
    return [shlex.split(command) for command in pasted if command]


@pytest.mark.parametrize(
    ("limit", "value"), [("--patience", 1), ("--max-rounds", 2), ("--timeout", 1e-9)]
)
def test_only_the_limit_that_ended_the_run_is_raised(cli, limit, value):
    result = cli("run", *RING, "--engine", "sim", limit, value, "--json").json
    longer = commands(result)[0]
    assert {"--patience", "--max-rounds", "--timeout"} & set(longer) == {limit}
    assert float(longer[longer.index(limit) + 1]) == pytest.approx(10 * value)


def has_settled(before, after):
    return after["status"] == "sink"


def has_played_longer(before, after):
    return after["rounds"] > before["rounds"]


def has_met_every_node(before, after):
    return after["options"]["sequence"] is None and after["moves"] > before["moves"]


def has_other_moves(before, after):
    return (
        after["options"]["seed"] != before["options"]["seed"] and after["moves"] != before["moves"]
    )


def has_the_promised_cost(before, after):
    promise = f"settles at cost {after['cost']['after']:g}:"
    return after["status"] == "sink" and promise in before["oscillation"]["advice"][0]


PROMISES = {
    "play for longer": has_played_longer,
    "the sequence leaves nodes out": has_met_every_node,
    "dependence is acyclic, so this is sure to settle": has_settled,
    "break the rhythm": lambda before, after: after["status"] != "cycle",
    "play the same game under another schedule": has_other_moves,
    "use a threshold": has_the_promised_cost,
}


def test_every_suggested_run_is_of_the_same_game_and_does_what_is_promised(cli):
    kept = set()
    for arguments in (
        [*RING, "--patience", 1, "--crash", "7,8@0.5", "--latency", "cost:0.2"],
        ["ring:40", "--items", 20, "--servers", 8, "--patience", 5],
        ["synchronous-cycle", "--order", "synchronous"],
        [CAMPUS, "--sequence", "North Halls,Café", "--inertia", 1],
        [CAMPUS, "--max-rounds", 1, "--speed", "Library=0.01", "--capacity", "Physics=1"],
        ["tree:15", "--max-rounds", 1],
        ["abilene", "--offered-load", 3, "--max-repricings", 8, "--seed", 1],
    ):
        result = cli("run", *arguments, "--engine", "sim", "--no-bound", "--json").json
        for advice in result["oscillation"]["advice"]:
            promise, _, command = advice.partition(": cachegame run ")
            if command:
                again = cli("run", *shlex.split(command), "--json").json
                (kind,) = (kind for kind in PROMISES if promise.startswith(kind))
                assert again["fingerprint"] == result["fingerprint"]
                assert PROMISES[kind](result, again), advice
                kept.add(kind)
    assert kept == PROMISES.keys()


def test_a_run_without_a_sink_points_to_the_remedies_for_its_own_options(cli):
    outcome = cli("run", "no-equilibrium", "--engine", "sim", "--order", "max-gain", "--json")
    last = " ".join(commands(outcome.json)[-1])
    assert last == "analyze no-equilibrium --order max-gain --remedies"


def test_a_game_from_memory_gets_python_calls():
    game = cachegame.load(cachegame.load("geant"))
    advice = cachegame.run(game, engine="sim", max_rounds=1).oscillation["advice"]
    assert advice[0].endswith("cachegame.run(game, engine='sim', max_rounds=10)")


def test_the_window_is_not_called_the_onset(cli):
    text = cli("run", "no-equilibrium", "--engine", "sim", "--max-rounds", 40).out
    assert "Looking only at rounds 20 to 40, 3 nodes had not settled" in text


def test_a_game_proven_to_have_no_equilibrium_is_not_offered_more_of_the_same(cli):
    result = cli("run", "no-equilibrium", "--engine", "sim", "--json").json
    assert [command[0] for command in commands(result)] == ["analyze"]
    assert "has no equilibrium" in result["oscillation"]["advice"][0]


def test_filling_a_cache_is_not_trading():
    result = cachegame.run("abilene", engine="sim", order="random", max_rounds=1)
    deviators = {row["node"] for row in cachegame.check(result.game, result)["deviations"]}
    assert (result.oscillation["items"], set(result.oscillating)) == ({}, deviators)


def test_a_result_repeats_from_its_own_attributes(tmp_path):
    fresh = cachegame.run("grid", engine="sim", capacity=1, speed=[2] * 16, seed=4, out=tmp_path)
    for result in (fresh, cachegame.read(tmp_path)):
        game = cachegame.load(result.source, **result.game_options)
        assert list(cachegame.run(game, **result.options).trace()) == list(fresh.trace())
        assert (result.seed, result.nodes, result.items) == (4, 16, 16)
