"""The Bokeh models of the heatmap and its marginals. `heatmap.py` fills them."""

from typing import Any

from bokeh.models import (
    BasicTicker,
    ColumnDataSource,
    CustomJS,
    CustomJSHover,
    CustomJSTickFormatter,
    DataRange1d,
    GridBox,
    HoverTool,
    LinearColorMapper,
)
from bokeh.models.annotations.legends import ColorBar

from mpmviz.dashboard.charts.chart import LEFT_BORDER, plain_figure, whole_ticks
from mpmviz.dashboard.elements.theme import FONT
from mpmviz.drawing import palette

REGION_TINT = "#8a93a647"
_MARGINAL_PX = 54
_LEGEND_PX = 82
_BOTTOM_BORDER = 44
_RIGHT_BORDER = 12  # half of a tick label
_ZOOM_TOOLS = "pan,wheel_zoom,box_zoom,reset"
_LEFT_OUT_WHEN_CRAMPED = "@container heatmap (max-width: 400px) { :host { display: none !important; } }"
_CLEAR_TOOLBAR = ":host { background: none !important; --bokeh-icon-color: var(--muted); }"

_POWER_OF_TEN = """
return tick === 0 ? "1" : "10" + [...String(tick)].map((digit) => "⁰¹²³⁴⁵⁶⁷⁸⁹"[digit] ?? "⁻").join("")"""

# `format` is the axis. A bin that is wider than one count is given as its range.
_HOVERED_COUNT = """
const {image: [image], [format]: [start], [format === "x" ? "dw" : "dh"]: [size]} = source.data
if (format === "x" && source.tags[0] === "time") return special_vars.x.toPrecision(4)
const width = Math.round(size / image.shape[format === "x" ? 1 : 0])
const first = Math.round(start + 0.5) + width * Math.floor((special_vars[format] - start) / width)
const named = (row) => source.tags[format === "x" ? 1 : 2][row] ?? row
return width === 1 ? `${named(first)}` : `${named(first)} to ${named(first + width - 1)}`"""
_HOVERED_PROBABILITY = 'return Number.isNaN(value) ? "not kept" : (10 ** value).toExponential(2)'


def empty_image() -> dict[str, list[Any]]:
    return {name: [] for name in ("image", "x", "y", "dw", "dh")}


def image_data(image: Any, x: tuple[float, float], y: tuple[float, float]) -> dict[str, list[Any]]:
    return {"image": [image], "x": [x[0]], "y": [y[0]], "dw": [x[1] - x[0]], "dh": [y[1] - y[0]]}


def framed_figure(frame: ColumnDataSource, **options: Any) -> Any:
    """A figure that shows the rectangle in `frame` until the user zooms, and again after the reset tool.

    Bokeh leaves a data range alone once a tool has moved it, so a zoom survives every frame without a round trip.
    Changing the frame's `tags` resets the zoom.
    """
    ranges = {name: DataRange1d(range_padding=0, syncable=False) for name in ("x_range", "y_range")}
    plot = plain_figure(tools=_ZOOM_TOOLS, min_border_bottom=_BOTTOM_BORDER, **ranges, **options)
    outline = plot.scatter("x", "y", source=frame, size=0, alpha=0)
    for extent in ranges.values():
        extent.renderers = [outline]
    plot.toolbar.update(logo=None, autohide=True, stylesheets=[_CLEAR_TOOLBAR])
    plot.update(toolbar_location="above", toolbar_inner=True)
    frame.js_on_change("tags", CustomJS(args={"plot": plot}, code="plot.reset.emit()"))
    whole_ticks(plot.yaxis[0])
    return plot


def _bare(**options: Any) -> Any:
    """A plot without axes, as high as the heatmap beside it."""
    borders = {"min_border_top": 6, "min_border_right": 4, "min_border_left": 0, "min_border_bottom": _BOTTOM_BORDER}
    unit = {"x_range": (0, 1), "y_range": (0, 1), "sizing_mode": "stretch_height"}
    return plain_figure(x_axis_type=None, y_axis_type=None, **(borders | unit | options))


class HeatmapFigure:
    def __init__(self, role: str, marginals: bool) -> None:
        self.frame = ColumnDataSource({"x": [0, 1], "y": [0, 1]}, name=f"frame-{role}")
        self.cells = ColumnDataSource(empty_image(), name=f"cells-{role}")
        self.region = ColumnDataSource(empty_image(), name=f"region-{role}")
        self.border = ColumnDataSource({name: [] for name in ("x0", "y0", "x1", "y1")}, name=f"border-{role}")
        self.trail = ColumnDataSource({"x": [], "y": []}, name=f"trail-{role}")
        self.marks = ColumnDataSource({"x": [], "y": [], "box_x": [], "box_y": []}, name=f"marks-{role}")
        self.colours = LinearColorMapper(
            palette=palette.HEATMAP, low=-15, high=0, nan_color="#00000000", name=f"scale-{role}"
        )
        self.main = framed_figure(self.frame, name=f"heatmap-{role}", min_border_right=_RIGHT_BORDER, min_border_top=6)
        self._add_glyphs()
        # In a plot of its own, because Bokeh measures a colour bar again whenever data in its plot changes.
        legend = _bare(width=_LEGEND_PX, min_border_right=0, frame_width=1)
        legend.scatter([], [])
        legend.add_layout(self._colour_bar(), "right")
        tracks: Any = {"rows": ["auto", "minmax(0, 1fr)"], "cols": ["minmax(0, 1fr)", "auto", "auto"]}
        self.content = GridBox(
            children=[(self.main, 1, 0), (legend, 1, 2), *(self._marginals() if marginals else [])],
            sizing_mode="stretch_both",
            stylesheets=[":host { container: heatmap / inline-size; }"],
            **tracks,
        )

    def name_axes(self, x: str, y: str, over_time: bool) -> None:
        self.main.xaxis.axis_label, self.main.yaxis.axis_label = x, y
        self.main.xaxis.ticker.min_interval = 0 if over_time else 1
        self.cells.tags = [x, [], []]
        self._hover.tooltips = [(x, "$x{x}"), (y, "$y{y}"), ("probability", "@image{p}")]

    def name_rows(self, across: list[str], upward: list[str]) -> None:
        """Where an axis is a parameter, the value of each of its rows."""
        self.cells.tags = [self.cells.tags[0], across, upward]
        for axis, labels in ((self.main.xaxis, across), (self.main.yaxis, upward)):
            axis.major_label_overrides = dict(enumerate(labels))

    def _add_glyphs(self) -> None:
        main, place = self.main, {"x": "x", "y": "y", "dw": "dw", "dh": "dh"}
        main.grid.visible = False
        main.xaxis.ticker.desired_num_ticks = 4
        tint = LinearColorMapper(palette=["#00000000", REGION_TINT], low=0, high=1)
        main.image("image", source=self.region, color_mapper=tint, **place)
        cells = main.image("image", source=self.cells, color_mapper=self.colours, **place)
        self.border_glyph = main.segment("x0", "y0", "x1", "y1", source=self.border, line_width=2).glyph
        main.multi_line("box_x", "box_y", source=self.marks, line_color=palette.BOX, line_width=2, line_dash=[7, 4])
        main.line("x", "y", source=self.trail, line_color=palette.MEAN, line_width=2)
        main.scatter("x", "y", source=self.marks, size=10, fill_color=palette.MEAN, line_color="white", line_width=1.5)
        count = CustomJSHover(args={"source": self.cells}, code=_HOVERED_COUNT)
        formatters: Any = {"$x": count, "$y": count, "@image": CustomJSHover(code=_HOVERED_PROBABILITY)}
        self._hover = HoverTool(renderers=[cells], formatters=formatters, visible=False)
        main.add_tools(self._hover)

    def _marginals(self) -> list[tuple[Any, int, int]]:
        """Each is drawn as a share of its own peak, so that its range never changes."""
        self.top_bars, self.side_bars = (ColumnDataSource({"count": [], "height": []}) for _ in range(2))
        self.top = _bare(x_range=self.main.x_range, height=_MARGINAL_PX, sizing_mode="stretch_width")
        self.top.update(min_border_left=LEFT_BORDER, min_border_right=_RIGHT_BORDER, min_border_bottom=0)
        side = _bare(y_range=self.main.y_range, width=_MARGINAL_PX, stylesheets=[_LEFT_OUT_WHEN_CRAMPED])
        self.top.varea_step("count", 0, "height", source=self.top_bars, step_mode="center", color=palette.MARGINAL)
        side.harea_step(0, "height", "count", source=self.side_bars, step_mode="center", color=palette.MARGINAL)
        return [(self.top, 0, 0), (side, 1, 1)]

    def _colour_bar(self) -> ColorBar:
        return ColorBar(
            color_mapper=self.colours,
            title="probability",
            ticker=BasicTicker(min_interval=1, desired_num_ticks=5),
            formatter=CustomJSTickFormatter(code=_POWER_OF_TEN),
            title_standoff=4,
            width=12,
            padding=6,
            margin=0,
            major_tick_in=0,
            background_fill_color=None,
            major_label_text_font=FONT,
            major_label_text_font_size="13px",
            title_text_font=FONT,
            title_text_font_style="normal",
        )
