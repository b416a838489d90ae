"""The tracks that some settings call for."""

from collections.abc import Mapping

from mpmviz.dashboard.live.replay import BUDGET_BYTES
from mpmviz.dashboard.live.sampled import SampledTrack
from mpmviz.dashboard.live.track import Track
from mpmviz.dashboard.state.quick import faster_choice
from mpmviz.dashboard.state.settings import Settings
from mpmviz.dashboard.tabs import TABS
from solver_core import TIME, Method, Model, method_for, stop_at

SIDE_BUDGET_BYTES = 48 * 2**20
_PREVIEW_FRAMES = {True: 48, False: 1}  # by whether the picture is drawn against time


def tracks_for(settings: Settings, existing: Mapping[str, Track], stop: float = 0.0) -> dict[str, Track]:
    """By role: "main", "rival" in Compare, and "passage" for first passage. What is computed already is kept.

    A new track ends a step at the time `stop`.
    """
    if settings.sampled:
        fresh, known_main = SampledTrack(settings.model, settings.until), existing.get("main")
        return {"main": known_main if known_main and known_main.is_twin_of(fresh) else fresh}
    existing = {role: track for role, track in existing.items() if not track.is_estimate}
    plans: dict[str, tuple[Model, Method, int]] = {"main": (settings.model, settings.knobs.method, BUDGET_BYTES)}
    if TABS[settings.view].has_rival:
        plans["rival"] = (settings.model, settings.rival.method, SIDE_BUDGET_BYTES)
    if settings.question and settings.passage:
        stopped = stop_at(settings.model, settings.question).model
        plans["passage"] = (stopped, settings.knobs.method, SIDE_BUDGET_BYTES)
    tracks, saved, stops = {}, settings.source.saved, (stop,) if 0 < stop < settings.until else ()
    for role, (model, method, budget) in plans.items():
        known = [existing.get(role), Track.of(saved) if saved and role == "main" else None]
        fitting = (track for track in known if track and track.solves(model, settings.until, method))
        tracks[role] = next(fitting, None) or Track(model, settings.until, method, budget, stops)
    return tracks


def keeps_the_clock(shown: Settings, new: Settings) -> bool:
    """Whether the run for `new` can replace the one that is shown, at the same time and in the same charts."""

    def outline(settings: Settings) -> tuple[object, ...]:
        rival = TABS[settings.view].has_rival and settings.rival.name
        passage = settings.passage and settings.question
        return settings.until, settings.knobs.name, rival, passage, settings.lesson, settings.model.tables

    return shown.source is new.source and outline(shown) == outline(new) and not (shown.sampled or new.sampled)


def preview_for(settings: Settings, stop: float) -> Track:
    """The same model with few frames, by a method that takes long steps. It has an error bound of its own."""
    method = method_for(faster_choice(settings.knobs.method) or settings.knobs.name, settings.knobs.values)
    stops = (stop,) if stop < settings.until else ()
    return Track(settings.model, settings.until, method, stops=stops, most_frames=_PREVIEW_FRAMES[settings.x == TIME])
