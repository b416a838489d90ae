"""The loss maps of the frame on the page. If the run did not locate that step, the solver takes it again."""

import functools

from mpmviz.dashboard.live.job import Job, message
from mpmviz.dashboard.live.track import Track
from mpmviz.dashboard.readings.retracing import Retracer
from mpmviz.snapshot import Snapshot


class LossFinder:
    def __init__(self, track: Track) -> None:
        self.track = track
        self._retracer, self._job = Retracer(track, locates=True), Job()
        self._asked: Snapshot | None = None

    @property
    def pending(self) -> bool:
        return self._job.pending

    @property
    def fault(self) -> str:
        outcome = self._job.outcome
        return message(outcome.fault) if outcome and outcome.fault else ""

    def located(self, snapshot: Snapshot) -> Snapshot | None:
        """A snapshot with the maps of the step that ends at this one or holds it. None at the start, or not yet."""
        if snapshot.losses is not None or snapshot.step is None:
            self._asked, self._retracer.wanted = None, -1.0
            self._job.cancel()
            return snapshot if snapshot.losses is not None else None
        if snapshot is not self._asked:
            self._asked, self._retracer.wanted = snapshot, snapshot.time
            self._job.start(functools.partial(self._retracer.step_at, snapshot.time))
        outcome = self._job.outcome
        return outcome.value.end if outcome and outcome.value and outcome.value.end.losses is not None else None
