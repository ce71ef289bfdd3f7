"""Judging a phase once it has been played: what its last profile is worth, and who would move."""

import numpy as np

from cachegame.agents.node.state import CRASH
from cachegame.agents.node.user_functions import two_answers
from cachegame.base.errors import RunError, listing
from cachegame.base.progress import Progress
from cachegame.coordinator.interrupts import Interrupts
from cachegame.coordinator.results.played import JudgedPhase, PlayedPhase
from cachegame.coordinator.run_options import RunOptions
from cachegame.coordinator.status import Halt, Status
from cachegame.coordinator.welfare.assessment import assess, is_sink
from cachegame.coordinator.welfare.congested import assess_congested
from cachegame.coordinator.welfare.statistics import WelfareAndCost
from cachegame.topologies.building.rerouting import with_stranded_items
from cachegame.topologies.game import WorkersFor
from cachegame.topologies.holdings import NO_KEYS, Holdings


class Judge:
    def __init__(
        self,
        options: RunOptions,
        interrupts: Interrupts,
        workers_for: WorkersFor,
        progress: Progress,
    ) -> None:
        self.options, self.interrupts = options, interrupts
        self.workers_for, self.progress = workers_for, progress

    def judge(self, phase: PlayedPhase, *, is_one_of_several: bool) -> JudgedPhase:
        """A sink that the certificate contradicts is an error, and never a result."""
        game, profile, ending = phase.stage.game, phase.history.profile(), phase.ending
        motives = phase.motives
        if callable(motives.response) and (phase.stage.happened or game.reach):
            game = with_stranded_items(game, phase.first)  # the response was shown those too
        if game.is_congested:
            last = assess_congested(game, profile, motives)
        else:
            last = assess(game, profile, motives, self.workers_for(game), self.progress)

        def totals_of(earlier: Holdings) -> WelfareAndCost:
            if game.is_congested:
                return assess_congested(game, earlier).statistics.totals
            return last.totals_of(earlier, self.workers_for(game))

        first = totals_of(phase.first) if is_one_of_several else None
        survived = _after_opening_crash(phase) if first and self.options.crash else None
        after_crash = None if survived is None else totals_of(survived)

        # A user's response has as long again to confirm a sink, and no longer after a timeout.
        self.interrupts.start_timer(1e-9 if ending.limit == "timeout" else self.options.timeout)
        try:
            certificate = last.certificate(motives)
            is_equilibrium: bool | None = not len(certificate.deviators)
            if motives.secretive is not None:  # a sink on what the nodes know may be none in truth
                is_equilibrium = is_sink(last.game, profile, motives.without_secrets())
            if motives.learns and not (is_equilibrium or certificate.is_exact):
                is_equilibrium = None
        except Halt as halt:  # the user's response is asked no more; beta does not depend on it
            certificate, is_equilibrium = last.certificate(motives.responding("approximate")), None
            certificate.improvement[:] = 0
            if ending.status == Status.SINK:
                ending = ending._replace(status=halt.status, reason=halt.reason, limit="timeout")
        self.interrupts.start_timer(None)

        if ending.status == Status.SINK and len(certificate.deviators):
            who = listing(game.node_ids(certificate.deviators), 5)
            if callable(motives.response):
                raise two_answers(who)
            raise RunError(f"internal error: a sink was detected, but {who} would deviate")
        last = last._replace(shortlists=[])  # they are large, and have served their purpose
        phase = phase._replace(ending=ending)
        return JudgedPhase(phase, first, after_crash, last, certificate, is_equilibrium)


def _after_opening_crash(phase: PlayedPhase) -> Holdings | None:
    """What the caches hold once a crash at the very start of the phase has emptied some."""
    history, lost = phase.history, [NO_KEYS]
    for flips in history.log.from_row(0):
        is_at_start = flips["time"] <= phase.stage.start
        lost.append(history.keys(flips[is_at_start & (flips["cause"] == CRASH)]))
        if not is_at_start.all():
            break
    return phase.first.flipped(keys) if len(keys := np.concatenate(lost)) else None
