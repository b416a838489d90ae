"""Signs that a table means something else than it is read as."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np

from mpmviz.sheets.layout import Layout, cell_at
from mpmviz.sheets.numerals import readings
from solver_core import Model

_UNIT = re.compile(r"\s*[(\[].*")
_HOW_MANY = re.compile(
    r"counts?|freq(uency)?|weights?|n|number|occurrences|fraction"
    r"|((n|num|no\.?|#|number)[ _]?(of[ _])?)?cells|cell.count",
    re.IGNORECASE,
)
_TOTAL = r"(grand |sub.?)?totals?|totale|sum|summe|gesamt(ergebnis)?|somme|suma|итого|合計|合计"
_STATISTIC = r"all|mean|average|avg|median|sd|std|stdev|sem|min|max|count|mittelwert|moyenne|media"
_IS_TOTAL = re.compile(rf"({_TOTAL})\b.{{0,20}}", re.IGNORECASE)
_IS_SUMMARY = re.compile(rf"{_IS_TOTAL.pattern}|({_STATISTIC}):?", re.IGNORECASE)
# So many cells, all different and with so few values left out between them, do not come about by chance.
_FEWEST_BINS, _FILLED = 10, 0.7
_FEWEST_TIMES = 3


class Doubt(NamedTuple):
    finding: str
    argument: Literal["conditions", "weights", "path", "rows"]  # what would settle it; "rows" is the table itself
    column: str = ""
    parameter: str = ""

    def __str__(self) -> str:
        column, parameter = self.column or "COLUMN", self.parameter
        conditions = [column] if parameter == column else {parameter: column}
        flag = column if parameter == column else f"'{parameter}={column}'"
        remedy = {
            "conditions": f"To use it, give conditions={conditions}, or --condition {flag} on the command line.",
            "weights": f"If so, give weights='{column}', or --weights {column} on the command line.",
            "path": "If so, give path=True, or --path on the command line. If not, give path=False or --no-path.",
            "rows": "Delete such rows from the table.",
        }
        return f"{self.finding} {remedy[self.argument]}"


def without_totals(layout: Layout) -> tuple[Layout, list[Doubt]]:
    """The table without the rows at its end that sum it up. A total among the other rows is only pointed out."""
    words = Counter(cell for row in layout.rows for cell in row.cells if isinstance(cell, str))
    rare = {word for word, uses in words.items() if 2 * uses < len(layout.rows) and _IS_SUMMARY.fullmatch(word)}
    rows, found = list(layout.rows), list[Doubt]()
    while len(rows) > 1 and (labels := [cell for cell in rows[-1].cells if cell in rare and words[cell] == 1]):
        finding = f"Row {rows.pop().number} is labelled '{labels[0]}', so it was left out as a summary of the others."
        found.insert(0, Doubt(finding, "rows"))
    totals = [
        (row.number, cell) for row in rows for cell in row.cells if cell in rare and _IS_TOTAL.fullmatch(str(cell))
    ]
    for number, label in totals[:1]:
        finding = (
            f"{len(totals):,} rows have a label such as '{label}', in row {number}, and each was taken for a cell."
        )
        found.append(Doubt(finding, "rows"))
    return layout._replace(rows=rows), found


def ignored_parameters(model: Model, layout: Layout, unused: Mapping[int, str], taken: Collection[str]) -> list[Doubt]:
    """A column that only repeats the model's own value changes nothing."""
    names, found = [name for name in (*model.parameters, *model.tables) if name not in taken], []
    for at, column in unused.items():
        bare = _UNIT.sub("", column)
        for name in ([bare] if bare in names else [name for name in names if name.casefold() == bare.casefold()])[:1]:
            if any(model.parameters.get(name, np.nan) not in readings(cell_at(row, at)) for row in layout.rows):
                finding = f"The column '{column}' is named after the parameter '{name}', but it was ignored."
                found.append(Doubt(finding, "conditions", column, name))
    return found


def histogram(
    unused: Mapping[int, str], numeric: Collection[int], samples: Sequence[tuple[np.ndarray, np.ndarray]]
) -> list[Doubt]:
    """`samples` has the distinct rows of counts at each time, and how often each occurs."""
    spare = [name for at, name in unused.items() if at in numeric and name]
    named = [name for name in spare if _HOW_MANY.fullmatch(_UNIT.sub("", name))]
    rows = sum(int(repeats.sum()) for _, repeats in samples)
    widest = max((values for values, _ in samples), key=len)
    is_binned = len(widest) >= max(_FEWEST_BINS, _FILLED * np.prod(np.ptp(widest, axis=0) + 1))
    if not (named or (spare and is_binned and rows == sum(len(values) for values, _ in samples))):
        return []
    column = (named or spare[::-1])[0]
    finding = f"The {rows:,} rows were read as {rows:,} cells, but '{column}' may say how many cells each stands for."
    return [Doubt(finding, "weights", column)]


def one_population(experiments: Sequence[Sequence[tuple[float, int]]]) -> list[Doubt]:
    """`experiments` has the time of each sample and its number of cells."""
    is_single = all(sum(cells for _, cells in samples) == len(dict(samples)) for samples in experiments)
    if not is_single or max(map(len, experiments)) < _FEWEST_TIMES:
        return []
    finding = "Each time has one row. They were read as independent cells, but they may follow one population."
    return [Doubt(finding, "path")]
