"""One tab's state: its settings, its run and its faults. It holds no widget."""

from collections.abc import Callable
from time import monotonic
from typing import Any, NamedTuple

import param

from mpmviz.dashboard.live.history import Rows
from mpmviz.dashboard.live.job import message
from mpmviz.dashboard.live.run import Run
from mpmviz.dashboard.live.track import Track
from mpmviz.dashboard.state.blame import blamed_key
from mpmviz.dashboard.state.errands import Errands
from mpmviz.dashboard.state.knobs import Knobs
from mpmviz.dashboard.state.lineup import lineup
from mpmviz.dashboard.state.settings import PACES, Settings
from mpmviz.dashboard.state.source import Source
from mpmviz.result import Result
from mpmviz.snapshot import Snapshot
from solver_core import ModelError

GHOST_POINTS = 300
EDITOR_KEYS = ("text", "table")
_FASTEST_REPLAY_SECONDS = 2.0


class Fault(NamedTuple):
    message: str
    typed: str | None = None  # the text that was refused, which stays in its control
    line: int | None = None


class _Undo(NamedTuple):
    settings: Settings
    tracks: dict[str, Track]
    ghost: Rows | None
    key: str
    typed: str | None


class Presence:
    """Whether anyone is looking. Workers hold this and not the session, so that a session is freed when dropped."""

    def __init__(self) -> None:
        self.check: Callable[[], bool] = lambda: True

    def __call__(self) -> bool:
        return self.check()


class Session(param.Parameterized):
    """Views call its methods, and draw again whenever `changed` fires. All of it runs on the page's thread."""

    changed = param.Event()

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self.settings = settings
        self.faults: dict[str, Fault] = {}  # by the key of a control
        self.notices: list[str] = []  # messages that belong to no control
        self.ghost: Rows | None = None  # the errors of the run before this one
        self.cursor: float | None = None  # the time shown in replay; None follows the run
        self.draft: str | None = None  # the editor's text, while it is not yet the model
        self.outbox: dict[str, bytes] = {}  # files that are ready for the browser to save, by name
        self.presence = Presence()
        self.errands = Errands()
        self.tracks = lineup(settings, {})
        self.run = Run(list(self.tracks.values()), PACES[settings.pace], self.presence)
        self._parked: dict[str, Track] = {}  # the right side of Compare, say, while another view is open
        self._started = False
        self._replayed_at: float | None = None  # while the replay plays by itself: when the cursor last moved
        self._edited: list[str] = []
        self._undo: _Undo | None = None
        self._reported: Exception | None = None

    @property
    def track(self) -> Track:
        return self.tracks["main"]

    @property
    def result(self) -> Result:
        return Result(self.track.model, self.track.method, self.track.frames)

    @property
    def time(self) -> float:
        """The time on the page."""
        return self.run.time if self.cursor is None else min(self.cursor, self.run.time)

    @property
    def playing(self) -> bool:
        return self.run.playing or self._replayed_at is not None

    @property
    def status(self) -> str:
        run = self.run
        if run.place_in_queue:
            return "queued"
        if run.playing:
            return "running"
        if self.cursor is not None:
            return "replay"
        return "stopped" if run.fault else "finished" if run.finished else "paused" if self._started else "ready"

    @property
    def unreported(self) -> bool:
        """Whether the run has met a fault that the next `poll` will bring to the page."""
        return self.run.fault is not self._reported

    def shown(self, role: str = "main") -> Snapshot:
        return self.tracks[role].at(self.time)

    def edit(self, key: str, text: str) -> None:
        """Change one setting. Bad text becomes a fault beside its control, and changes nothing else."""
        try:
            settings = self.settings.edited(key, text)
        except ModelError as error:
            self.faults[key] = Fault(str(error), text)
            self.announce()
            return
        if key == "lesson" and text:
            self.tracks, self._parked, self._started = {}, {}, True
        self.apply(settings, key, text)

    def apply(self, settings: Settings, key: str, typed: str | None = None) -> None:
        """Take up new settings, which the control `key` asked for. Whatever they make stale starts again at once."""
        known = self._parked | self.tracks
        tracks = lineup(settings, known)
        before = _Undo(self.settings, self.tracks, self.ghost, key, typed)
        self.faults.pop(key, None)
        self._edited = [*(other for other in self._edited if other != key), key]
        if settings.source is not self.settings.source:
            self.faults, self._edited = {}, []
        if key in ("text", "file"):
            self.draft = None
        self.settings, self.notices, self._reported = settings, [], None  # a run that stays stopped says why again
        self.run.seconds = PACES[settings.pace]
        if tracks != self.tracks:
            fresh = any(track is not known.get(role) for role, track in tracks.items())
            going = self.run.playing or (fresh and self._started)
            old = self.tracks.get("main")
            if old is not tracks["main"]:
                self._remember(old if old and old.model.species.keys() == settings.model.species.keys() else None)
            self._take(tracks)
            if old is tracks["main"]:
                self._parked = {role: track for role, track in known.items() if role not in tracks}
            if fresh and old and old.has_stepped and key not in ("example", "file", "view"):
                self._undo = before
            if going:
                self.run.play()
        self.announce()

    def open(self, result: Result) -> None:
        """Show a finished run as it is."""
        if not result:
            raise ModelError("The run holds no snapshot, so there is nothing to show. Give one with at least one time.")
        settings = self.settings.opening(Source.of(result.model))
        self.settings = settings.replace(until=result[-1].time, knobs=Knobs.of(result.method), view="watch")
        self.faults, self.notices, self.draft, self.ghost, self._started = {}, [], None, None, True
        self._take(lineup(self.settings, {"main": Track.of(result)}))
        self.announce()

    def play(self) -> None:
        """Go on from the time shown, or start again if that is the end. A saved run is replayed, not recomputed."""
        if self.cursor is None and self.track.imported and self.run.finished:
            self.cursor = self.track.frames[0].time
        if self.cursor is not None:
            self._replayed_at = monotonic()
        else:
            if self.run.finished or self.run.fault:
                self._rewind()
            self._started = True
            self.run.play()
        self.announce()

    def pause(self) -> None:
        self.run.pause()
        self._replayed_at = None
        self.announce()

    def step(self) -> None:
        """One solver step, or in replay the next frame."""
        shown, self._replayed_at = self.time, None
        if self.cursor is None or shown >= self.run.time:
            self.cursor, self._started = None, True
            self.run.step()
        else:
            self.cursor = next((frame.time for frame in self.track.frames if frame.time > shown), None)
        self.announce()

    def reset(self) -> None:
        self._rewind()
        self._started = False
        self.announce()

    def scrub(self, time: float) -> None:
        """Pause and show an earlier time."""
        self.cursor = None if time >= self.run.time else time
        self.pause()

    def later(self, key: str, work: Callable[[], Any], then: Callable[[Any], None]) -> None:
        """Do `work` in the background, and `then` with its result. A fault in either goes beside the control `key`."""
        self.faults.pop(key, None)
        self.errands.start(key, work, then)
        self.announce()

    def poll(self) -> None:
        """Take in what the background has done."""
        for errand, (value, fault) in self.errands.done():
            if fault is None:
                try:
                    errand.then(value)
                except ModelError as error:
                    fault = error
            if fault is not None:
                self.faults[errand.key] = Fault(message(fault), "", getattr(fault, "line", None))
        self._replay()
        self.announce()

    def announce(self) -> None:
        self._report_fault()
        self.param.trigger("changed")

    def _replay(self) -> None:
        if self.cursor is None or self._replayed_at is None:
            return
        then, self._replayed_at = self._replayed_at, monotonic()
        self.cursor += (self._replayed_at - then) * self.track.until / (self.run.seconds or _FASTEST_REPLAY_SECONDS)
        if self.cursor >= self.run.time:
            self.cursor = self._replayed_at = None
            self.run.play()

    def _rewind(self) -> None:
        self.notices = []
        self._take(lineup(self.settings, {}))

    def _remember(self, old: Track | None) -> None:
        if old is None:
            self.ghost = None
        elif old.has_stepped:
            self.ghost = old.history.rows(GHOST_POINTS)

    def _take(self, tracks: dict[str, Track]) -> None:
        self.run.pause()
        self.tracks, self.cursor, self._undo, self._reported = tracks, None, None, None
        self._parked, self._replayed_at = {}, None
        self.faults = {key: fault for key, fault in self.faults.items() if fault.typed is not None}
        self.run = Run(list(tracks.values()), PACES[self.settings.pace], self.presence)

    def _report_fault(self) -> None:
        role, track = next(((role, track) for role, track in self.tracks.items() if track.fault), ("", self.track))
        fault, undo = track.fault, self._undo
        if fault is None and all(track.has_stepped for track in self.tracks.values()):
            self._undo = None
        if fault is None or fault is self._reported:
            return
        if undo and not track.has_stepped:  # the edit gave nothing to look at, so the last good run comes back
            self.settings = undo.settings.replace(view=self.settings.view, theme=self.settings.theme)
            if undo.key in EDITOR_KEYS:
                self.settings = self.settings.replace(view="model")
                self.draft = undo.typed if undo.key == "text" else self.draft
            self.ghost = undo.ghost
            self._take(lineup(self.settings, undo.tracks))
            self.faults[undo.key] = Fault(message(fault), undo.typed or "")
        elif key := blamed_key(fault, role, self.settings, self._edited):
            self.faults[key] = Fault(message(fault))
        else:
            self.notices = [message(fault)]
        self._reported = self.run.fault
