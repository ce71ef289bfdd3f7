"""Runs the seeded trials of tests/support by the thousand. A failure names its seed."""

import logging
import sys
import time
import traceback
from collections import Counter
from contextlib import ExitStack
from unittest import mock

import analysis_trials
import change_trials
import click
import congestion_trials
import learning_trials
import order_trials
import provider_trials
import reach_trials
import settling_trials
import trials

from cachegame.coordinator.engines.launcher import ray_session
from cachegame.coordinator.play import sink_detection

KINDS = {
    "faults": (trials.fault_trial, 10_000),
    "analysis": (analysis_trials.analysis_trial, 1000),
    "settling": (settling_trials.settling_trial, 5000),
    "orders": (order_trials.order_trial, 2000),
    "solver": (analysis_trials.solver_trial, 20_000),
    "dynamics": (analysis_trials.dynamics_trial, 3),
    "engines": (trials.engine_trial, 2000),
    "network": (trials.network_trial, 1000),
    "every-byte": (trials.every_byte_trial, 4000),
    "changes": (change_trials.change_trial, 2000),
    "congestion": (congestion_trials.congestion_trial, 1000),
    "reach": (reach_trials.reach_trial, 2000),
    "reach-analysis": (reach_trials.analysis_trial, 500),
    "providers": (provider_trials.play_trial, 2000),
    "price-analysis": (provider_trials.price_trial, 500),
    "coalitions": (provider_trials.coalition_trial, 500),
    "learners": (learning_trials.learner_trial, 1000),
    "secrets": (learning_trials.secret_trial, 2000),
    "kills": (trials.kill_trial, 20),
    "real-time": (trials.real_time_trial, 20),
}


@click.command()
@click.argument("kind", type=click.Choice(list(KINDS)))
@click.argument("count", type=int, required=False)
@click.option("--first-seed", default=0)
@click.option("--without-message-check", is_flag=True, help="Break the detector, to see it fail.")
def main(kind: str, count: int | None, first_seed: int, without_message_check: bool) -> None:
    trial, usual_count = KINDS[kind]
    outcomes: Counter[str] = Counter()
    logging.getLogger("cachegame").setLevel(logging.ERROR)
    started = time.monotonic()
    with ExitStack() as stack:
        if kind in ("kills", "real-time"):
            stack.enter_context(ray_session())
        if without_message_check:
            stack.enter_context(
                mock.patch.object(sink_detection, "nothing_outstanding", lambda _: True)
            )
        for seed in range(first_seed, first_seed + (count or usual_count)):
            try:
                outcomes[trial(seed)] += 1
            except Exception as error:
                outcomes["failed"] += 1
                if outcomes["failed"] <= 10:
                    line = traceback.extract_tb(error.__traceback__)[-1].line
                    print(f"seed {seed}: {str(error) or line}", flush=True)
    failed = outcomes.pop("failed", 0)
    print(f"{dict(outcomes)} in {time.monotonic() - started:.0f} s")
    print(f"{outcomes.total()} passed, {failed} failed")
    sys.exit(failed > 0)


if __name__ == "__main__":
    main()
