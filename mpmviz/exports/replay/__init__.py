"""One HTML file that replays a run, with no server and no network.

The page is fixed text around one JSON record. Its script puts users' words in as text, and never as markup.
"""

import base64
import hashlib
import html
import io
import json
from collections.abc import Iterable
from importlib.resources import files
from string import Template
from typing import Any

import numpy as np
from PIL import Image, ImageColor

from mpmviz.drawing import grid, palette
from mpmviz.drawing.history import Errors, Times
from mpmviz.drawing.scene import Scene, check_playing_time
from solver_core import Distribution, ModelError, bound_text, whole

MAX_BYTES = 8_000_000
_LONGEST_TITLE = 200
_CURVE_POINTS = 400
_SHADES = palette.HEATMAP[1:]  # a PNG has 256 colours, and the first is clear


def replay_html(
    snapshots: Distribution | Iterable[Distribution],
    x: str | None = None,
    y: str | None = None,
    *,
    title: str = "",
    history: tuple[Times, Errors] | None = None,
    dark: bool = False,
    seconds: float = 10.0,
    frames: int = 120,
) -> str:
    """A page that plays the run in `seconds`, with a scrubber, the clock, and the error bound by part.

    The picture is a heatmap of the species `x` and `y`, or the bars of `x` alone. It has at most `frames` frames, and
    fewer if the file would pass 8 MB. `history` is as for `figure_png`.
    """
    check_playing_time(seconds)
    if not isinstance(title, str) or len(title) > _LONGEST_TITLE:
        raise ModelError(f"title is {title!r:.60}. Give text of at most {_LONGEST_TITLE} characters.", "title")
    scene = Scene.of(snapshots, x, y, history)
    title = (
        title or scene.snapshots[-1].model.name[:_LONGEST_TITLE] or f"The distribution of {' and '.join(scene.species)}"
    )
    record = _setting(scene) | {"seconds": float(seconds)}
    chosen = scene.frames(whole(frames, "frames", "frames", least=2))
    drawn = {at: _frame(scene, at) for at in chosen}
    while True:
        page = _page(title, record | {"frames": [drawn[at] for at in chosen]}, palette.DARK if dark else palette.LIGHT)
        if len(page.encode()) <= MAX_BYTES or len(chosen) <= 2:  # two frames are far smaller
            return page
        chosen = [*chosen[:-1:2], chosen[-1]]


def _setting(scene: Scene) -> dict[str, Any]:
    """What all frames share."""
    widths = [axis.width for axis in scene.axes]
    points = np.unique(np.linspace(0, len(scene.error_times) - 1, _CURVE_POINTS).round().astype(int))
    return {
        "species": scene.species,
        "limits": scene.limits,
        "quantity": "probability" if max(widths) == 1 else f"probability of a bin of {' × '.join(map(str, widths))}",
        "logFloor": scene.log_floor,
        "shades": _SHADES,
        "colours": {"mean": palette.MEAN, "box": palette.BOX, "bars": palette.MARGINAL},
        "timeSpan": scene.time_span,
        "errorLimits": scene.error_limits,
        "errorTimes": scene.error_times[points].tolist(),
        "parts": [
            {
                "label": label,
                "cause": palette.ERROR_CAUSES[part],
                "colour": palette.ERROR_COLOURS[part],
                "curve": _rounded(curve[points]),
            }
            for (part, label), curve in zip(palette.ERROR_LABELS.items(), scene.error_parts.T, strict=True)
        ],
    }


def _frame(scene: Scene, at: int) -> dict[str, Any]:
    snapshot = scene.snapshots[at]
    frame = {
        "time": snapshot.time,
        "clock": f"{snapshot.time:.6g}",
        "total": bound_text(snapshot.error.total),
        "parts": [bound_text(getattr(snapshot.error, part)) for part in palette.ERROR_LABELS],
        "box": scene.box(snapshot),
    }
    if not snapshot.probabilities.any():
        return frame
    # The scene's bins, but only those that this frame occupies.
    axes = []
    for name, axis in zip(scene.species, scene.axes, strict=True):
        low, high = (count // axis.width for count in grid.extent([snapshot], name))
        axes.append(grid.Axis(low * axis.width, axis.width, high - low + 1))
    frame |= {"mean": [snapshot.mean(name) for name in scene.species], "spans": [axis.span for axis in axes]}
    if len(axes) == 1:
        return frame | {"bars": _rounded(grid.marginal(snapshot, scene.species[0], axes[0]).probabilities)}
    cells = grid.joint(snapshot, scene.species[0], scene.species[1], *axes)
    return frame | {"picture": _png(cells.probabilities, scene.log_floor)}


def _png(probabilities: np.ndarray, log_floor: float) -> str:
    shares = np.clip(1 - grid.log_image(probabilities) / log_floor, 0, 1)
    image = Image.fromarray(np.nan_to_num(1 + np.rint(shares * (len(_SHADES) - 1)))[::-1].astype(np.uint8))
    image.putpalette([0, 0, 0, *(part for shade in _SHADES for part in ImageColor.getrgb(shade))])
    file = io.BytesIO()
    image.save(file, "PNG", transparency=0)
    return f"data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}"


def _rounded(values: np.ndarray) -> list[float]:
    return [float(f"{value:.3g}") for value in values]


def _page(title: str, record: dict[str, Any], theme: palette.Theme) -> str:
    page, style, script = (
        files(__name__).joinpath(f"player.{kind}").read_text(encoding="utf-8") for kind in ("html", "css", "js")
    )
    return Template(page).substitute(
        title=html.escape(title),
        colours="; ".join(f"--{name}: {colour}" for name, colour in theme._asdict().items()),
        style=style,
        record=json.dumps(record, separators=(",", ":")).replace("<", "\\u003c"),
        script=script,
        digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
