"""Builds the hosts, and runs each part that is asked for. A part yields its checks by name."""

import sys

from clusters import hosts, ray_tools, slurm, troubles

PARTS = {
    "troubles": troubles.checks,
    "slurm": slurm.checks,
    "autoscaler": ray_tools.autoscaler_checks,
    "jobs": ray_tools.job_checks,
}


def main() -> None:
    if unknown := set(sys.argv[1:]) - PARTS.keys():
        sys.exit(f"error: no part is called {unknown.pop()}; there are {', '.join(PARTS)}")
    hosts.wire()
    outcomes = []
    for part in sys.argv[1:] or PARTS:
        for claim, holds in PARTS[part]():
            print(f"{'ok' if holds else 'FAILED':6} {part}: {claim}", flush=True)
            outcomes.append(bool(holds))
    print(f"{sum(outcomes)} passed, {outcomes.count(False)} failed")
    sys.exit(not all(outcomes))


main()
