"""The files that a run can be taken away as."""

import io
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mpmviz import exports
from mpmviz.dashboard.live.track import Track
from mpmviz.dashboard.state.loading import model_text
from mpmviz.dashboard.state.settings import Settings
from mpmviz.result import Result
from mpmviz.saving import save_result
from mpmviz.snapshot import Snapshot
from solver_core import TIME


class Moment(NamedTuple):
    """What the page showed at the click."""

    settings: Settings
    track: Track
    shown: Snapshot


class Download(NamedTuple):
    file: str
    label: str
    words: str
    make: Callable[[Moment], str | bytes]

    def content(self, moment: Moment) -> bytes:
        made = self.make(moment)
        return made.encode() if isinstance(made, str) else made


def _errors(track: Track) -> tuple[np.ndarray, np.ndarray]:
    rows = track.history.rows()
    if not len(rows.time):
        return np.zeros(1), np.zeros((1, 3))
    return rows.time, np.column_stack([rows.bounding, rows.poisson, rows.dropped])


def _picture(draw: Callable[..., bytes], moment: Moment, frames: list[Snapshot]) -> bytes:
    settings = moment.settings
    species = (settings.y,) if settings.x == TIME else (settings.x, settings.y)
    return draw(frames, *species, history=_errors(moment.track), dark=settings.theme == "dark")


def _figure(moment: Moment) -> bytes:
    earlier = [frame for frame in moment.track.frames if frame.time < moment.shown.time]
    return _picture(exports.figure_png, moment, [*earlier, moment.shown])


def _script(moment: Moment) -> str:
    track = moment.track
    times = [frame.time for frame in track.frames] if track.imported else track.times
    return exports.python_script(
        track.model, track.until, track.method, times=times, condition=moment.settings.question
    )


def _saved_run(moment: Moment) -> bytes:
    file = io.BytesIO()
    save_result(Result(moment.track.model, moment.track.method, moment.track.frames), file)
    return file.getvalue()


DOWNLOADS = (
    Download(
        "distribution.csv",
        "Distribution (CSV)",
        "Every kept state with its probability, at the time shown.",
        lambda moment: exports.distribution_csv(moment.shown),
    ),
    Download(
        "error.csv",
        "Error history (CSV)",
        "The three parts of the bound after each step.",
        lambda moment: exports.error_csv(*_errors(moment.track)),
    ),
    Download(
        "model.ant",
        "Model (Antimony)",
        "The model as text, with your parameters and initial counts.",
        lambda moment: model_text(moment.settings),
    ),
    Download("figure.png", "Figure (PNG)", "The heatmap and the error at the time shown, in this theme.", _figure),
    Download(
        "run.gif",
        "Animation (GIF)",
        "The run so far, in six seconds.",
        lambda moment: _picture(exports.animation_gif, moment, list(moment.track.frames)),
    ),
    Download("run.py", "Python lines", "A script that repeats this run.", _script),
    Download("run.npz", "Saved run (NPZ)", "The replay frames, to open here again or with mv.load_result.", _saved_run),
)
