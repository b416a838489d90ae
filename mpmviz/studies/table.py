"""The table of a study."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import pandas as pd

from mpmviz.studies.plan import Plan, Point, shown
from mpmviz.studies.point import Rows

if TYPE_CHECKING:
    import holoviews as hv


class StudyTable(pd.DataFrame):
    """A pandas frame with one more method. The columns before `time` are the ones that were varied."""

    @property
    def _constructor(self) -> type["StudyTable"]:
        return StudyTable

    def plot_study(self, y: str | None = None, x: str | None = None) -> "hv.Overlay":
        """A HoloViews plot of the column `y` against `x`, with a line for each combination of the other axes.

        Unless they are given, `y` is the last species' mean and `x` is the first varied column.
        """
        from mpmviz.studies.plot import plot_study

        return plot_study(self, y, x)


def study_table(plan: Plan, points: list[Point], done: Mapping[Point, Rows]) -> StudyTable:
    table = StudyTable([[*shown(p), *row] for p in points for row in done.get(p, ())], columns=plan.columns)
    return table.astype(dict.fromkeys(("states", "steps", "working_states"), "Int64"))
