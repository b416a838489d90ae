"""What a lesson's run showed: its measures, whether the claims hold, and the sentence that reports them."""

import math
import string
from collections.abc import Callable, Mapping
from typing import NamedTuple

from mpmviz.dashboard.lessons import Lesson
from mpmviz.dashboard.live.track import Track
from mpmviz.dashboard.readings.truth import Truth
from mpmviz.dashboard.wording import bound, number
from mpmviz.drawing import grid
from mpmviz.snapshot import Snapshot
from solver_core import evaluate, parse

_RIVAL = "rival_"  # before a measure's name, it means the right-hand side of Compare


def _true_errors(track: Track) -> list[tuple[float, float]]:
    """The true error and the bound of each frame after the first."""
    truth = Truth.of(track)
    return [(truth.error(frame) if truth else math.nan, frame.error.total) for frame in track.frames[1:]]


_OF_A_TRACK: dict[str, Callable[[Track], float]] = {
    "time": lambda track: track.latest.time,
    "steps": lambda track: track.history.steps_at(track.latest.time),
    "states": lambda track: len(track.latest.probabilities),
    "error": lambda track: track.latest.error.total,
    "bounding": lambda track: track.latest.error.bounding,
    "poisson": lambda track: track.latest.error.poisson,
    "dropped": lambda track: track.latest.error.dropped,
    "true_error": lambda track: max(_true_errors(track)[-1:], default=(math.nan,))[0],
    "worst_ratio": lambda track: max((true / most for true, most in _true_errors(track) if most), default=math.nan),
}
_OF_A_SNAPSHOT: dict[str, Callable[[Snapshot, str], float]] = {
    "mean": Snapshot.mean,
    "least": lambda snapshot, species: grid.extent([snapshot], species)[0],
    "most": lambda snapshot, species: grid.extent([snapshot], species)[1],
    "percent": lambda snapshot, condition: 50 * sum(snapshot.probability(condition)),
}


class Finding(NamedTuple):
    sentence: str
    failed_claims: list[str]


def finding(lesson: Lesson, tracks: Mapping[str, Track]) -> Finding:
    """For finished tracks."""
    quoted = {name for _, name, _, _ in string.Formatter().parse(lesson.finding) if name}
    names = quoted.union(*(parse(claim).names for claim in lesson.claims))
    values = {name: _measure(name, lesson, tracks) for name in names}
    # With a true minus sign, no line breaks inside 1e−8.
    texts = {name: _shown(name, value).replace("-", "−") for name, value in values.items()}
    failed = [claim for claim in lesson.claims if evaluate(parse(claim), values) != 1]
    return Finding(lesson.finding.format_map(texts), failed)


def _measure(name: str, lesson: Lesson, tracks: Mapping[str, Track]) -> float:
    track, name = tracks["rival" if name.startswith(_RIVAL) else "main"], name.removeprefix(_RIVAL)
    if name in lesson.readings:
        ((kind, argument),) = lesson.readings[name].items()
        return _OF_A_SNAPSHOT[kind](track.latest, argument)
    return _OF_A_TRACK[name](track)


def _shown(name: str, value: float) -> str:
    """A bound is rounded up, as it is everywhere else on the page."""
    if name.removeprefix(_RIVAL) in ("error", "bounding", "poisson", "dropped"):
        return bound(value)
    return number(value, 3 if value >= 10 else 2)
