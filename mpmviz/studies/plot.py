"""One column of a study against one of its axes."""

import itertools

import holoviews as hv
import pandas as pd

from mpmviz.drawing import palette
from mpmviz.drawing.plots import load_bokeh
from solver_core import ModelError, suggestion

_MAX_LINES = 50


def plot_study(table: pd.DataFrame, y: str | None, x: str | None) -> hv.Overlay:
    columns = list(table.columns)
    if "time" not in columns:
        raise ModelError("The table has lost its column 'time', which marks where its axes end. Keep that column.")
    axes = columns[: columns.index("time") + 1]
    measured = [name for name in columns[len(axes) :] if name != "failure"]
    x = axes[0] if x is None else x
    y = next((name for name in reversed(measured) if name.startswith("mean_")), "") if y is None else y
    for role, name, known in (("x", x, axes), ("y", y, measured)):
        if name not in known:
            raise ModelError(f"{role} is {name!r:.60}, which is no such column. {suggestion(str(name), known)}", role)
    if table[y].isna().all():
        raise ModelError(f"No row has a value of '{y}'. See the column 'failure'.", "y")
    others = [name for name in axes if name != x and table[name].nunique(dropna=False) > 1]
    lines = list(table.groupby(others, sort=False, dropna=False)) if others else [((), table)]
    if len(lines) > _MAX_LINES:
        raise ModelError(f"The plot would have {len(lines)} lines. Select rows by {' or '.join(others)} first.")
    load_bokeh()
    # Plain names, because hover tools read a name as a template and y may hold a condition.
    dimensions = hv.Dimension("x", label=x), hv.Dimension("y", label=y)
    layers = []
    for (values, rows), colour in zip(lines, itertools.cycle(palette.SPECIES)):
        label = ", ".join(f"{name} = {_short(value)}" for name, value in zip(others, values, strict=True))
        ordered = rows.sort_values(x)
        across = ordered[x].astype(float) if ordered[x].dtype.kind in "if" else ordered[x].map(str)
        data = across.tolist(), ordered[y].astype(float).to_numpy()
        layers.append(hv.Curve(data, *dimensions, label=label).opts(color=colour, backend="bokeh"))
        layers.append(
            hv.Scatter(data, *dimensions, label=label).opts(color=colour, size=6, padding=0.05, backend="bokeh")
        )
    logarithmic = y.startswith("error_") and bool(table[y].min() > 0)
    limits = {"logy": True, "ylim": (table[y].min() / 2, table[y].max() * 2)} if logarithmic else {}
    return hv.Overlay(layers).opts(
        frame_width=380,
        frame_height=260,
        show_grid=True,
        legend_position="right",
        padding=0.05,
        backend="bokeh",
        **limits,
    )


def _short(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)
