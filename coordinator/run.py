"""One run from start to finish: engine, play, certificate, bound, result."""

import dataclasses
import signal
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from typing import Any

from cachegame.agents import state
from cachegame.agents.host import Settings
from cachegame.agents.wire_format import BYTES_PER_MESSAGE
from cachegame.base import signals
from cachegame.base.declaring import checked
from cachegame.base.errors import InputError, RunError, listing, located, note, plural
from cachegame.base.progress import Progress, silent
from cachegame.coordinator.engines import machines
from cachegame.coordinator.engines.fleet import Fleet, Halt
from cachegame.coordinator.engines.launcher import ray_session
from cachegame.coordinator.engines.layout import Layout
from cachegame.coordinator.engines.packing import pack
from cachegame.coordinator.engines.sim_fleet import SimFleet
from cachegame.coordinator.interrupts import Interrupts
from cachegame.coordinator.play.faults import Faults
from cachegame.coordinator.play.loop import Ending, Play
from cachegame.coordinator.play.orders import choose_order
from cachegame.coordinator.results.history import History
from cachegame.coordinator.results.oscillation import explain
from cachegame.coordinator.results.result import Result
from cachegame.coordinator.run_options import RunOptions, checked_run_table
from cachegame.coordinator.welfare.bound import efficiency, upper_bound
from cachegame.coordinator.welfare.certificate import certify
from cachegame.coordinator.welfare.statistics import statistics
from cachegame.topologies.building.sources import overridden
from cachegame.topologies.game import Game
from cachegame.topologies.profiles import named_holders, starting_profile


def default_response(game: Game) -> str:
    return "exact" if game.equal_sizes else "approximate"


def run_options(game: Game, given: Mapping[str, Any], **defaults: Any) -> RunOptions:
    """The given options, over those of the game's scenario, over the defaults."""
    with located(game.origin.source):
        inherited = checked_run_table(game.origin.run_options)
    defaults |= {"seed": game.origin.seed, "response": default_response(game)}
    return RunOptions(**(defaults | overridden(inherited, checked(RunOptions, given))))


def host_settings(layout: Layout, options: RunOptions) -> Settings:
    response = state.EXACT if options.response == "exact" else state.APPROXIMATE
    is_custom = callable(options.response)
    return Settings(
        layout.bounds,
        state.CUSTOM if is_custom else state.TOP if layout.game.equal_sizes else response,
        options.response if is_custom else None,
        options.order == "add-swap",
        options.delay,
        options.loss,
        options.duplicate,
        options.seed,
    )


@contextmanager
def _fleet(
    game: Game, options: RunOptions, history: History, interrupts: Interrupts
) -> Iterator[Fleet]:
    with ExitStack() as stack:
        kind: type[Fleet] = SimFleet
        host_count = 1
        if options.engine == "ray":
            import ray

            from cachegame.coordinator.engines.ray_fleet import RayFleet

            # For a private Ray, the answer or the refusal comes before anything is started.
            if is_private := not (options.address or ray.is_initialized()):
                available = [machines.this_machine()]
                host_count = machines.choose_actor_count(game, options.actors, available)
            stack.enter_context(ray_session(options.address))
            if not is_private:
                available = machines.live_machines(ray)
                host_count = machines.choose_actor_count(game, options.actors, available)
            kind = RayFleet
        elif options.actors or options.address:
            note("the sim engine has no actors, so --actors and --address do nothing")
        layout = Layout(game, pack(game, host_count))
        settings = host_settings(layout, options)
        yield stack.enter_context(closing(kind(layout, settings, history, interrupts.check)))


def run_game(game: Game, options: RunOptions, progress: Progress = silent) -> Result:
    """Play the game. After Ctrl-C this returns the state so far, with the status `interrupted`."""
    interrupts = Interrupts()
    options = interrupts.guarding(options)
    order, faults = choose_order(game, options), Faults(game, options)
    with located("start"):
        history = History(game.routes, starting_profile(game, options.start, options.seed))
    laps = _Laps(game.origin.build_seconds)
    progress("starting Ray" if options.engine == "ray" else "starting")
    with interrupts.catching_interrupts(), _fleet(game, options, history, interrupts) as fleet:
        if options.engine == "ray":
            progress(f"starting {plural(len(fleet.hosts), 'actor')}")
        try:
            fleet.start()
            laps.end("start")
            interrupts.start_timer(options.timeout)
            ending = Play(fleet, options, order, faults).run(
                lambda rounds, moves: progress(f"round {rounds:,.0f}: {plural(moves, 'move')}")
            )
            laps.end("solve")
        except Halt as halt:
            ending = Ending(halt.args[0], halt.args[1], 0.0)
        progress("stopping")
    laps.end("stop")
    with interrupts.catching_interrupts():
        progress("certifying")
        result = _conclude(fleet, options, ending, laps, interrupts)
    if interrupts.is_interrupted or options.no_bound:
        return _interrupted(result, interrupts) if interrupts.is_interrupted else result
    progress("computing the upper bound")
    try:
        with signals.raising():
            bound = upper_bound(game, result.welfare)
    except KeyboardInterrupt as interrupt:
        interrupts.signal_number = getattr(interrupt, "signal_number", signal.SIGINT)
        return _interrupted(result, interrupts)
    laps.end("bound")
    return dataclasses.replace(
        result,
        upper_bound=bound.value,
        bound_method=bound.method,
        efficiency=efficiency(result.welfare, bound.value),
    )


def _interrupted(result: Result, interrupts: Interrupts) -> Result:
    return dataclasses.replace(result, status="interrupted", reason=interrupts.reason)


class _Laps:
    def __init__(self, build_seconds: float) -> None:
        self.seconds = dict.fromkeys(("build", "start", "solve", "stop", "certify", "bound"), 0.0)
        self.seconds |= {"build": build_seconds, "total": build_seconds}
        self.last = time.perf_counter()

    def end(self, phase: str) -> None:
        now = time.perf_counter()
        self.seconds[phase] = now - self.last
        self.seconds["total"] += now - self.last
        self.last = now


def _conclude(
    fleet: Fleet, options: RunOptions, ending: Ending, laps: _Laps, interrupts: Interrupts
) -> Result:
    game, history = fleet.game, fleet.history
    held = history.profile()
    numbers = statistics(game, held)
    if ending.status == "sink":
        interrupts.start_timer(options.timeout)  # a user's response has as long again to confirm it
    try:
        certificate = certify(game, held, numbers.gains, options.response)
    except Halt as halt:  # the user's response is asked no more; beta does not depend on it
        certificate = certify(game, held, numbers.gains, "approximate")
        certificate.improvement[:] = 0
        if ending.status == "sink":
            ending = ending._replace(status=halt.args[0], reason=halt.args[1])
    oscillating: list[str] = []
    oscillation = None
    if ending.status != "sink":
        oscillating, oscillation = explain(game, history, ending, certificate.deviators, options)
    elif len(certificate.deviators):
        who = listing(game.node_ids(certificate.deviators), 5)
        if callable(options.response):
            raise InputError(f"response: it answered the same view in two ways, at {who}")
        raise RunError(f"internal error: a sink was detected, but {who} would deviate")
    laps.end("certify")
    return Result(
        game=game,
        options=_as_data(options, history, game),
        status=ending.status,
        reason=ending.reason,
        upper_bound=None,
        bound_method=None,
        efficiency=None,
        beta=certificate.beta,
        oscillating=oscillating,
        oscillation=oscillation,
        rounds=ending.rounds,
        messages=fleet.messages,
        bytes=fleet.messages * BYTES_PER_MESSAGE,
        wire_bytes=fleet.wire_bytes,
        actors=len(fleet.hosts) if options.engine == "ray" else 0,
        machines=fleet.machines,
        restarts=sum(fleet.incarnations),
        seconds=laps.seconds,
        _history=history,
        _statistics=numbers,
    )


def _as_data(options: RunOptions, history: History, game: Game) -> dict[str, Any]:
    """The options as they can be given again. A function can only be named."""
    data = {
        declared.name: getattr(options, declared.name) for declared in dataclasses.fields(options)
    }
    for name, value in data.items():
        if callable(value):
            data[name] = f"function {getattr(value, '__qualname__', type(value).__name__)}"
        elif isinstance(value, tuple):
            data[name] = list(value)
    if options.start not in ("empty", "random"):  # the file may change, or be this very result
        data["start"] = named_holders(game, history.start)
    return data
