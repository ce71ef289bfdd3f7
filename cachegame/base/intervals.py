"""95 % intervals."""

import math
import statistics
from collections.abc import Sequence
from typing import NamedTuple


class Estimate(NamedTuple):
    mean: float
    deviation: float | None  # None, like the ends, for a single value
    low: float | None
    high: float | None


def student_factor(count: int) -> float:
    """How many standard errors an interval reaches to each side of the mean of so many samples."""
    from scipy.special import stdtrit

    return float(stdtrit(count - 1, 0.975))


def estimate(samples: Sequence[float]) -> Estimate:
    """The mean of independent samples, with Student's interval."""
    mean = math.fsum(samples) / len(samples)
    if len(samples) < 2:
        return Estimate(mean, None, None, None)
    deviation = statistics.stdev(samples)
    half = student_factor(len(samples)) * deviation / math.sqrt(len(samples))
    return Estimate(mean, deviation, mean - half, mean + half)


def share_interval(successes: int, trials: int) -> tuple[float, float]:
    """Wilson's interval, which stays honest when all trials or none succeed."""
    z = 1.959963984540054
    centre = (successes + z * z / 2) / (trials + z * z)
    half = z * math.sqrt(successes * (trials - successes) / trials + z * z / 4) / (trials + z * z)
    return 0.0 if successes == 0 else centre - half, 1.0 if successes == trials else centre + half
