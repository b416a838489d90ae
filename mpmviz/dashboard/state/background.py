"""Slow things that a control asked for, such as reading a file, done away from the page's thread."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from mpmviz.dashboard.live.job import Job, JobResult


class BackgroundRequest(NamedTuple):
    key: str  # of the control that a fault belongs beside
    job: Job
    then: Callable[[Any], None]  # takes the result, on the page's thread


class BackgroundRequests:
    """At most one for each control: a new request replaces the last."""

    def __init__(self) -> None:
        self._open: dict[str, BackgroundRequest] = {}

    def __bool__(self) -> bool:
        return bool(self._open)

    def __contains__(self, key: str) -> bool:
        return key in self._open

    def start(self, key: str, work: Callable[[], Any], then: Callable[[Any], None]) -> None:
        job = self._open[key].job if key in self._open else Job()
        self._open[key] = BackgroundRequest(key, job, then)
        job.start(work)

    def done(self) -> Iterator[tuple[BackgroundRequest, JobResult]]:
        for key, request in list(self._open.items()):
            if outcome := request.job.take():
                del self._open[key]
                yield request, outcome
