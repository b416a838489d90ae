"""The tracks that some settings call for."""

from collections.abc import Mapping
from typing import Any

from mpmviz.dashboard.live.replay import BUDGET_BYTES
from mpmviz.dashboard.live.sampled import SampledTrack
from mpmviz.dashboard.live.track import Track
from mpmviz.dashboard.state.settings import Settings
from mpmviz.dashboard.tabs import TABS
from mpmviz.running.passage import stop_at
from solver_core import Model

SIDE_BUDGET_BYTES = 48 * 2**20


def tracks_for(settings: Settings, existing: Mapping[str, Track]) -> dict[str, Track]:
    """By role: "main", "rival" in Compare, and "passage" for first passage. What is computed already is kept."""
    if settings.sampled:
        fresh, known_main = SampledTrack(settings.model, settings.until), existing.get("main")
        return {"main": known_main if known_main and known_main.is_twin_of(fresh) else fresh}
    existing = {role: track for role, track in existing.items() if not track.is_estimate}
    plans: dict[str, tuple[Model, Any, int]] = {"main": (settings.model, settings.knobs.method, BUDGET_BYTES)}
    if TABS[settings.view].has_rival:
        plans["rival"] = (settings.model, settings.rival.method, SIDE_BUDGET_BYTES)
    if settings.question and settings.passage:
        stopped = stop_at(settings.model, settings.question).model
        plans["passage"] = (stopped, settings.knobs.method, SIDE_BUDGET_BYTES)
    tracks, saved = {}, settings.source.saved
    for role, (model, method, budget) in plans.items():
        known = [existing.get(role), Track.of(saved) if saved and role == "main" else None]
        fitting = (track for track in known if track and track.solves(model, settings.until, method))
        tracks[role] = next(fitting, None) or Track(model, settings.until, method, budget)
    return tracks
