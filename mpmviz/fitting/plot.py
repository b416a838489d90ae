"""The cells against the fitted model."""

import math

import holoviews as hv
import numpy as np

from mpmviz.drawing import palette
from mpmviz.drawing.plots import load_bokeh
from mpmviz.fitting.cells import Sample
from mpmviz.fitting.likelihood import Law, Likelihood
from solver_core import ModelError, suggestion

_BARS = 40
_MAX_TIMES = 24  # of more, an even selection is shown


def plot_fit(likelihood: Likelihood, *names: str) -> hv.Layout:
    observed, samples = likelihood.cells.observed, likelihood.cells.samples
    for name in names:
        if name not in observed:
            raise ModelError(f"'{name}' was not observed. {suggestion(str(name), observed)}", name)
    load_bokeh()
    shown = np.unique(np.linspace(0, len(samples) - 1, _MAX_TIMES).round().astype(int))
    panels = [
        _panel(samples[index], likelihood.laws[index], observed.index(name), name).opts(show_legend=bool(index == 0))
        for name in names or observed
        for index in shown
    ]
    return hv.Layout(panels).cols(3).opts(shared_axes=False, backend="bokeh")


def _panel(sample: Sample, law: Law, column: int, name: str) -> hv.Overlay:
    counts, likely = sample.values[:, column], law.values[law.probabilities > 1e-3 * law.probabilities.max(), column]
    first, last = min(counts.min(), likely.min()), max(counts.max(), likely.max())
    width = math.ceil((last - first + 1) / _BARS)
    edges = first - 0.5 + width * np.arange(math.ceil((last - first + 1) / width) + 1)
    total = sample.repeats.sum()
    found = np.histogram(counts, edges, weights=sample.repeats)[0]
    expected = total * np.histogram(law.values[:, column], edges, weights=law.probabilities)[0]
    dimensions = {"kdims": hv.Dimension("count", label=name), "vdims": "cells"}
    bars = hv.Histogram((edges, found), **dimensions, label="data")
    curve = hv.Curve((edges[:-1] + width / 2, expected), **dimensions, label="model")
    bars.opts(fill_color=palette.MARGINAL, fill_alpha=0.7, line_alpha=0, backend="bokeh")
    curve.opts(color=palette.MEAN, line_width=2, backend="bokeh")
    title = f"time {sample.time:g}, {total:,} cells"
    return (bars * curve).opts(title=title, frame_width=230, frame_height=150, backend="bokeh")
