"""The model as users hold it: the core's model, with its file formats and its display."""

from typing import Any, Self

import solver_core as core


class Model(core.Model):
    __doc__ = core.Model.__doc__

    def with_table(
        self,
        name: str,
        path_or_frame: Any,
        between: str = "step",
        period: float | None = None,
        *,
        columns: tuple[str, str] | None = None,
    ) -> Self:
        """A copy in which the parameter `name` follows a table: a CSV, TSV or xlsx file, or a pandas frame.

        `columns` names the time column and the value column. Without it they are the first two.
        """
        from mpmviz.sheets.rate_table import read_rate_table

        return self.following(name, read_rate_table(path_or_frame, between, period, columns))

    def to_antimony(self) -> str:
        """Antimony text that `loads` reads back to the same model."""
        from mpmviz.formats.antimony.writer import to_antimony

        return to_antimony(self)

    def to_sbml(self) -> str:
        """SBML Level 3 that `loads` reads back to the same model."""
        from mpmviz.formats.sbml.writer import to_sbml

        return to_sbml(self)

    def _repr_html_(self) -> str:
        from mpmviz.drawing.display import model_html

        return model_html(self)
