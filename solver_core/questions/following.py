"""A run with no known end. It goes on stretch by stretch, under one tolerance and one set of limits."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from time import thread_time
from typing import Any

import numpy as np

from solver_core.checks import finite
from solver_core.errors import ModelError, SolverError
from solver_core.methods.series.settings import SMALLEST_TOLERANCE, Series
from solver_core.model.model import Model
from solver_core.questions.chain import Chain
from solver_core.questions.open_ended import LEAST_OPEN_TOLERANCE
from solver_core.rows import sum_duplicates
from solver_core.snapshot import Snapshot
from solver_core.stepping.limits import MAX_STATES, checked_seconds
from solver_core.stepping.loop import steps

STRETCH_SHARE = 0.06  # of what is left of the run's half of the tolerance
MOST_DOUBLINGS = 64
_FIRST_JUMPS = 16.0
_NO_TIME = 1e-9  # seconds, for a stretch that begins past the limit


class Follower:
    """`last` is the latest snapshot. `tolerance` limits what the answer adds to the error of the start."""

    def __init__(
        self,
        model: Model,
        tolerance: float,
        start: Any,
        max_seconds: float | None,
        max_states: int = MAX_STATES,
        threads: int | None = None,
        kind: type[Snapshot] = Snapshot,
    ) -> None:
        self.tolerance, self.max_states = finite(tolerance, "tolerance", "tolerance"), max_states
        if not LEAST_OPEN_TOLERANCE <= self.tolerance < 1:
            raise ModelError(f"tolerance is {tolerance:g}. Give a value in [{LEAST_OPEN_TOLERANCE:g}, 1).", "tolerance")
        self.max_seconds, self._began = checked_seconds(max_seconds), thread_time()
        self._options: dict[str, Any] = {"max_states": max_states, "threads": threads, "kind": kind}
        time = start.time if isinstance(start, Snapshot) else 0.0
        self.first = self.last = next(steps(model, time, Series(), start=start, **self._options))
        self.watch: Callable[[Snapshot], None] = lambda snapshot: None

    @property
    def spare(self) -> float:
        """What is left of the tolerance, less room for the rounding of a sum."""
        return self.tolerance * (1 - 1e-9) - (self.last.error.total - self.first.error.total)

    def first_stretch(self) -> float:
        """The time of a few jumps, or 1 if none can happen now."""
        fastest = Chain.of(self.last, self.max_states).exit_rates().max()
        return _FIRST_JUMPS / fastest if fastest > 0 else 1.0

    def advance(self, until: float, tolerance: float | None = None, **options: Any) -> Snapshot:
        deque(self.run(until, tolerance, **options), maxlen=0)
        return self.last

    def run(self, until: float, tolerance: float | None = None, **options: Any) -> Iterator[Snapshot]:
        usual = STRETCH_SHARE * (self.spare - self.tolerance / 2)
        method = Series(max(min(usual, tolerance or usual), SMALLEST_TOLERANCE))
        seconds = max(self.max_seconds - (thread_time() - self._began), _NO_TIME)
        options |= self._options | {"max_seconds": None if seconds == math.inf else seconds}
        try:
            for snapshot in steps(self.last.model, until, method, start=self.last, **options):
                self.last = snapshot
                self.watch(snapshot)
                yield snapshot
        except SolverError as error:
            if error.subject != "max_seconds":
                raise
            raise SolverError(  # in place of one about this stretch alone
                f"Going on from time {self.last.time:.6g} would take more than max_seconds={self.max_seconds:g}. Raise "
                "max_seconds, or accept a larger tolerance.",
                "max_seconds",
            ) from None


def distance(one: Snapshot, other: Snapshot) -> float:
    """‖p̂ − q̂‖₁."""
    states = np.concatenate([one.full_states, other.full_states])
    return float(np.abs(sum_duplicates(states, np.concatenate([one.probabilities, -other.probabilities]))[1]).sum())
