"""Real actors, in a Ray that the tests have already initialised."""

import itertools
import os
import pickle
import signal
import struct
import sys
import threading
import time
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
from oracle import Oracle
from random_games import exported
from trials import actor_processes, kill_trial, the_run

import cachegame
from cachegame.agents import frames
from cachegame.agents.node.state import MESSAGE
from cachegame.base.process import waking_clock
from cachegame.coordinator.engines.actors import ray_actor, watch
from cachegame.coordinator.engines.actors.ray_actor import EngineActor
from cachegame.coordinator.engines.actors.ray_engine import RayEngine
from cachegame.coordinator.engines.actors.ray_workers import RayWorkers
from cachegame.coordinator.engines.launcher import ray_session
from cachegame.coordinator.play import recovery
from cachegame.coordinator.status import Halt, Status
from cachegame.coordinator.welfare import bound, dual
from cachegame.reports.wording import setting
from cachegame.topologies.pieces import rate_models

pytestmark = pytest.mark.usefixtures("ray")


_restless = lambda view: [  # noqa: E731 (a lambda travels to the actors by value)
    view.random.choice(list(view.values))
    if view.time > view.memory.setdefault("first", view.time)
    else "1"
]


def test_abilene_with_one_actor_a_node_keeps_rates_private(ray, monkeypatch):
    class Witness(EngineActor):
        inbox = ()

        def _next_frames(self, seconds):
            arrived = super()._next_frames(seconds)
            self.inbox += tuple(data for data in arrived if data[1] == 0)  # the batches
            return arrived

        def testimony(self):
            state = {k: value for k, value in vars(self.server.host).items() if not callable(value)}
            return pickle.dumps(state), self.inbox, "numba" in sys.modules

    testimonies, close = [], RayEngine.close

    def question_then_close(engine):
        testimonies.extend(ray.get([actor.testimony.remote() for actor in engine.actors.values()]))
        close(engine)

    monkeypatch.setattr(ray_actor, "EngineActor", Witness)
    monkeypatch.setattr(RayEngine, "close", question_then_close)
    game = cachegame.load("abilene")
    result, document = cachegame.run(game, delay=0.2, duplicate=0.2), exported(game)
    oracle = Oracle(document)
    assert (result.status, result.actors, result.machines) == ("sink", 11, {"127.0.0.1": 11})
    assert oracle.is_sink(result.profile)
    assert sum(len(data) for _, inbox, *_ in testimonies for data in inbox) == result.wire_bytes > 0
    for node, (state, inbox, has_numba) in zip(game.nodes, testimonies, strict=True):
        assert not has_numba
        known = {r["node"] for r in document["requests"] if struct.pack("d", r["rate"]) in state}
        assert known == {node}
        records = b"".join(chunk for data in inbox for chunk in frames.decode(data).records)
        for message in np.frombuffer(records, MESSAGE):
            sender, receiver = game.node_ids([message["sender"], message["receiver"]])
            assert receiver == node
            assert (sender, receiver) in oracle.cost


@pytest.mark.parametrize(
    ("source", "actors", "options"),
    [
        ("geant", 3, {"order": "random", "delay": 0.5, "loss": 0.2, "crash": "de1.de@2"}),
        ("no-equilibrium", "per-node", {"order": "round-robin"}),
        ("grid", 2, {"order": "synchronous", "inertia": 0.8, "start": "random"}),
        ("grid", 1, {"order": "max-gain"}),
        ("abilene-unequal", 2, {"order": "upstream-first", "response": "exact"}),
        ("grid", 3, {"order": "round-robin", "no_wait": True, "latency": 0.25, "loss": 0.1}),
        ("abilene", 2, {"rule": _restless, "max_rounds": 5, "latency": 0.3, "altruism": 1}),
        ("abilene", 2, {"order": "add-swap", "partition": "Denver@0.5"}),
        (
            "abilene",
            2,
            {
                "order": lambda view: view.random.permutation(view.nodes),
                "response": lambda view: [max(view.values, key=view.values.get)],
            },
        ),
    ],
)
def test_ray_and_sim_make_the_same_moves(source, actors, options):
    on_ray = cachegame.run(source, actors=actors, seed=3, **options)
    on_sim = cachegame.run(source, engine="sim", seed=3, **options)
    assert the_run(on_ray) == the_run(on_sim)
    assert on_sim.moves > 0


@pytest.mark.parametrize("actors", [1, 2, 5, "per-node"])
def test_async_with_every_fault_is_one_run_on_any_actors(actors):
    faults = {"delay": 0.3, "loss": 0.2, "duplicate": 0.2, "crash": "3@1.5", "partition": "1,2@2+2"}
    options = {"latency": "cost:0.3", "speed": "default=1,4=3", "altruism": {"1": 0.5}, **faults}
    game = cachegame.load("grid:2x3", servers=2)
    on_sim = cachegame.run(game, engine="sim", **options)
    assert the_run(cachegame.run(game, actors=actors, **options)) == the_run(on_sim)


def test_actors_that_a_cut_parts_and_joins_again_play_the_same_run():
    options = {"cut": ["1,2@1+1", "3@3+1"], "latency": 0.3, "no_bound": True}
    on_ray = cachegame.run("ring:4", actors="per-node", **options)
    assert the_run(on_ray) == the_run(cachegame.run("ring:4", engine="sim", **options))
    assert on_ray.scaling["carrier"] == "direct"


def test_a_function_from_a_folder_that_only_this_process_knows(tmp_path, monkeypatch):
    (tmp_path / "late_helper.py").write_text("def best(values): return max(values, key=values.get)")
    (tmp_path / "own_response.py").write_text(
        "def respond(view):\n import late_helper\n return [late_helper.best(view.values)]"
    )
    monkeypatch.syspath_prepend(tmp_path)
    options = {"response": __import__("own_response").respond, "latency": 0.5}
    on_ray = cachegame.run("abilene", actors=2, **options)
    assert the_run(on_ray) == the_run(cachegame.run("abilene", engine="sim", **options))
    with pytest.raises(cachegame.InputError, match="your function cannot be sent"):
        cachegame.run("abilene", actors=1, response=lambda view, lock=threading.Lock(): [])  # noqa: B008


def test_a_default_run_records_its_latency_and_repeats_on_sim(caplog):
    on_ray = cachegame.run(game := cachegame.load("abilene"), actors=1)
    assert "latency 0.1" in setting(on_ray) and caplog.text == ""
    assert the_run(cachegame.run(game, **on_ray.options | {"engine": "sim"})) == the_run(on_ray)


def test_real_time_reaches_a_sink_through_faults_and_measures_the_latency():
    faults = {"latency": 0.5, "loss": 0.1, "crash": "Denver@1+1"}
    result = cachegame.run("abilene", actors=3, real_time=0.04, **faults)
    assert Oracle(exported(result.game)).is_sink(result.profile)
    measured = result.real_time
    assert 2 * 0.04 < measured["last_move_seconds"] < measured["detection_seconds"]
    assert 0.0198 < measured["latency_seconds"]["median"] <= measured["latency_seconds"]["p99"]


def test_real_time_says_when_the_machine_cannot_keep_up(caplog):
    result = cachegame.run("abilene", actors=2, real_time=1e-5, max_rounds=10**7, patience=10**7)
    assert (result.status, result.real_time["kept_up"]) == ("sink", False)
    assert "could not keep up" in caplog.text


def test_a_game_in_pieces_is_certified_and_bounded_on_the_actors(monkeypatch):
    monkeypatch.setattr(rate_models, "PIECE_CELLS", 1)
    monkeypatch.setattr(bound, "LP_NONZEROS", 0)
    monkeypatch.setattr(dual, "WORK", 1)
    game, earlier = cachegame.load("grid:5x5", items=14, servers=3, idle=4), actor_processes()

    def kill_one_after_play(text):
        if text == "computing the upper bound":
            next(p for p in actor_processes() if p not in earlier).kill()

    options = {"latency": 0.5, "altruism": 0.5}
    on_ray = cachegame.run(game, actors=2, progress=kill_one_after_play, **options)
    assert the_run(on_ray) == the_run(cachegame.run(game, engine="sim", **options))
    assert (on_ray.bound_method, "routes" in vars(game)) == ("dual", False)


@pytest.mark.parametrize("is_interrupted", [False, True])
def test_the_actors_explain_an_unsettled_game_in_pieces_unless_a_signal_comes(
    monkeypatch, is_interrupted
):
    monkeypatch.setattr(rate_models, "PIECE_CELLS", 1)
    game, jobs, spread = cachegame.load("grid:5x5", items=14, servers=3), [], RayWorkers.map

    def signal_comes(*_):
        raise Halt(Status.INTERRUPTED, "a signal")

    def watched(workers, job, *arguments):
        if is_interrupted and jobs:
            monkeypatch.setattr(workers.watch, "gather", signal_comes)
        yield from spread(workers, job, *arguments)
        jobs.append(len(workers.actors))

    monkeypatch.setattr(RayWorkers, "map", watched)
    options = {"latency": 0.5, "max_rounds": 2, "start": "random", "no_bound": True}
    on_ray = cachegame.run(game, actors=2, **options)
    assert the_run(on_ray) == the_run(cachegame.run(game, engine="sim", **options))
    assert on_ray.oscillation["welfare"]["least"] < on_ray.oscillation["welfare"]["greatest"]
    assert (jobs[0], jobs[-1]) == (2, 0 if is_interrupted else 2)  # actors at work


def test_async_on_a_bad_network_without_an_equilibrium_is_never_a_sink():
    faults = {"delay": 0.3, "loss": 0.3, "crash": "1@1", "partition": "2,4@2"}
    result = cachegame.run("no-equilibrium", actors=3, patience=15, **faults)
    assert (result.status, result.oscillating) == ("unsettled", ["1", "2", "3"])


def test_a_killed_actor_is_restarted():
    assert kill_trial(1) == "sink"


@pytest.mark.parametrize("moment", ["round 1:", "round 3:"], ids=["in play", "at a change"])
def test_an_actor_that_freezes_is_replaced_within_the_same_limit(monkeypatch, caplog, moment):
    stopped, earlier = [], actor_processes()

    def freeze(text):
        if text.startswith(moment) and not stopped:
            monkeypatch.setattr(watch, "ANSWER_SECONDS", 2)
            stopped.append(next(p for p in actor_processes() if p not in earlier))
            os.kill(stopped[0].pid, signal.SIGSTOP)

    try:
        result = cachegame.run("abilene", actors=2, progress=freeze, change="capacity=1@3")
    finally:
        for process in filter(psutil.Process.is_running, stopped):
            process.kill()
    assert (result.status, result.restarts) == ("sink", 1)


def test_a_busy_actor_and_a_suspended_job_are_not_taken_for_deaths(monkeypatch):
    def slow_once(view, woken=[]):  # noqa: B006
        import time

        time.sleep(0 if woken or view.node != "Denver" else 3)
        woken.append(view.node) if view.node == "Denver" else None
        return [max(view.values, key=view.values.get)]

    def suspend(text):
        """For the coordinator's clock, an hour passes between any two looks."""
        if text.startswith("starting actors: 2"):
            monkeypatch.setattr(watch, "ANSWER_SECONDS", 2.5)
            monkeypatch.setattr(waking_clock, "LONGEST_TICK_SECONDS", 0.3)
            hours = itertools.count(time.monotonic(), 3600)
            monkeypatch.setattr(waking_clock, "time", SimpleNamespace(monotonic=hours.__next__))

    result = cachegame.run("abilene", actors=2, response=slow_once, progress=suspend, no_bound=True)
    assert (result.status, result.restarts) == ("sink", 0)


def test_ray_cannot_be_used_once_its_session_has_ended():
    with ray_session() as lent:
        assert lent.get(lent.put(1)) == 1
    with pytest.raises(cachegame.RunError, match="after its session had ended"):
        lent.put(1)


def test_a_whole_game_that_changes_into_one_in_pieces_keeps_its_ray(monkeypatch):
    monkeypatch.setattr(rate_models, "PIECE_CELLS", 1)
    game = cachegame.load("grid:3x3", items=12, capacity=1, reach=1)
    options = {"change": "reach=0@2", "latency": 0.5, "no_bound": True}
    on_ray = cachegame.run(game, actors=2, **options)
    assert [on_ray.phase_game(k).is_in_pieces for k in (0, 1)] == [False, True]
    assert the_run(on_ray) == the_run(cachegame.run(game, engine="sim", **options))


def test_an_actor_that_cannot_come_back_is_an_error(monkeypatch):
    monkeypatch.setattr(recovery, "MOST_FAILED_STARTS", 1)
    with pytest.raises(cachegame.RunError, match="the actor of 1, 2 cannot be brought back"):
        cachegame.run("paradox-before", actors=1, response=lambda view: os._exit(1))


def test_an_error_in_an_actor_leaves_no_actor_and_leaves_the_callers_ray_running(ray):
    with pytest.raises(cachegame.InputError, match="ZeroDivisionError"):
        cachegame.run("paradox-before", actors=1, response=lambda view: 1 / 0)
    assert ray.is_initialized()
    assert psutil.wait_procs(actor_processes(), timeout=30)[1] == []


def test_too_many_actors_are_refused():
    with pytest.raises(cachegame.InputError, match=r"50,000 actors would need about [\d,.]+ GB"):
        cachegame.run("line:50000", items=1, actors="per-node")


def test_a_large_network_is_packed(caplog):
    result = cachegame.run("barabasi-albert:20000", no_bound=True)
    assert (result.status, result.actors <= os.cpu_count()) == ("sink", True)
    assert "20,000 nodes are packed" in caplog.text
    assert result.profile == cachegame.run(result.game, engine="sim", no_bound=True).profile


def test_a_sweep_as_tasks_gives_the_rows_of_a_serial_one(tmp_path):
    study = {"vary": {"delay": [0, 1], "idle": [0, 99]}, "replications": 3}
    rows = [cachegame.sweep("abilene", out=tmp_path / f"{s}", serial=s, **study) for s in (0, 1)]
    untimed = [[row | {"solve_seconds": 0, "total_seconds": 0} for row in found] for found in rows]
    assert untimed[0] == untimed[1]
    assert [row["status"] for row in rows[0]] == ["sink", "failed"] * 6
