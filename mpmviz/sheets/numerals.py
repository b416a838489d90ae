"""Numbers as spreadsheets write them, with a decimal point or a decimal comma, and the dates that are none."""

import re
import unicodedata
import warnings
from functools import lru_cache
from typing import NamedTuple

import pandas as pd

_SIGNS = str.maketrans({"−": "-", "–": "-", "’": " ", "'": " "})


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{thousands} ][0-9]{{3}})+)"
    return re.compile(rf"[-+]?(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][-+]?[0-9]+)?")


_POINT, _COMMA = _pattern(".", ","), _pattern(",", ".")


class Readings(NamedTuple):
    """A cell's value if the decimal mark is a point, and if it is a comma. None where it cannot be read so."""

    point: float | None
    comma: float | None


@lru_cache(maxsize=65536)
def readings(cell: str | float) -> Readings:
    if not isinstance(cell, str):
        return Readings(cell, cell)
    if len(cell) > 100 or any(unicodedata.category(sign) == "No" for sign in cell if not cell.isascii()):
        return Readings(None, None)  # 10³ must not become 103
    text = unicodedata.normalize("NFKC", cell).translate(_SIGNS)
    digits = text.replace(" ", "")
    return Readings(
        float(digits.replace(",", "")) if _POINT.fullmatch(text) else None,
        float(digits.replace(".", "").replace(",", ".")) if _COMMA.fullmatch(text) else None,
    )


def looks_numeric(cell: str | float) -> bool:
    return readings(cell) != (None, None)


def looks_like_date(cell: str | float) -> bool:
    """Whether the cell is a date, a clock time or a duration such as 36:00:00."""
    if not isinstance(cell, str) or looks_numeric(cell) or not 4 <= len(cell) <= 60 or not re.search(r"\d", cell):
        return False
    with warnings.catch_warnings(action="ignore"):  # about the order of day and month, which does not matter here
        return bool(re.search(r"\d:\d\d", cell)) or pd.notna(pd.to_datetime(cell, errors="coerce"))
