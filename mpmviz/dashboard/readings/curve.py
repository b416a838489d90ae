"""Numbers computed from each frame of a track, a few at a time so that the page stays live."""

import bisect
import time
from collections.abc import Callable, Sequence

import numpy as np

from mpmviz.dashboard.live.track import Track
from mpmviz.snapshot import Snapshot
from solver_core import ModelError

_SLICE_SECONDS = 0.03


class Curve:
    """`read` turns a snapshot into `width` numbers. If it raises a `ModelError`, the curve ends and keeps the fault."""

    def __init__(self, track: Track, read: Callable[[Snapshot], Sequence[float]], width: int) -> None:
        self.track = track
        self.fault: ModelError | None = None
        self._read = read
        self._width = width
        self._rows: list[tuple[float, ...]] = []

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def behind(self) -> bool:
        return bool(self._unread())

    def advance(self, seconds: float = _SLICE_SECONDS) -> None:
        deadline = time.monotonic() + seconds
        for frame in self._unread():
            row = self.row(frame)
            if row is not None:
                self._rows.append(row)
            if row is None or time.monotonic() > deadline:
                return

    def row(self, snapshot: Snapshot) -> tuple[float, ...] | None:
        """The time and the numbers of any snapshot."""
        place = bisect.bisect_left(self._rows, (snapshot.time,))
        if place < len(self._rows) and self._rows[place][0] == snapshot.time:
            return self._rows[place]
        try:
            return snapshot.time, *self._read(snapshot)
        except ModelError as error:
            self.fault = error.with_traceback(None)
            return None

    def columns(self, until: float = np.inf) -> np.ndarray:
        """The times, and then each of the numbers."""
        return np.array([row for row in self._rows if row[0] <= until]).reshape(-1, 1 + self._width).T.copy()

    def _unread(self) -> Sequence[Snapshot]:
        if self.fault:
            return ()
        frames = self.track.frames if self.track.finished else self.track.replay.frames
        done = self._rows[-1][0] if self._rows else -1.0
        return frames[bisect.bisect_right(frames, done, key=lambda frame: frame.time) :]
