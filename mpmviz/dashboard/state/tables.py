"""A parameter's table with the headings that it came with: read from a file, edited, and carried in a link."""

import csv
import dataclasses
import functools
import io
import json
from typing import NamedTuple, Self

from mpmviz.dashboard.packing import packed, unpacked
from solver_core import ModelError, Table, as_text, read_number

PLAIN_COLUMNS = ("time", "value")


class Sheet(NamedTuple):
    table: Table
    columns: tuple[str, str] = PLAIN_COLUMNS

    @classmethod
    def read(cls, content: bytes, like: "Sheet | None" = None) -> Self:
        """New rows. What lies between them, and the period, are those of the sheet that they replace."""
        from mpmviz.sheets.rate_table import read_rate_table
        from mpmviz.sheets.sheet import read_sheet

        table = read_rate_table(
            content, like.table.between if like else "step", like.table.period if like else None, None
        )
        time, value = map(str, read_sheet(content, (0, 1)).columns)
        return cls(table, (time, value))

    @classmethod
    def from_link(cls, word: str) -> Self:
        text = unpacked(word)
        try:
            times, values, between, period, (time, value) = json.loads(text)
            return cls(Table(times, values, between, period), (str(time), str(value)))
        except ModelError:
            raise
        except (TypeError, ValueError, RecursionError):
            raise ModelError("It does not hold a table. Copy the whole link again.") from None

    def for_link(self) -> str:
        return _for_link(self)

    def rows(self) -> str:
        text = io.StringIO()
        rows = zip(map(as_text, self.table.times), map(as_text, self.table.values), strict=True)
        csv.writer(text, delimiter="\t", lineterminator="\n").writerows([self.columns, *rows])
        return text.getvalue()

    def edited(self, part: str, text: str) -> Self:
        match part:
            case "rows":
                return self.read(text.encode(errors="replace"), self)
            case "between":
                return self._replace(table=dataclasses.replace(self.table, between=text))
            case "period":
                period = None if text.strip().lower() in ("", "none") else read_number(text, "period")
                return self._replace(table=dataclasses.replace(self.table, period=period))
        raise ModelError(f"A table has no setting '{part:.40}'.")


@functools.lru_cache(16)
def _for_link(sheet: Sheet) -> str:
    table = sheet.table
    return packed(json.dumps([table.times, table.values, table.between, table.period, sheet.columns]))
