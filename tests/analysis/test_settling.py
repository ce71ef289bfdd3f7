"""Elimination and the SAT solver: against brute force, known counts, and real play."""

import json
import os
import shlex
import signal

import networkx as nx
import pytest
import settling_trials
from oracle import Oracle
from random_games import exported
from trials import close_to

import cachegame
from cachegame.agents.node.motives import SELFISH
from cachegame.analysis import elimination
from cachegame.analysis.extremes import enumeration
from cachegame.analysis.extremes.sat import listing

RING = {"items": 20, "servers": 8}
RING_FLAGS = ["ring:40", "--items", 20, "--servers", 8]


def listed(source, **options):
    game = cachegame.load(source, **options)
    return listing.list_equilibria(game, SELFISH, elimination.eliminate(game), 600)[0]


def test_against_brute_force():
    outcomes = set(map(settling_trials.settling_trial, range(70)))
    assert {"certain (elimination)", "no equilibrium", "can cycle", "open"} <= outcomes


@pytest.mark.parametrize("margin", [-1e-12, 0])
def test_a_loose_comparison_is_noticed(monkeypatch, margin):
    """Below 0, a tie decides; at 0, a gain that is too small to move a node does."""
    monkeypatch.setattr(elimination, "SURE_TO_MOVE", margin)
    interpreted = elimination._narrow_all.function  # compiled code would keep the true margin
    monkeypatch.setattr(elimination, "_narrow_all", interpreted)
    with pytest.raises(AssertionError):
        for seed in range(70):
            settling_trials.settling_trial(seed)


def test_the_counts_of_an_independent_program():
    assert [listed("ring:40", seed=seed, **RING).found for seed in (0, 1, 3)] == [12, 2, 8]
    assert [listed("geant", demand="zipf:0.8", seed=s).found for s in range(4, 8)] == [1, 2, 1, 1]


def test_solving_the_source_nodes_apart_changes_nothing(monkeypatch):
    options = {"items": 30, "servers": 6, "capacity": 3, "demand": "zipf:0.8", "seed": 1}
    together = listed("barabasi-albert:80", **options)
    monkeypatch.setattr(listing, "FEW_CHOICES", 0)
    apart = listed("barabasi-albert:80", **options)
    assert apart.found == together.found > 1
    assert (apart.worst == together.worst).all() and (apart.best == together.best).all()


def test_every_order_and_delay_reaches_the_one_equilibrium(cli):
    found = cachegame.analyze("geant", exact=True)
    assert not found["properties"]["acyclic_dependence"]["holds"]
    assert found["proofs"]["sink_is_certain"] == found["proofs"]["equilibria"] == "elimination"
    assert "there is one equilibrium" in cli("analyze", "geant").out
    for order in ("async", "synchronous", "max-gain"):
        result = cachegame.run("geant", engine="sim", order=order, start="random", delay=2)
        assert result.profile == found["best_equilibrium"]["profile"]
        assert found["elimination"]["welfare"]["greatest"] == close_to(result.welfare)


@pytest.mark.parametrize(
    ("source", "options"),
    [("abilene-unequal", {}), ("abilene", {"altruism": 0.5}), ("abilene", {"threshold": 0.1})],
)
def test_elimination_keeps_out_of_other_games(source, options):
    assert cachegame.analyze(source, time_limit=1e-9, **options)["elimination"] is None


def test_a_run_that_does_not_settle_leads_to_an_equilibrium_to_start_from(cli, tmp_path):
    run = cli("run", *RING_FLAGS, "--seed", 1, "--engine", "sim", "--patience", 5, "--json").json
    advice = next(line for line in run["oscillation"]["advice"] if line.endswith("--exact"))
    command = shlex.split(advice.partition(": cachegame ")[2])
    found = cli(*command, "--time-limit", 2, "--out", tmp_path, "--json").json
    again = cli(*shlex.split(found["commands"]["start"])[1:], "--engine", "sim", "--json").json
    assert (found["equilibria"], again["status"], again["moves"]) == (2, "sink", 0)
    assert again["welfare"] == close_to(found["best_equilibrium"]["welfare"])
    assert 'alt="Settled and open nodes"' in cachegame.report(tmp_path).read_text("utf-8")


def test_no_equilibrium_names_its_nodes_and_has_nothing_to_start_from(cli, tmp_path):
    text = cli("analyze", "no-equilibrium", "--exact", "--out", tmp_path).out
    assert "These 3 nodes cannot all be content: 1, 2, 3." in text
    assert "has no equilibrium" in cli("run", "no-equilibrium", "--start", tmp_path).refusal
    assert len(cachegame.figure(tmp_path).legends[0].texts) == 2


def test_ctrl_c_gives_and_saves_what_is_known(cli, tmp_path, monkeypatch):
    add, caller = listing._Solutions.add, os.getpid()

    def interrupting(found, *arguments):
        is_first = not found.count
        add(found, *arguments)
        if is_first:
            os.kill(caller, signal.SIGINT)
            os.kill(os.getpid(), signal.SIGINT)  # as to a whole job: the solver gets it too

    monkeypatch.setattr(listing._Solutions, "add", interrupting)
    outcome = cli("analyze", "geant", "--idle", 15, "--exact", "--out", tmp_path)
    found = json.loads((tmp_path / "analysis.json").read_text())
    assert (outcome.status, found["obstacles"]["equilibria"]) == (130, "interrupted")
    assert "at least" in outcome.out and found["equilibria_at_least"] > 0
    assert 0 <= found["price_of_anarchy_at_least"] < found["price_of_anarchy_at_most"] <= 1
    game = cachegame.load("geant", idle=15)
    assert not cachegame.check(game, tmp_path)["deviations"]


def test_the_price_by_cost():
    oracle = Oracle(exported(cachegame.load("poor-anarchy")))
    best, equilibria = oracle.census()
    empty = sum(oracle.routing_cost(node, {}) for node in oracle.capacity)
    found = cachegame.analyze("poor-anarchy", exact=True)
    assert found["price_of_anarchy_by_cost"] == close_to((empty - min(equilibria)) / (empty - best))
    free = cachegame.analyze("line:3", items=2, capacity=2, exact=True)
    assert (free["price_of_anarchy_by_cost"], free["not_decided"]) == (None, [])


def test_a_node_whose_values_are_too_close_for_the_clauses_is_checked_by_its_true_values(
    monkeypatch,
):
    """Once B holds x and y, A is content only with y, though x is worth only a hair less to it."""
    graph = nx.Graph([("A", "B", {"cost": 1}), ("B", "S", {"cost": 1000})])
    demand = {"A": {"x": 1, "y": 1 + 1e-7}, "B": {"x": 1, "y": 1, "z": 1}}
    game = cachegame.load(graph, servers=["S"], demand=demand, capacity={"A": 1, "B": 2, "S": 0})
    monkeypatch.setattr(enumeration, "QUICK_STEPS", 0)
    found = cachegame.analyze(game, exact=True)
    assert (found["proofs"]["equilibria"], found["equilibria"]) == ("sat", 3)
    assert len(Oracle(exported(game)).census()[1]) == 3
