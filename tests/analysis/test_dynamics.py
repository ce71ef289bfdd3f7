"""The state graph, against the agents' own moves, NetworkX and dense linear algebra."""

import json
import re
import shlex

import networkx as nx
import numpy as np
import pytest
from analysis_trials import (
    census,
    dynamics_trial,
    holders,
    play,
    require_the_agents_moves,
    tiny_game,
    whole_graph,
)
from oracle import Oracle
from random_games import case, perturbed_case

import cachegame
from cachegame.analysis.dynamics import exploration, random_walk, shortest_ways
from cachegame.topologies.formats.game_reader import parse_game


@pytest.mark.parametrize("response", ["exact", "approximate"])
def test_the_arcs_are_the_agents_moves(response):
    for seed in range(30):
        game = tiny_game(seed, 10**5, nodes=5, items=5, unequal=seed % 3 > 0)[0]
        start = "random" if seed % 2 else "empty"
        require_the_agents_moves(game, response=response, start=start)


def two_fates():
    """Two games side by side: one never settles, and the other has two sinks."""
    document, other = case("line-without-equilibrium"), case("synchronous-cycle")
    other = json.loads(re.sub(r'"(\w)"', r'"\1-2"', json.dumps(other)))
    for key in ("nodes", "items", "links", "requests"):
        document[key] += other[key]
    return parse_game(document), document


@pytest.mark.parametrize("most_factorised", [2000, 0])
def test_endings_and_cycles_by_dense_algebra(monkeypatch, most_factorised):
    monkeypatch.setattr(random_walk, "MOST_FACTORISED", most_factorised)
    games = [two_fates(), *map(perturbed_case, range(12)), *map(tiny_game, range(12))]
    for game, document in games:
        found, oracle = whole_graph(game, response="exact"), Oracle(document)
        states, moves = found["graph"]["profiles"], found["graph"]["moves"]
        welfare = np.array([float(oracle.welfare(state["profile"])) for state in states])
        graph = nx.DiGraph((move["from"], move["to"]) for move in moves)
        graph.add_node(0)
        turn = nx.to_numpy_array(graph, range(len(states))) / (len(game.nodes) + 1)
        leaving = turn.sum(axis=1)
        turn += np.diag(1 - leaving)
        limit, closed = np.linalg.matrix_power(turn, 2**14), list(nx.attracting_components(graph))
        expected = {}
        for members in map(sorted, closed):
            figures = len(members), limit[0, members].sum(), limit[members[0]] @ welfare
            expected[states[members[0]]["ending"]] = pytest.approx(figures)
        assert expected == {
            rank: (ending["profiles"], ending["probability"], ending["welfare"])
            for rank, ending in enumerate(found["endings"])
        }
        passing = sorted(set(graph).difference(*closed))
        stays = np.linalg.inv(np.eye(len(passing)) - turn[np.ix_(passing, passing)])
        assert found["expected_moves"] == pytest.approx((stays[:1] @ leaving[passing]).sum())
        best, worst = census(document)[0], min(ending["welfare"] for ending in found["endings"])
        assert found["price_of_sinking"] == pytest.approx(worst / best if best else 1)
        assert found["can_settle"] == any(oracle.is_sink(state["profile"]) for state in states)
        if way := found["way_to_settle"]:
            result = play(game, response="exact", sequence=[move["node"] for move in way])
            assert (result.status, result.moves) == ("sink", len(way))
        away = dict(nx.all_pairs_shortest_path_length(graph))
        girth = min((away[b][a] + 1 for a, b in graph.edges if a in away[b]), default=None)
        assert girth == (found["cycle"] and len(found["cycle"]["moves"]))
        if cycle := found["cycle"]:
            turns = [move["node"] for move in cycle["moves"]]
            result = play(game, start=cycle["start"], sequence=turns, max_rounds=1)
            assert (holders(result.profile), result.moves) == (cycle["start"], girth)


def test_the_probabilities_are_the_frequencies_of_async_runs():
    assert dynamics_trial(56, runs=400).startswith("within")


def test_a_cycle_that_may_not_be_the_shortest_says_so(monkeypatch):
    monkeypatch.setattr(shortest_ways, "MOST_STEPS", 0)
    assert not cachegame.analyze("no-equilibrium", dynamics=True)["dynamics"]["cycle"][
        "is_shortest"
    ]


def test_past_the_limit_nothing_is_decided(cli, monkeypatch):
    monkeypatch.setattr(exploration, "MOST_PROFILES", 55)
    found = cli("analyze", "no-equilibrium", "--dynamics", "--json").json
    assert (found["dynamics"], found["not_decided"]) == (None, ["dynamics"])
    text = cli("analyze", "no-equilibrium", "--dynamics").out
    assert "not decided, since play can reach more than 55 profiles" in text
    assert "--time-limit" not in text


def test_the_printed_command_draws_the_picture(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = cli("analyze", "line-without-equilibrium", "--dynamics").out
    assert "No order of single moves reaches a sink" in text
    assert cli(*shlex.split(text.rpartition(": cachegame ")[2])).status == 0
    assert (tmp_path / "analysis" / "state-graph.png").read_bytes().startswith(b"\x89PNG")
    cli("analyze", "paradox-after", "--out", "analysis")
    assert {path.suffix for path in (tmp_path / "analysis").iterdir()} == {".json"}


def test_options_that_cannot_be_followed_say_so(cli):
    assert "--order has no effect" in cli("analyze", "abilene", "--order", "random").err
    with pytest.raises(cachegame.InputError, match="built-in response"):
        cachegame.analyze("paradox-after", dynamics=True, response=lambda view: [])


def test_knapsacks_that_are_too_hard_decide_nothing(monkeypatch):
    monkeypatch.setattr("cachegame.agents.node.state.PACKING_LIMIT", 2)
    found = cachegame.analyze("abilene-unequal", dynamics=True, response="exact", time_limit=0.1)
    assert (found["dynamics"], "too hard" in found["obstacles"]["dynamics"]) == (None, True)
