"""How long a run still needs, and whether it is worth going on.

The verdict rests on counted work at a nominal pace, so it is the same on every machine and under any load. Only the
estimate that users are shown takes its scale from the clock.
"""

import bisect
import math
from collections.abc import Callable
from typing import NamedTuple

WORK_PER_SECOND = 5e8  # in sweeps of one state
GRACE_SECONDS = 12.0  # no verdict comes before this much work
LOOK_EVERY = 1.02  # times the work at the last look
RECENT = 0.75  # the pace is that since this share of the work
SPARE_DOUBLINGS = 4  # early growth is fast and then levels off, so the trend must pass the limit by this factor
STEADY_RATIO = 1.8
GROWING_DOUBT = 100.0  # while the cloud still changes, the look ahead must miss the limit by this factor
NEARLY_DONE_SECONDS = 600.0


class Outlook(NamedTuple):
    """The model time that is left, weighed by how busy the model will be, as against now."""

    in_full: float
    at_most_now: float  # counting no time as busier than now


class Forecast:
    def __init__(self, start: float, until: float, max_seconds: float) -> None:
        self._until = until
        self._limit = max_seconds
        self._work = self._seconds = 0.0
        self._works, self._times, self._clock = [0.0], [start], [0.0]
        self._pace: float | None = None  # seconds for a unit of model time
        self._next_verdict = GRACE_SECONDS

    def add(self, time: float, work: float, seconds: float) -> float | None:
        """Take note of a step that ended at `time`. Return the seconds left, or None while that cannot be told."""
        self._work += work / WORK_PER_SECOND
        self._seconds += seconds
        if self._work > LOOK_EVERY * self._works[-1]:
            self._works.append(self._work)
            self._times.append(time)
            self._clock.append(self._seconds)
            since = bisect.bisect_right(self._works, RECENT * self._work) - 1
            if since > 0 and time > self._times[since]:  # the first step may have waited for kernels to compile
                self._pace = (self._seconds - self._clock[since]) / (time - self._times[since])
        return None if self._pace is None else self._pace * (self._until - time)

    def hopeless(self, look_ahead: Callable[[], Outlook]) -> bool:
        """Whether both the trend so far and a look ahead at the model say that the run will pass its limit."""
        spent, time = self._works[-1], self._times[-1]
        if spent < self._next_verdict or self._limit == math.inf:
            return False
        self._next_verdict = spent * LOOK_EVERY
        quarter, half = self._time_at(spent / 4), self._time_at(spent / 2)
        gain, left = time - half, self._until - time
        if left * spent / 2 <= gain * min(NEARLY_DONE_SECONDS, self._limit - spent):
            return False
        # Each doubling of the work gains this many times the model time that the one before it gained:
        # 2 at a steady pace, 1 under exponential growth, less in an explosion.
        ratio = min(2.0, gain / (half - quarter)) if half > quarter else 2.0
        doublings = math.ceil(math.log2(self._limit / spent))
        at_this_pace = gain * (2 ** (doublings + 1) - 2)
        by_the_trend = sum(gain * ratio**n for n in range(1, doublings + SPARE_DOUBLINGS + 1))
        if min(at_this_pace, by_the_trend) >= left:
            return False
        self._next_verdict = spent * math.sqrt(2)  # a look ahead takes a while
        outlook = look_ahead()
        return at_this_pace < (outlook.at_most_now if ratio > STEADY_RATIO else outlook.in_full / GROWING_DOUBT)

    def _time_at(self, work: float) -> float:
        after = bisect.bisect_right(self._works, work)
        share = (work - self._works[after - 1]) / (self._works[after] - self._works[after - 1])
        return self._times[after - 1] + share * (self._times[after] - self._times[after - 1])
