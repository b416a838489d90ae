"""The worker that drives one or two tracks on one clock."""

import math
import threading
import time
from collections.abc import Callable, Sequence

from mpmviz.dashboard.live.slots import SLOTS, Slots
from mpmviz.dashboard.live.track import Track
from mpmviz.dashboard.live.warmup import warmup

_SHORTEST_WAIT = 0.01
_LONGEST_WAIT = 0.1
_LARGEST_LAG = 0.25  # a run that fell behind its pace does not race to catch up


class Run:
    """Has a thread only while it plays, so a paused, finished or forgotten run holds neither a thread nor a slot.

    `seconds` is the pace: how long the whole run should take, with 0 for as fast as possible. The worker asks
    `watched` before each step and pauses once the answer is no.
    """

    def __init__(
        self, tracks: Sequence[Track], seconds: float, watched: Callable[[], bool], slots: Slots = SLOTS
    ) -> None:
        self.tracks = tuple(tracks)
        self.seconds = seconds
        self._watched = watched
        self._slots = slots
        self._steps_wanted = 0.0
        self._thread: threading.Thread | None = None
        self._changed = threading.Condition()

    @property
    def time(self) -> float:
        """The time that every track has reached."""
        return min(track.latest.time for track in self.tracks)

    @property
    def finished(self) -> bool:
        return all(track.finished for track in self.tracks)

    @property
    def fault(self) -> Exception | None:
        return next((track.fault for track in self.tracks if track.fault), None)

    @property
    def playing(self) -> bool:
        return self._steps_wanted == math.inf

    @property
    def working(self) -> bool:
        """Whether more may still come. True for up to a step after `pause`."""
        return self._thread is not None

    @property
    def place_in_queue(self) -> int:
        return self._slots.place(self) if self._steps_wanted else 0

    def play(self) -> None:
        self._want(math.inf)

    def step(self) -> None:
        with self._changed:
            self._want(1 if self.playing else self._steps_wanted + 1)

    def pause(self) -> None:
        self._want(0)

    def _want(self, steps: float) -> None:
        with self._changed:
            self._steps_wanted = 0 if self.finished or self.fault else steps
            self._changed.notify_all()
            if self._steps_wanted and self._thread is None:
                self._thread = threading.Thread(target=self._work, name="mpmviz-run", daemon=True)
                self._thread.start()

    def _still_wanted(self) -> bool:
        if self.finished or self.fault or not self._watched():
            self._steps_wanted = 0
        return self._steps_wanted > 0

    def _work(self) -> None:
        while True:
            with self._slots.turn(self, self._still_wanted):
                self._take_steps()
            with self._changed:
                if not self._still_wanted():
                    self._thread = None
                    return

    def _take_steps(self) -> None:
        since, owed = time.monotonic(), 0.0  # the share of the whole run that the pace has yet to allow for
        while not self._slots.place(self):
            with self._changed:
                if not self._still_wanted():
                    return
                now, seconds = time.monotonic(), self.seconds if self.playing else 0.0
                early = max(owed * seconds - (now - since), -_LARGEST_LAG)
                since, owed = now, early / seconds if seconds else 0.0
                if warmup().pending:  # waiting inside the compiler could not be stopped, and would count as run time
                    early = _LONGEST_WAIT
                if early > _SHORTEST_WAIT:
                    self._changed.wait(min(early, _LONGEST_WAIT))
                    continue
                self._steps_wanted -= 1
            behind = min((track for track in self.tracks if not track.finished), key=_time_reached, default=None)
            if behind is not None:
                before = self.time
                behind.advance()
                owed += (self.time - before) / (behind.until or 1)


def _time_reached(track: Track) -> float:
    return track.latest.time
