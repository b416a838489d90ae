"""The limits that end a run before it exhausts the machine or the user."""

import math

from solver_core.checks import finite
from solver_core.errors import ModelError

MAX_STATES = 5_000_000
MAX_SECONDS = 6 * 3600.0
OPEN_ENDED_SECONDS = 600.0  # for a question with no end time, since nothing says beforehand that its run will end
LEAST_TIME = 1e-300  # the reciprocal of a step must not overflow
OUTCOMES_PER_STATE = 4  # a draw may have this many times max_states


class TooManyStates(Exception):
    """Raised before a working set past the limit is allocated. The time loop words the message."""


class StepTooShort(Exception):
    """Raised when the shortest step that doubles can tell is still too long. The time loop words the message."""


def checked_time(value: object, argument: str) -> float:
    what = "The end time (until)" if argument == "until" else f"A time in {argument}"
    time = finite(value, what, argument)
    if time < 0:
        raise ModelError(f"{what} is {time:g}, but it cannot be negative. Give 0 or more.", argument)
    if 0 < time < LEAST_TIME:
        raise ModelError(
            f"{what} is {time:g}, which is too short to compute with. Give 0 or at least {LEAST_TIME:g}, or measure "
            "time in a smaller unit.",
            argument,
        )
    return time


def checked_seconds(max_seconds: float | None) -> float:
    """The limit, which is infinite for None."""
    if max_seconds is None or max_seconds == math.inf:
        return math.inf
    if not finite(max_seconds, "max_seconds", "max_seconds") > 0:
        raise ModelError(f"max_seconds is {max_seconds}. Give a positive number, or None for no limit.", "max_seconds")
    return float(max_seconds)
