"""The bound on the work of exact sums, which is checked before any of it is done.

Work is estimated from sizes and never read from a clock, so a call is answered or refused alike on
every machine. Its unit is about a nanosecond of one processor.
"""

from collections.abc import Iterable

MAX_WORK = 2e10
# A call may do this much more for each probability that it gives, so long series are not refused.
WORK_PER_PROBABILITY = 1e8
# What one call of NumPy costs, and one element of a sum of logarithms.
CALL_WORK = 3000
LOG_SUM_WORK = 30


def check_work(work: float, counts: Iterable[int], probabilities: int = 0) -> None:
    if not work <= MAX_WORK + WORK_PER_PROBABILITY * probabilities:
        raise ValueError(
            f"The exact sum up to the counts {[int(count) for count in counts]} is past the limit "
            "on work. Ask for fewer species or smaller counts; mean and covariance have no such "
            "limit."
        )
