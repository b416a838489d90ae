"""The light and the dark look, as CSS variables and as styles of Bokeh plots."""

from typing import Any

from bokeh.models import Plot, Text

from mpmviz.drawing import palette

FONT = "Helvetica, Arial, sans-serif"
LECTURE_ZOOM = 1.3
COLOURS = {"light": palette.LIGHT, "dark": palette.DARK}
_OF_THE_PAGE = {
    "light": {"panel": "#f5f6f9", "edge": "#c9cfd9", "accent": "#3a55b4", "focus": "#b35c00", "fault": "#b3261e"},
    "dark": {"panel": "#20252e", "edge": "#475060", "accent": "#93abff", "focus": "#ffc266", "fault": "#ff9b93"},
}


def page_styles(theme: str, lecture: bool) -> dict[str, str]:
    colours = COLOURS[theme]._asdict() | _OF_THE_PAGE[theme] | {"fault-ground": "#e5484d22", "font": FONT}
    variables = {f"--{name}": value for name, value in colours.items()}
    return variables | {
        "--zoom": str(LECTURE_ZOOM if lecture else 1),
        "background": colours["ground"],
        "color-scheme": theme,
    }


def paint(plot: Plot, theme: str) -> None:
    colours = COLOURS[theme]
    plot.update(background_fill_color=None, border_fill_color=None, outline_line_color=None)
    plot.grid.grid_line_color = colours.rule
    labels = {"major_label_text_color": colours.muted, "major_tick_line_color": colours.muted}
    for axis in plot.axis:
        axis.update(axis_line_color=colours.muted, axis_label_text_color=colours.ink, **labels)


def enlarge(plot: Any, factor: float) -> None:
    """Scale a plot's type, and the fixed room that it has for it."""

    def scaled(size: str) -> str:
        return f"{float(size.removesuffix('px')) * factor:.4g}px"

    for border in ("min_border_left", "min_border_right", "min_border_bottom"):
        setattr(plot, border, round(getattr(plot, border) * factor))
    for axis in plot.axis:
        for size in ("major_label_text_font_size", "axis_label_text_font_size"):
            setattr(axis, size, scaled(getattr(axis, size)))
    for glyph in plot.select(Text):
        glyph.text_font_size = scaled(glyph.text_font_size)
