"""HoloViews plots of snapshots and results. They combine with `+` and `*`, and `.opts` restyles them."""

import itertools

import holoviews as hv
import numpy as np

from mpmviz.drawing import grid, palette
from mpmviz.drawing.script_cell import ScriptCell
from solver_core import ModelError, Result, Snapshot, bound_text

_BINS = 512
_FEW_TIMES = 25  # up to here each time gets a dot, because the lines between them are only a guide
_FRAME = {"backend": "bokeh", "frame_width": 380, "frame_height": 260, "active_tools": ["pan"]}
_CHART = {**_FRAME, "show_grid": True, "legend_position": "right", "padding": (0.02, 0.05)}
_SCRIPT_CELL = ScriptCell()


def plot_snapshot(snapshot: Snapshot, *species: str) -> hv.Element:
    """A `Histogram` of one species, or an `Image` of two with the first along x."""
    names = grid.chosen_species(snapshot, species)
    if not snapshot.probabilities.any():
        raise ModelError(f"No probability is left to plot at time {snapshot.time:g}. Solve with a smaller error.")
    load_bokeh()
    plot = _histogram(snapshot, *names) if len(names) == 1 else _heatmap(snapshot, *names)
    return plot.relabel(f"time {snapshot.time:g}")


def plot_result(result: Result, *species: str) -> hv.Overlay:
    """Each species' mean over time, in a band of one deviation to either side."""
    times = _times(result)
    names = dict.fromkeys(species or result.model.species)
    moments = {name: np.array([(s.mean(name), s.variance(name) ** 0.5) for s in result]).T for name in names}
    load_bokeh()
    layers = []
    for (name, (mean, deviation)), colour in zip(moments.items(), itertools.cycle(palette.SPECIES)):
        spread = (times, mean, deviation), "time", ["count", "deviation"]
        if len(times) > 1:
            layers.append(hv.Spread(*spread, label=name).opts(color=colour, alpha=0.2, line_width=0, backend="bokeh"))
        else:
            layers.append(hv.ErrorBars(*spread, label=name).opts(line_color=colour, backend="bokeh"))
        layers += _line(hv.Curve(*spread, label=name), colour, len(times))
    return hv.Overlay(layers).opts(title="Mean ± deviation", **_CHART)


def plot_error(result: Result) -> hv.Overlay:
    """The three parts of the bound on a log axis. A part has no line while it is zero."""
    times = _times(result)
    load_bokeh()
    parts = np.array([[getattr(s.error, part) for s in result] for part in palette.ERROR_LABELS])
    layers = []
    for (part, label), values in zip(palette.ERROR_LABELS.items(), _blank_at_zero(parts), strict=True):
        curve = hv.Curve((times, values), "time", "error", label=label)
        layers += _line(curve, palette.ERROR_COLOURS[part], len(times))
    limits = (parts[parts > 0].min() / 3, parts.max() * 3) if parts.any() else (1e-16, 1.0)
    title = f"error ≤ {bound_text(result[-1].error.total)} at time {times[-1]:g}"
    return hv.Overlay(layers).opts(title=title, logy=True, ylim=limits, **_CHART)


def _histogram(snapshot: Snapshot, species: str) -> hv.Histogram:
    bars = grid.marginal(snapshot, species, _BINS)
    plot = hv.Histogram((bars.axis.edges, bars.probabilities), kdims=species, vdims=_probability(snapshot, bars.axis))
    # An overlay has no label. Left without a title as well, Bokeh clips its x axis beside a plot that has one.
    title = f"Marginal of {species}   {{label}}"
    return plot.opts(title=title, alpha=0.7, line_alpha=0, tools=["hover"], **_FRAME)


def _heatmap(snapshot: Snapshot, x: str, y: str) -> hv.Image:
    cells = grid.joint(snapshot, x, y, _BINS, _BINS)
    (left, right), (bottom, top) = cells.x.span, cells.y.span
    probability = _probability(snapshot, cells.x, cells.y)
    plot = hv.Image(_blank_at_zero(cells.probabilities)[::-1], [x, y], probability, bounds=(left, bottom, right, top))
    return plot.opts(
        cmap=list(palette.HEATMAP),
        cnorm="log",
        clim=(grid.colour_floor(cells.probabilities), cells.probabilities.max()),
        clipping_colors={"NaN": "transparent"},
        colorbar=True,
        clabel=probability.label,
        hover_tooltips=[(x, "$x{0}"), (y, "$y{0}"), (probability.label, "@image")],
        **_FRAME,
    )


def _probability(snapshot: Snapshot, *axes: grid.Axis) -> hv.Dimension:
    name = grid.probability_name(snapshot)
    widths = [axis.width for axis in axes]
    binned = f"probability of a bin of {' × '.join(map(str, widths))}"
    return hv.Dimension(name, label=name if max(widths) == 1 else binned)


def _line(curve: hv.Curve, colour: str, points: int) -> list[hv.Element]:
    line = curve.opts(color=colour, line_width=2, tools=["hover"], backend="bokeh")
    return [line, hv.Scatter(curve).opts(color=colour, size=6, backend="bokeh")] if points <= _FEW_TIMES else [line]


def _blank_at_zero(values: np.ndarray) -> np.ndarray:
    return np.where(values > 0, values, np.nan)


def _times(result: Result) -> np.ndarray:
    if not result:
        raise ModelError("The result has no snapshots to plot. Solve for at least one time.")
    return np.array(result.times)


def load_bokeh() -> None:
    """Do for the user what `hv.extension("bokeh")` does, with the scripts inline so that plots draw offline."""
    if _SCRIPT_CELL.is_running():
        chosen = hv.Store.current_backend if hv.Store.loaded_backends() else "bokeh"
        hv.extension("bokeh", logo=False, inline=True)
        hv.Store.set_current_backend(chosen)
