"""Finds the table in a grid of cells: its header, its rows and its columns of numbers."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from mpmviz.sheets.cells import UNCALCULATED, Cell, Grid, Row
from mpmviz.sheets.numerals import looks_numeric
from solver_core import ModelError

_UNIT = re.compile(r"[(\[].*[)\]]|.*/.*|per .*|-?|s|sec|min|h|hr|d|units?|%|#", re.IGNORECASE)
# What stands for a number that could not be had: #REF! and #N/A in any language, ####, a formula as text, or NaN.
_FAULT = re.compile(r"#[^\sa-z#]+[!?]|#(?:N/[ADB]|NV|Н/Д)|#{3,}|Err:\d+|=\S.*|NA|(?i:nan|n/a|null)")


class Layout(NamedTuple):
    names: dict[int, str]  # of the columns that are in use, by position
    numeric: list[int]  # the positions of columns that hold mostly numbers
    rows: list[Row]
    separator: str = ""


def layout_of(grid: Grid, wanted: Sequence[str]) -> Layout | None:
    """None if the grid holds no numbers. `wanted` names help to tell the header from other text above the table."""
    rows = [_uncommented(row) for row in grid.rows]
    marks = [[at for at, cell in enumerate(row.cells) if looks_numeric(cell) or cell == UNCALCULATED] for row in rows]
    with_numbers = sum(map(bool, marks))
    numeric = sorted(at for at, uses in Counter(at for row in marks for at in row).items() if 2 * uses >= with_numbers)
    if not numeric:
        return None
    fullest = max(len(set(row).intersection(numeric)) for row in marks[:1000]) or 1
    start = next(at for at, row in enumerate(marks) if len(set(row).intersection(numeric)) >= min(fullest, 2))
    # A first row with a fault in it is data, not a title.
    while start and (marks[start - 1] or all(_is_fault(cell_at(rows[start - 1], at)) for at in numeric)):
        start -= 1
    above = [row for row, found in zip(rows[:start], marks, strict=False) if not found]
    body = [row for row, raw in zip(rows[start:], grid.rows[start:], strict=True) if not _is_comment(raw)]
    while len(numeric) > 1 and len(body) > 1 and _is_footnote(body[-1], body[-2]):
        body.pop()
    header = _header(above[-3:], wanted)
    used = sorted({at for row in body for at, cell in enumerate(row.cells) if cell != ""})
    if header is None:
        _check_widths(body, min(len(row.cells) for row in body), grid.separator)
        return Layout({at: f"column {at + 1}" for at in used}, numeric, body, grid.separator)
    _check_widths(body, len(header.cells), grid.separator)
    names = {at: str(cell) for at, cell in enumerate(header.cells) if cell != ""}
    return Layout({at: names.get(at, "") for at in sorted({*used, *names})}, numeric, body, grid.separator)


def cell_at(row: Row, position: int) -> Cell:
    return row.cells[position] if position < len(row.cells) else ""


def _is_comment(row: Row) -> bool:
    first = str(row.cells[0])
    is_ruler = len(row.cells) == 1 and not first.strip("#")
    return first.startswith("#") and (is_ruler or not _is_fault(first))


def _is_fault(cell: Cell) -> bool:
    return bool(_FAULT.fullmatch(str(cell)))


def _uncommented(row: Row) -> Row:
    """A comment holds no data, but it may be the header, as NumPy writes one."""
    if not _is_comment(row):
        return row
    first = str(row.cells[0]).lstrip("# ")
    return Row(row.number, [f"#{c}" if looks_numeric(c) else c for c in ([first] if first else []) + row.cells[1:]])


def _is_footnote(row: Row, before: Row) -> bool:
    return row.number > before.number + 1 and len(row.cells) == 1 and not looks_numeric(row.cells[0])


def _header(candidates: list[Row], wanted: Sequence[str]) -> Row | None:
    """Among a title, group names, column names and units, the row of column names."""

    def merit(row: Row) -> tuple[int, bool, int, int]:
        names = {str(cell).casefold() for cell in row.cells} - {""}
        is_units = 2 * sum(bool(_UNIT.fullmatch(name)) for name in names) > len(names) and row is not candidates[0]
        matches = sum(name.strip().casefold() in names for name in wanted)
        return matches, len(names) > 1 and not is_units, len(names), row.number

    return max(candidates, key=merit, default=None)


def _check_widths(rows: list[Row], width: int, separator: str) -> None:
    """An unquoted decimal comma splits a number in two, and shifts the rest of its row."""
    for row in rows if separator in (",", " ") else ():
        if len(row.cells) > width and (looks_numeric(row.cells[width]) or looks_numeric(row.cells[width - 1])):
            cause = "A decimal comma" if separator == "," else "A space in a number"
            raise ModelError(
                f"Row {row.number} of the table has {len(row.cells)} cells, where the header or another row has "
                f"{width}. {cause} may have split a number: separate the columns with semicolons, and name each one.",
                "table",
                row.number,
            )
