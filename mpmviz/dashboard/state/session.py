"""One tab's state: its settings, its run and its faults. It holds no widget."""

import dataclasses
from collections.abc import Callable
from time import monotonic
from typing import Any, NamedTuple

import param

from mpmviz.dashboard.lessons import Place
from mpmviz.dashboard.live.history import Rows
from mpmviz.dashboard.live.job import message
from mpmviz.dashboard.live.run import Run
from mpmviz.dashboard.live.track import Track
from mpmviz.dashboard.live.tradeoff import TradeOff
from mpmviz.dashboard.state.background import BackgroundRequests
from mpmviz.dashboard.state.fault_keys import key_for_fault
from mpmviz.dashboard.state.fitting import Fitting
from mpmviz.dashboard.state.knobs import Knobs, fixed_counts
from mpmviz.dashboard.state.model_list import ModelList
from mpmviz.dashboard.state.settings import PACES, Settings
from mpmviz.dashboard.state.source import Source
from mpmviz.dashboard.state.tracks import tracks_for
from mpmviz.dashboard.tabs import TABS
from mpmviz.result import Result
from mpmviz.snapshot import Snapshot
from solver_core import Model, ModelError

_PREVIOUS_POINTS = 300
_FASTEST_REPLAY_SECONDS = 2.0


class ControlFault(NamedTuple):
    message: str
    typed: str | None = None  # the text that was refused, which stays in its control
    line: int | None = None


class _LastGood(NamedTuple):
    settings: Settings
    tracks: dict[str, Track]
    reached: Snapshot
    previous_errors: Rows | None
    key: str
    typed: str | None


class PageFrame(NamedTuple):
    """The run at one moment. The worker moves on while the views draw, so they all draw this."""

    tracks: dict[str, Track]
    snapshots: dict[str, Snapshot]  # by role. Where another track has none at the main one's time, its nearest
    reached: Snapshot  # the furthest that this tab has come
    status: str
    playing: bool
    moving: bool  # whether a later frame may differ


class Presence:
    """Whether anyone is looking. Workers hold this and not the session, so that a session is freed when dropped."""

    def __init__(self) -> None:
        self.check: Callable[[], bool] = lambda: True

    def __call__(self) -> bool:
        return self.check()


def is_all_lost(snapshot: Snapshot) -> bool:
    """Whether the picture is empty, or its bound too large to rule anything out."""
    return snapshot.error.total >= 1 or not len(snapshot.probabilities)


class Session(param.Parameterized):
    """Views call its methods, and draw again whenever `changed` fires. All of it runs on the page's thread."""

    changed = param.Event()

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self.settings = settings
        self.faults: dict[str, ControlFault] = {}  # by the key of a control
        self.notices: list[str] = []  # messages that belong to no control
        self.previous_errors: Rows | None = None  # the errors of the run before this one
        self.cursor: float | None = None  # the time shown in replay; None follows the run
        self.draft: str | None = None  # the editor's text, while it is not yet the model
        self.drafted_from: str | None = None  # the key of the model whose text the draft began as
        self.settled: tuple[Model, str] | None = None  # a model, and what its long run was found to be
        self.models = ModelList()
        self.link_notes: list[str] = []  # what a link or a reload would not bring back
        self.outbox: dict[str, bytes] = {}  # files that are ready for the browser to save, by name
        self.embeds_maps = False  # whether a notebook shows the loss map as a part of its own
        self.is_untried = True  # until the first run or step
        self.guess: int | None = None  # the option predicted in the lesson's step, from 1
        self.tradeoff: TradeOff | None = None  # the last one looked at
        self.presence = Presence()
        self.requests = BackgroundRequests()
        self.fitting = Fitting(self.presence)
        self.tracks = tracks_for(settings, {})
        self.run = Run(list(self.tracks.values()), PACES[settings.pace], self.presence)
        self._hidden: dict[str, Track] = {}  # the right side of Compare, say, while another view is open
        self._started = False
        self._replayed_at: float | None = None  # while the replay plays by itself: when the cursor last moved
        self._edited: list[str] = []
        self._last_good: _LastGood | None = None
        self._reported: Exception | None = None
        self._visited: Snapshot | None = None  # shown at the cursor, although the replay does not hold it
        self._furthest = self.run.reached  # on the main track, which a new track beside it has yet to catch up with
        self.frame = self._fixed_frame()

    @property
    def track(self) -> Track:
        return self.tracks["main"]

    @property
    def result(self) -> Result:
        if self.track.is_estimate:
            raise ModelError("The page is sampling paths, which gives no result with a bound. Use mv.sample for them.")
        return Result(self.track.model, self.track.method, self.track.up_to(self.run.reached))

    @property
    def time(self) -> float:
        """The time on the page."""
        return self.shown().time

    @property
    def playing(self) -> bool:
        return self.run.playing or self._replayed_at is not None

    @property
    def status(self) -> str:
        return self.frame.status

    @property
    def unreported(self) -> bool:
        """Whether the run has met a fault that the next `poll` will bring to the page."""
        return self.run.fault is not self._reported

    @property
    def awaits_guess(self) -> bool:
        lesson = self.settings.lesson
        return bool(lesson and self.guess is None and not self._started and Place.named(lesson).step.options)

    def predict(self, option: int) -> None:
        if self.awaits_guess and 1 <= option <= len(Place.named(self.settings.lesson).step.options):
            self.guess = option
            self._begin_step()

    def shown(self, role: str = "main") -> Snapshot:
        return self.frame.snapshots[role]

    def reached(self, role: str = "main") -> float:
        """The time up to which charts show a track. Another tab may have computed it further."""
        time = self.frame.reached.time
        return max(time, self.shown(role).time)

    def type_draft(self, text: str | None) -> None:
        if self.draft is None and text is not None:
            self.drafted_from = self.settings.source.key
        self.draft = text

    def edit(self, key: str, text: str) -> None:
        """Change one setting. Bad text becomes a fault beside its control, and changes nothing else."""
        try:
            picked = key == "example"
            settings = self.models.resumed(text, self.settings) if picked else self.settings.edited(key, text)
        except ModelError as error:
            self.faults[key] = ControlFault(str(error), text)
            self.announce()
            return
        if key == "lesson" and text:
            self._take(tracks_for(settings, {}))
            self.guess, self._started, self.is_untried = None, False, False
            self.apply(settings, key, text)
            if not self.awaits_guess:
                self._begin_step()
            return
        self.apply(settings, key, text)

    def apply(self, settings: Settings, key: str, typed: str | None = None) -> None:
        """Take up new settings, which the control `key` asked for. Whatever they make stale starts again at once."""
        known = self._hidden | self.tracks
        tracks, new_model = tracks_for(settings, known), settings.source is not self.settings.source
        before = _LastGood(self.settings, self.tracks, self.run.reached, self.previous_errors, key, typed)
        self.faults.pop(key, None)
        self._edited = [*(other for other in self._edited if other != key), key]
        if new_model:
            self.models.exchange(self.settings, settings)
            self.faults, self._edited = {}, []
        cut = settings.uncut and settings.until != self.settings.until
        self.notices = [f"A table ends at {settings.until:g}, so the run does too. A period repeats it."] if cut else []
        self.settings, self._reported = settings, None  # a run that stays stopped says why again
        self.run.seconds = PACES[settings.pace]
        if tracks != self.tracks:
            fresh = any(track is not known.get(role) for role, track in tracks.items())
            going, old = self.run.playing or (fresh and self._started), self.track
            if old is tracks["main"]:
                replayed = None if self.cursor is None else self.shown()
                self._take(tracks, max(self.run.reached, self._furthest, key=lambda snapshot: snapshot.time))
                self._move_to(replayed or self.run.reached)
                self._hidden = {role: track for role, track in known.items() if role not in tracks}
            else:
                self.previous_errors = (
                    old.history.rows(_PREVIOUS_POINTS, self.run.time)
                    if self.run.time and not old.is_estimate
                    else self.previous_errors
                )
                self._take(tracks)
            if fresh and before.reached.time and key not in ("example", "file", "view", "lesson"):
                self._last_good = before
            if going:
                self._go()
        if new_model:
            self.previous_errors = None
        self.announce()

    def start_from(self, settings: Settings) -> None:
        """Take up the settings of a link. Those that the page opened with are not work to be kept."""
        self.settings = settings
        self.apply(settings, "example")

    def open(self, result: Result, file: str = "") -> None:
        """Show a finished run as it is."""
        if not result:
            raise ModelError("The run holds no snapshot, so there is nothing to show. Give one with at least one time.")
        source = Source.of(result.model)
        if file:
            source = self.models.named(dataclasses.replace(source, title=file[:60]), self.settings)
        settings = self.settings.opening(dataclasses.replace(source, saved=result))
        settings = settings.replace(until=result[-1].time, knobs=Knobs.of(result.method), view="watch")
        self._started = True
        self.settings = self.settings if file else settings
        self._take(tracks_for(settings, {}))
        self.apply(settings, "file")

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
            self._go()
        self.announce()

    def pause(self, on_the_page: bool = False) -> None:
        self.run.pause(self.frame.reached if on_the_page else None)
        self._replayed_at = None
        self.announce()

    def step(self) -> None:
        """One solver step, or in replay the next frame."""
        self._replayed_at = None
        if self.cursor is None:
            self._started, self.run.locates = True, self._shows_maps()
            self.run.step()
        else:
            self._move_to(self.track.after(self.shown()) or self.run.reached)
        self.announce()

    def reset(self) -> None:
        self._rewind()
        self._started = False
        self.announce()

    def scrub(self, time: float) -> None:
        """Pause and show an earlier time."""
        self.cursor = None if time >= self.run.time else time
        self.pause()

    def visit(self, snapshot: Snapshot) -> None:
        """Pause and show a snapshot of the run that was computed again."""
        self._move_to(snapshot)
        self.pause()

    def later(self, key: str, work: Callable[[], Any], then: Callable[[Any], None]) -> None:
        """Do `work` in the background, and `then` with its result. A fault in either goes beside the control `key`."""
        self.faults.pop(key, None)
        self.requests.start(key, work, then)
        self.announce()

    def poll(self) -> None:
        """Take in what the background has done."""
        for request, (value, fault) in self.requests.done():
            if fault is None:
                try:
                    request.then(value)
                except ModelError as error:
                    fault = error
            if fault is not None:
                self.faults[request.key] = ControlFault(message(fault), "", getattr(fault, "line", None))
        self._replay()
        self.announce()

    def announce(self) -> None:
        self.run.locates, self.is_untried = self._shows_maps(), self.is_untried and not self._started
        self._report_fault()
        self.frame = self._fixed_frame(self.frame)
        self.param.trigger("changed")

    def _fixed_frame(self, last: PageFrame | None = None) -> PageFrame:
        run = self.run
        working, running, finished, reached = run.working, run.playing, run.finished, run.reached  # in this order
        main = reached
        if self.cursor is not None:
            visited = self._visited
            main = visited if visited and visited.time == self.cursor else self.track.at(min(self.cursor, reached.time))
        if last and (last.snapshots["main"], last.tracks) == (main, self.tracks):
            snapshots = last.snapshots
        else:
            snapshots = {role: track.nearest(main.time) for role, track in self.tracks.items()} | {"main": main}
        statuses = {
            "queued": run.place_in_queue,
            "running": running,
            "replay": self.cursor is not None,
            "stopped": run.fault,
            "all lost": is_all_lost(main) and not self.track.is_estimate,
            "finished": finished,
            "paused": self._started,
        }
        status = next((status for status, holds in statuses.items() if holds), "ready")
        playing = running or self._replayed_at is not None
        return PageFrame(self.tracks, snapshots, reached, status, playing, playing or working)

    def _begin_step(self) -> None:
        (self.play if TABS[self.settings.view].shows_run else self.announce)()

    def _shows_maps(self) -> bool:
        settings = self.settings
        on_the_heatmap = bool(settings.look.part or fixed_counts(self.track.method))
        return not settings.sampled and (self.embeds_maps or (settings.view == "watch" and on_the_heatmap))

    def _move_to(self, snapshot: Snapshot) -> None:
        self.cursor, self._visited = (snapshot.time, snapshot) if snapshot.time < self.run.time else (None, None)

    def _go(self) -> None:
        """Play, on the tracks of another tab where that has the same run."""
        self.run.locates = self._shows_maps()
        tracks = {role: self.run.shared(track) for role, track in self.tracks.items()}
        if tracks != self.tracks:
            self.run.close()
            self.tracks, self.run = tracks, self._run_of(tracks, self.run.reached)
        self.run.play()

    def _run_of(self, tracks: dict[str, Track], start: Snapshot | None) -> Run:
        run = Run(list(tracks.values()), PACES[self.settings.pace], self.presence, start=start)
        run.locates = self._shows_maps()
        return run

    def _replay(self) -> None:
        if self.cursor is None or self._replayed_at is None:
            return
        then, self._replayed_at = self._replayed_at, monotonic()
        self.cursor += (self._replayed_at - then) * self.track.until / (self.run.seconds or _FASTEST_REPLAY_SECONDS)
        if self.cursor >= self.run.time:
            self.cursor = self._replayed_at = None
            self._go()

    def _rewind(self) -> None:
        self.notices = []
        self._take(tracks_for(self.settings.replace(source=dataclasses.replace(self.settings.source, saved=None)), {}))

    def _take(self, tracks: dict[str, Track], start: Snapshot | None = None) -> None:
        self.run.close()
        self.tracks, self.cursor, self._last_good, self._reported = tracks, None, None, None
        self._hidden, self._replayed_at = {}, None
        self.faults = {key: fault for key, fault in self.faults.items() if fault.typed is not None}
        self.run, self._furthest, self._visited = self._run_of(tracks, start), start or self.track.latest, None

    def _report_fault(self) -> None:
        track, good = self.run.stopped_by, self._last_good
        role = next((role for role, other in self.tracks.items() if other is track), "")
        fault = track.fault if track else None
        if fault is None and all(track.has_stepped for track in self.tracks.values()):
            self._last_good = None
        if fault is None or fault is self._reported:
            return
        if (
            good and track and not track.has_stepped
        ):  # the edit gave nothing to look at, so the last good run comes back
            self.settings = good.settings.replace(view=self.settings.view, theme=self.settings.theme)
            self.models.others.pop(self.settings.source.key, None)
            if good.key == "text":
                self.settings = self.settings.replace(view="model")
                self.type_draft(good.typed)
            self.previous_errors = good.previous_errors
            self._take(tracks_for(self.settings, good.tracks), good.reached)
            self.faults[good.key] = ControlFault(message(fault), good.typed or "")
        elif key := key_for_fault(fault, role, self.settings, self._edited):
            self.faults[key] = ControlFault(message(fault))
        else:
            self.notices = [message(fault)]
        self._reported = self.run.fault
