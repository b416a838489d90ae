"""What the commands print, and the statuses that they end with."""

import json
import math
import os
import re
import sys
from typing import TYPE_CHECKING, Any

from mpmviz.saving.atomic import replacing, writable_path
from solver_core import ModelError

if TYPE_CHECKING:
    import pandas as pd

DONE, INCOMPLETE, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130
_END = re.compile(r"(\w+_)?(low|high)(\[|$)")  # the heading of one end of an interval


def tell(message: str) -> None:
    """One line on standard error. Control characters from a user's file never reach the terminal."""
    line = "".join(letter for letter in " ".join(message.split()) if letter.isprintable())
    print(f"mpmviz: {line}", file=sys.stderr)


def print_json(data: Any) -> None:
    """Strict JSON: NaN and infinity become null."""
    print(json.dumps(_finite(data), indent=2, allow_nan=False))


def print_table(table: "pd.DataFrame") -> None:
    """Six digits, but all the digits of an interval's ends: rounded, they might no longer hold the truth."""
    if not table.empty:
        exact = {name: str for name in table.columns if _END.match(name)}
        print(table.to_string(index=False, formatters=exact, float_format="{:.6g}".format, na_rep="-"))


def check_target(path: str | None, *inputs: str | None) -> None:
    """Refuse, before computing, an output file that cannot be written or that the command reads."""
    if path is not None:
        target = writable_path(path)
        if any(name and str(target) == os.path.realpath(os.path.expanduser(name)) for name in inputs):
            raise ModelError(f"'{path}' is already in use by this command and would be lost. Choose another name.")


def check_plot_target(path: str | None, *inputs: str | None) -> None:
    if path is not None and not path.lower().endswith(".html"):
        raise ModelError(f"--plot is '{path}'. The plot is a web page: give a name that ends in .html.")
    check_target(path, *inputs)


def save_plot(plot: Any, path: str) -> None:
    """One page with its scripts inline, so that it opens with no network."""
    import holoviews as hv
    from bokeh.embed import file_html
    from bokeh.models import Plot
    from bokeh.resources import INLINE

    page = hv.render(plot, backend="bokeh")
    for figure in page.select({"type": Plot}):
        figure.sizing_mode = None  # HoloViews sets "fixed" with no width, which Bokeh warns about
    with replacing(path) as file:
        file.write(file_html(page, INLINE, "mpmviz").encode())


def _finite(data: Any) -> Any:
    if isinstance(data, dict):
        return {key: _finite(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [_finite(value) for value in data]
    return None if isinstance(data, float) and not math.isfinite(data) else data
