"""The mean time until a condition holds, found in the background."""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING

from mpmviz.dashboard.live.job import Job, JobResult
from mpmviz.dashboard.live.slots import SLOTS
from mpmviz.running.passage import passage_ever
from solver_core import Model

if TYPE_CHECKING:
    from solver_core import Passage

# Such work cannot be cancelled, so it is kept small. Its answer is true wherever it stops.
_TOLERANCE, _MOST_SECONDS, _MOST_STATES = 1e-8, 10.0, 600_000


class Waiting:
    """`outcome` has the answer to the last question, once it is there."""

    def __init__(self, is_wanted: Callable[[], bool]) -> None:
        self._job, self._is_wanted = Job(), is_wanted

    @property
    def outcome(self) -> JobResult | None:
        return self._job.outcome

    def ask(self, model: Model, condition: str) -> None:
        self._job.start(functools.partial(_passage, model, condition, self._is_wanted))

    def drop(self) -> None:
        self._job.cancel()


def _passage(model: Model, condition: str, is_wanted: Callable[[], bool]) -> "Passage":
    with SLOTS.held(is_wanted):
        return passage_ever(model, condition, _TOLERANCE, max_seconds=_MOST_SECONDS, max_states=_MOST_STATES)
