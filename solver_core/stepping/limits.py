"""The limits that end a run before it exhausts the machine or the user."""

import bisect
import math
from typing import Any

from solver_core.checks import finite
from solver_core.errors import ModelError
from solver_core.snapshot import Step

MAX_STATES = 5_000_000
MAX_SECONDS = 6 * 3600.0
GRACE_SECONDS = 25.0  # no forecast is trusted before this much computing
_SPARE_DOUBLINGS = 4  # a young cloud grows fast and later levels off, so the trend must miss the limit by far
_WORK_OF_A_STEP = 100_000  # planning a step costs about as much as a sweep over this many states


class TooManyStates(Exception):
    """Raised before a working set past the limit is allocated. The time loop words the message."""


class StepTooShort(Exception):
    """Raised when the shortest step that doubles can tell is still too long. The time loop words the message."""


def checked_time(value: Any, argument: str) -> float:
    what = "The end time (until)" if argument == "until" else f"A time in {argument}"
    time = finite(value, what, argument)
    if time < 0:
        raise ModelError(f"{what} is {time:g}, but it cannot be negative. Give 0 or more.", argument)
    return time


class Forecast:
    """Watches model time against the work done, to tell a long run from one that would never finish.

    The trend is taken from a count of work, and only its scale from the clock. A slow spell of the machine would
    otherwise look like the start of an explosion.
    """

    def __init__(self, start: float, until: float, max_seconds: float | None) -> None:
        self._until = until
        self._max_seconds = math.inf if max_seconds is None else max_seconds
        self._work = 0.0  # in sweeps of one state
        self._last_look = 0.0
        self._works = [0.0]
        self._times = [start]

    def hopeless(self, seconds: float, time: float, step: Step | None) -> bool:
        """Whether a run that has reached `time` in `seconds` will pass the limit. Ask once after each `step`."""
        if step is not None:
            self._work += (1 + step.repeats) * (_WORK_OF_A_STEP + step.working_states * (1 + step.jumps))
        if seconds > self._max_seconds:
            return True
        if seconds < 1.02 * self._last_look + 0.05 or self._max_seconds == math.inf or not self._work:
            return False
        self._last_look = seconds
        self._works.append(self._work)
        self._times.append(time)
        if seconds < GRACE_SECONDS:
            return False
        quarter, half = self._time_at(self._work / 4), self._time_at(self._work / 2)
        gain, left = time - half, self._until - time
        if left * seconds / 2 <= gain * min(600.0, self._max_seconds - seconds):
            return False  # nearly done at the present pace
        # Each doubling of the work gains this many times the model time that the one before it gained:
        # 2 at a steady pace, 1 under exponential growth, less in an explosion.
        ratio = min(2.0, gain / (half - quarter)) if half > quarter else 2.0
        doublings = math.ceil(math.log2(self._max_seconds / seconds))
        at_this_pace = gain * (2 ** (doublings + 1) - 2)
        by_the_trend = sum(gain * ratio**n for n in range(1, doublings + _SPARE_DOUBLINGS + 1))
        return min(at_this_pace, by_the_trend) < left

    def _time_at(self, work: float) -> float:
        after = bisect.bisect_right(self._works, work)
        share = (work - self._works[after - 1]) / (self._works[after] - self._works[after - 1])
        return self._times[after - 1] + share * (self._times[after] - self._times[after - 1])
