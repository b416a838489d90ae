"""A parameter's `Table` from two columns of a sheet."""

from collections.abc import Sequence
from itertools import pairwise

from mpmviz.sheets.layout import TIME_HEADING, Layout, cell_at
from mpmviz.sheets.numerals import looks_numeric, readings
from mpmviz.sheets.sheet import TableSource, find_table, numbers_in
from solver_core import ModelError, Table


def read_rate_table(source: TableSource, between: str, period: float | None, columns: Sequence[str] | None) -> Table:
    if columns is not None and (not isinstance(columns, list | tuple) or len(columns) != 2):
        raise ModelError(f"columns is {columns!r:.60}. Name the time and the value, as in ('hour', 'rate').", "columns")
    layout = find_table(source, [name for name in columns or () if isinstance(name, str)])
    _check_numbered_columns(layout)
    if columns is None:
        _check_numbered_rows(layout)
    frame = numbers_in(layout, (0, 1) if columns is None else columns)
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


def _check_numbered_columns(layout: Layout) -> None:
    """pandas calls the columns 0, 1, ... unless they have names. Such a header looks like a row of data."""
    first = layout.rows[0]
    cells = [cell for cell in first.cells if cell != ""]
    has_index = first.cells[0] == "" and 0 in layout.names
    is_numbered = all(cell in (at, str(at)) for at, cell in enumerate(cells)) and (len(cells) > 1 or has_index)
    if is_numbered and not layout.has_header:
        raise ModelError(
            f"Row {first.number} counts up from 0, so it may be the header that pandas gives to columns without names, "
            "or a row of data. If it is the header, write words in its place, such as time,value. If it is data, put "
            "such a header above it or, in a text file, write its 1 as 1.0.",
            "table",
            first.number,
        )


def _check_numbered_rows(layout: Layout) -> None:
    """Where no column has a name, nothing tells the row numbers of pandas and R from times."""
    if len(layout.names) < 2 or (layout.has_header and not all(map(looks_numeric, layout.names.values()))):
        return
    labels, times = (_numbers(layout, at) for at in list(layout.names)[:2])
    if len(labels) < len(layout.rows) or not times or any(label % 1 for label in labels):
        return
    counts_rows = labels[0] in (0, 1) and all(later == earlier + 1 for earlier, later in pairwise(labels))
    has_other_times = all(earlier < later for earlier, later in pairwise(times))
    is_quoted = counts_rows and all(row.is_quoted for row in layout.rows)
    if is_quoted or (len(layout.numeric) > 2 and (counts_rows or has_other_times)):
        raise ModelError(
            "The columns have no names, so the first may be the time or only number the rows. If it is the time, add "
            "a header of words, such as time,value. If it numbers the rows, delete it, or save the table with "
            "index=False in pandas or row.names=FALSE in R.",
            "columns",
        )


def _numbers(layout: Layout, position: int) -> list[float]:
    cells = (readings(cell_at(row, position)) for row in layout.rows)
    return [value for cell in cells if (value := cell.comma if cell.point is None else cell.point) is not None]
