"""Ctrl-C, SIGTERM, SIGHUP and the time limit lose nothing, even if a user's function hangs."""

import json
import os
import re
import signal
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path

import pytest
from own_process import python, survivors

import cachegame

DEFAULTS = {
    signal.SIGINT: signal.default_int_handler,
    signal.SIGTERM: signal.SIG_DFL,
    signal.SIGHUP: signal.SIG_DFL,
}

# Runs the command line. At a line of progress, it signals its group as a terminal does; and then,
# as Slurm does, each of its processes.
SIGNALLED_COMMAND = """
    import contextlib, os, signal, sys, psutil
    from cachegame.cli import main, terminal

    def show(text, sent=[]):
        if {when!r} in text and not sent:
            sent.append(children := psutil.Process().children(recursive=True))
            words = [word for child in children for word in child.cmdline()]
            folder = next(word for word in words if word.startswith("--temp_dir="))
            with open("ray-folder", "w") as stream:
                stream.write(folder.partition("=")[2])
            for child in children:
                child.send_signal({number})
            os.killpg(0, {number})

    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGHUP, signal.SIG_DFL)
    terminal._plain = lambda: contextlib.nullcontext(show)
    sys.argv[1:] = {command!r}.split()
    main.main()
    """


@pytest.fixture(autouse=True)
def default_handlers():
    before = {number: signal.signal(number, handler) for number, handler in DEFAULTS.items()}
    yield
    after = {number: signal.signal(number, handler) for number, handler in before.items()}
    assert after == DEFAULTS and signal.getsignal(signal.SIGALRM) == signal.SIG_DFL


def signalled(command, when, number, folder):
    script = SIGNALLED_COMMAND.format(command=command, when=when, number=int(number))
    done = python(script, folder, status=128 + number)
    assert survivors(folder) == []
    assert not Path((folder / "ray-folder").read_text()).exists()
    return done


def in_round_3(*numbers):
    def send(text):
        if text.startswith("round 3"):
            for number in numbers:
                signal.raise_signal(number)

    return send


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_to_a_whole_job_on_ray_saves_the_state(number, tmp_path):
    command = "run no-equilibrium --actors 2 --latency 0.5 --out saved --json"
    done = signalled(command, "round 5", number, tmp_path)
    result = json.loads(done.stdout)
    assert (result["status"], result["restarts"], done.stderr) == ("interrupted", 0, "")
    assert any(result["profile"].values())
    resumed = cachegame.run("no-equilibrium", engine="sim", start=tmp_path / "saved", max_rounds=1)
    assert resumed.options["start"] == {n: held for n, held in result["profile"].items() if held}


def test_a_sweep_that_is_hung_up_on_keeps_its_rows(tmp_path):
    command = "sweep paradox-before --replications 50 --no-bound --out saved"
    done = signalled(command, "3 of 50", signal.SIGHUP, tmp_path)
    assert [line for line in done.stderr.splitlines() if line and "note: " not in line] == [
        "interrupted"
    ]
    rows = (tmp_path / "saved" / "rows.jsonl").read_text().splitlines()
    assert [json.loads(row)["status"] for row in rows] == ["sink"] * 3


@pytest.mark.parametrize("number", DEFAULTS)
def test_in_python_a_signal_raises_and_carries_the_state(number, tmp_path):
    with pytest.raises(KeyboardInterrupt) as caught:
        cachegame.run("no-equilibrium", engine="sim", progress=in_round_3(number), out=tmp_path)
    result = caught.value.result
    assert (result.status, result.rounds) == ("interrupted", 3)
    assert result.reason == f"stopped by {number.name}".replace("SIGINT", "Ctrl-C")
    assert json.loads((tmp_path / "result.json").read_text())["profile"] == result.profile
    if number != signal.SIGINT:
        assert isinstance(caught.value, SystemExit) and caught.value.code == 128 + number


def test_only_a_second_ctrl_c_gives_up_the_state():
    for numbers, is_kept in [((15, 15, 1), True), ((2, 2), False)]:
        with pytest.raises(KeyboardInterrupt) as caught:
            cachegame.run("no-equilibrium", engine="sim", progress=in_round_3(*numbers))
        assert (caught.value.result is not None) == is_kept


def test_a_signal_that_is_ignored_stays_ignored():
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # as nohup does
    result = cachegame.run("no-equilibrium", engine="sim", progress=in_round_3(signal.SIGHUP))
    assert (result.status, signal.signal(signal.SIGHUP, signal.SIG_DFL)) == ("unsettled", 1)


@pytest.mark.parametrize(
    ("phase", "status"),
    [
        ("cachegame.api._game", None),
        ("cachegame.coordinator.run.upper_bound", "interrupted"),
        ("cachegame.coordinator.results.saving.write_game", "sink"),
    ],
)
def test_sigterm_before_and_after_the_play(phase, status, cli, tmp_path, monkeypatch):
    module, _, name = phase.rpartition(".")
    real = getattr(sys.modules[module], name)

    def signal_first(*arguments, **options):
        signal.raise_signal(signal.SIGTERM)
        return real(*arguments, **options)

    monkeypatch.setattr(phase, signal_first)
    outcome = cli("run", "paradox-before", "--engine", "sim", "--out", tmp_path, "--json")
    assert (outcome.status, outcome.out and outcome.json["status"]) == (143, status or "")
    assert (tmp_path / "result.json").exists() == bool(status)


def sleep_through_errors():
    for _ in range(60):
        with suppress(Exception):
            time.sleep(1)
    raise AssertionError("it was never stopped")


def spin_without_letting_go():
    re.match("(a+)+$", "a" * 32 + "b")  # minutes, in which no other thread runs
    raise AssertionError("it was never stopped")


def hanging(option, hang):
    """A function that does its job until some moves have been made."""

    def response(view):
        if view.held:
            hang()
        yield max(view.values, key=view.values.get)

    def order(view):
        return view.nodes if view.number < 1 else hang()

    return {option: {"response": response, "order": order}[option]}


def run_for_a_moment(**options):
    return cachegame.run("abilene", **{"engine": "sim", "timeout": 0.3, **options}, no_bound=True)


@pytest.mark.parametrize("option", ["response", "order"])
@pytest.mark.parametrize(
    ("hang", "in_thread"),
    [(sleep_through_errors, False), (spin_without_letting_go, False), (sleep_through_errors, True)],
)
def test_a_function_that_hangs_does_not_defeat_the_timeout(option, hang, in_thread):
    run_for_a_moment(timeout=None, **hanging(option, list), max_rounds=2)  # compiles
    with ThreadPoolExecutor() as pool:
        options = hanging(option, hang)
        run = partial(run_for_a_moment, **options)
        result = pool.submit(run).result() if in_thread else run()
    assert (result.status, "--timeout" in result.reason) == ("unsettled", True)
    assert result.moves > 0 and result.welfare == pytest.approx(list(result.trace())[-1]["welfare"])
    assert result.options[option] == f"function hanging.<locals>.{option}"


@pytest.mark.parametrize("option", ["response", "order"])
def test_a_function_that_hangs_does_not_defeat_the_first_ctrl_c(option):
    def hang():
        threading.Timer(0.05, os.kill, (os.getpid(), signal.SIGINT)).start()
        sleep_through_errors()

    with pytest.raises(KeyboardInterrupt) as caught:
        run_for_a_moment(timeout=None, **hanging(option, hang))
    assert (caught.value.result.status, caught.value.result.moves > 0) == ("interrupted", True)


def test_a_sink_that_the_response_will_not_confirm_is_not_claimed():
    said = []

    def response(view):
        return sleep_through_errors() if "certifying" in said else ["a"]

    cachegame.run("paradox-before", engine="sim", response=lambda view: ["a"])  # compiles
    options = {"engine": "sim", "response": response, "progress": said.append, "timeout": 0.3}
    result = cachegame.run("paradox-before", **options)
    assert (result.status, result.welfare) == ("unsettled", 50)


@pytest.mark.usefixtures("ray")
def test_a_response_that_hangs_in_an_actor_does_not_defeat_the_timeout():
    def response(view):
        return time.sleep(600) if view.held else [max(view.values, key=view.values.get)]

    result = run_for_a_moment(engine="ray", actors=1, timeout=2, response=response)
    assert (result.status, result.restarts, "--timeout" in result.reason) == ("unsettled", 0, True)


def test_a_signal_that_takes_a_while_to_obey_is_answered_meanwhile(tmp_path):
    script = """
        import os, signal, time, cachegame
        def progress(text):
            if text == "saving the trace":
                os.kill(os.getpid(), signal.SIGTERM)
                time.sleep(2)
        cachegame.run("paradox-before", engine="sim", out=".", progress=progress)
        """
    assert "stopping, as soon as the work" in python(script, tmp_path, status=143).stderr
    assert cachegame.read(tmp_path).welfare == 50
