"""One method's way through one model, which can stop and go on at any step."""

import logging
import threading
from collections.abc import Iterator
from typing import Any, Self

import numpy as np

from mpmviz.dashboard.live.history import History
from mpmviz.dashboard.live.replay import BUDGET_BYTES, FRAMES, Replay
from mpmviz.result import Result
from mpmviz.running import solving
from mpmviz.snapshot import Snapshot
from solver_core import Model, ModelError, SolverError


class Track:
    def __init__(self, model: Model, until: float, method: Any, budget: float = BUDGET_BYTES) -> None:
        self.model, self.until, self.method = model, until, method
        self.history = History()
        self.replay = Replay(until, budget)
        # Stands in until the solver has started, so that the page has a picture before anything is compiled.
        self.latest = Snapshot(model, 0.0, [list(model.species.values())], [1.0], is_lower_bound=True)
        self.previous = self.latest  # where the latest step began
        self.finished = False
        self.imported = False  # a saved run: its history has only the saved times, and it may start anywhere
        self.fault: Exception | None = None
        self._snapshots: Iterator[Snapshot] | None = None
        self._stepping = threading.Lock()

    @classmethod
    def of(cls, result: Result) -> Self:
        """A finished track that holds every snapshot of `result`."""
        track = cls(result.model, result[-1].time, result.method)
        for snapshot in result:
            track.history.add(snapshot)
            track.replay.keep(snapshot)
        track.previous, track.latest = result[max(len(result) - 2, 0)], result[-1]
        track.finished = track.imported = True
        return track

    @property
    def times(self) -> list[float]:
        """Where steps must end. A method whose own steps are many enough to be watched is left to them."""
        return np.linspace(0, self.until, FRAMES + 1).tolist() if self.method.takes_long_steps else []

    @property
    def frames(self) -> tuple[Snapshot, ...]:
        """The replay frames, and then the latest snapshot."""
        kept, latest = self.replay.frames, self.latest
        return kept if kept and kept[-1].time >= latest.time else (*kept, latest)

    @property
    def has_stepped(self) -> bool:
        return self.latest.step is not None

    def solves(self, model: Model, until: float, method: Any) -> bool:
        same_order = list(self.model.species) == list(model.species)
        return same_order and (self.model, self.until, self.method) == (model, until, method)

    def at(self, time: float) -> Snapshot:
        """The last snapshot at or before `time` that is still held."""
        return next((s for s in (self.latest, self.previous) if s.time <= time), None) or self.replay.at(time)

    def advance(self) -> None:
        """Take one step. A fault ends the track and is kept for the page to show."""
        with self._stepping:
            if self.finished or self.fault:
                return
            try:
                if self._snapshots is None:
                    self._snapshots = solving.steps(self.model, self.until, self.method, times=self.times)
                    self._record(next(self._snapshots))
                if not self.finished:
                    self._record(next(self._snapshots))
            except Exception as error:
                if not isinstance(error, ModelError | SolverError):
                    logging.getLogger(__name__).exception("A run failed")
                self.fault = error.with_traceback(None)  # a traceback would hold on to the solver's arrays
            if self.finished or self.fault:
                self._snapshots = None

    def _record(self, snapshot: Snapshot) -> None:
        self.history.add(snapshot)
        self.replay.offer(snapshot)
        self.previous, self.latest = self.latest, snapshot
        self.finished = snapshot.time >= self.until
