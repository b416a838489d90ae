"""The result as users hold it: the core's result, with its table, its file, its plots and its display."""

import os
from collections.abc import Iterable
from typing import TYPE_CHECKING, BinaryIO

from mpmviz import drawing, saving, sheets
from mpmviz.snapshot import Snapshot
from mpmviz.trajectory import Trajectory

if TYPE_CHECKING:
    import holoviews as hv
    import pandas as pd


class Result(Trajectory[Snapshot]):
    __doc__ = Trajectory.__doc__

    def to_frame(self, *species: str) -> "pd.DataFrame":
        """One row for each snapshot: the time, means and deviations, any totals, and the error parts.

        `species` may also be rules or formulas. With none, all of the model's species are shown.
        """
        return sheets.Columns.checked(self.model, species, totals=sheets.totals_in(self)).frame(self)

    def save(self, path: str | os.PathLike[str] | BinaryIO) -> None:
        """Write the model, the settings and all snapshots to one file that `load_result` opens."""
        saving.save_result(self, path)

    def plot(self, *species: str, quantiles: Iterable[float] | None = None) -> "hv.Overlay":
        """A HoloViews plot of the mean and spread of each species, rule or formula over time.

        The band is one deviation wide to either side. With `quantiles`, such as (0.05, 0.95), it lies between those.
        """
        return drawing.plot_result(self, *species, quantiles=quantiles)

    def plot_error(self) -> "hv.Overlay":
        """A HoloViews plot of the three error parts over time."""
        return drawing.plot_error(self)

    def _repr_html_(self) -> str:
        return drawing.result_html(self)
