"""A parameter's `Table` from two columns of a sheet."""

from collections.abc import Sequence
from itertools import pairwise

from mpmviz.sheets.sheet import TIME_HEADING, TableSource, read_sheet
from solver_core import ModelError, Table


def read_rate_table(source: TableSource, between: str, period: float | None, columns: Sequence[str] | None) -> Table:
    if columns is not None and (not isinstance(columns, list | tuple) or len(columns) != 2):
        raise ModelError(f"columns is {columns!r:.60}. Name the time and the value, as in ('hour', 'rate').", "columns")
    frame = read_sheet(source, (0, 1) if columns is None else columns)
    first, second = map(str, frame.columns)
    if columns is None and TIME_HEADING.fullmatch(second) and not TIME_HEADING.fullmatch(first):
        raise ModelError(
            f"The first column, which is read as the time, is '{first:.60}', and '{second}' comes second. "
            "Put the time first, or name both with columns=(time, value).",
            "columns",
        )
    times, values = frame.iloc[:, 0].tolist(), frame.iloc[:, 1].tolist()
    for row, (earlier, later) in zip(frame.index[1:], pairwise(times), strict=True):
        if later <= earlier:
            raise ModelError(
                f"Time {later:g} in row {row} of column '{first:.60}' follows time {earlier:g}. Sort the rows and give "
                "each time once, or, if that column is not the time, name both with columns=(time, value).",
                "table",
                int(row),
            )
    return Table(times, values, between, period)
