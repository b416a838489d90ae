"""The CSV file of a study. Each point is added as it finishes, so that an interrupted study goes on from there."""

import csv
import hashlib
import io
import json
import math
import os
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from mpmviz.migrations import as_released, was_solved_rightly
from mpmviz.saving.atomic import replacing, writable_path
from mpmviz.saving.records import method_record, model_record
from mpmviz.studies.plan import ID_COLUMN, Plan, Point, shown
from mpmviz.studies.point import STOPPED, Rows
from solver_core import Model, ModelError

Lines = list[list[str]]
Points = dict[tuple[str, ...], dict[float, list[str]]]  # the lines by point and then by time


class Journal:
    """Each line ends in an id of two digests: one of the model, method and times, and one of the limits."""

    def __init__(self, path: str | os.PathLike[str], plan: Plan) -> None:
        self._label, self._path, self._plan = str(path), writable_path(path), plan
        self._header = [*plan.columns, ID_COLUMN]
        self._released = as_released(plan.model)
        self._study, self._released_study = _study_id(plan.model, plan), _study_id(self._released, plan)
        self._id = f"{self._study}-{_digest([plan.max_states, plan.max_seconds]):.4}"
        self._points = self._read()
        self.tidy([])

    def finished(self, point: Point) -> Rows | None:
        """The point's rows, unless it has yet to run, crashed, or was stopped under other limits."""
        by_time = self._points.get(_key(point), {})
        if not by_time.keys() >= set(self._plan.times):
            return None
        lines = [by_time[time] for time in self._plan.times]
        *_, failure, identity = lines[-1]
        if failure and not (failure.startswith(STOPPED) and identity == self._id):
            return None
        return [self._row(line) for line in lines] if self._is_valid(point, lines[-1]) else None

    def add(self, point: Point, rows: Rows) -> None:
        """A failure never replaces a row that an earlier attempt reached."""
        by_time = self._points.setdefault(_key(point), {})
        for row in rows:
            earlier = by_time.get(row[0])
            if not (row[-1] and earlier and not earlier[-2] and self._is_valid(point, earlier)):
                by_time[row[0]] = [*_key(point), *map(_text, row), self._id]
        try:
            with open(self._path, "ab") as file:
                file.write(_encode(list(by_time.values())))
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise ModelError(f"Cannot write '{self._label}': {error.strerror}. Fix that and run again.") from None

    def tidy(self, points: Iterable[Point]) -> None:
        """Write the file anew with `points` first, in order. Points of an earlier, other grid stay."""
        keys = dict.fromkeys([*map(_key, points), *self._points])
        lines = [line for key in keys for _, line in sorted(self._points.get(key, {}).items())]
        with replacing(self._path) as file:
            file.write(_encode([self._header, *lines]))

    def _is_valid(self, point: Point, line: list[str]) -> bool:
        if line[-1].startswith(self._study):
            return True
        try:
            meant, solved = (plan.at(point)[0] for plan in (self._plan, replace(self._plan, model=self._released)))
        except ModelError:
            return False
        return was_solved_rightly(meant, solved, self._plan.times)

    def _read(self) -> Points:
        try:
            content = self._path.read_bytes() if self._path.exists() else b""
            if not content:
                return {}
            # A last line with no end was cut off while it was written.
            header, *lines = csv.reader(io.StringIO(content[: content.rfind(b"\n") + 1].decode("utf-8-sig")))
            lines = [line for line in lines if line]
            if header != self._header:
                raise self._other("its columns differ")
            studies = (self._study, self._released_study)
            if any(len(line) != len(header) or not line[-1].startswith(studies) for line in lines):
                raise self._other("its model, method or times differ")
            rows = [self._row(line) for line in lines]
        except (ValueError, csv.Error, OSError) as error:
            raise (error if isinstance(error, ModelError) else self._other("it cannot be read as one")) from None
        points: Points = {}
        for line, (time, *_) in zip(lines, rows, strict=True):  # in any order, and a later line replaces an earlier one
            points.setdefault(tuple(line[: len(self._plan.axes)]), {})[time] = line
        return points

    def _row(self, line: list[str]) -> list[Any]:
        return [*(float(cell or "nan") for cell in line[len(self._plan.axes) : -2]), line[-2]]

    def _other(self, reason: str) -> ModelError:
        return ModelError(
            f"'{self._label}' exists and is not this study: {reason}. Choose another file, or delete that one.", "path"
        )


def _study_id(model: Model, plan: Plan) -> str:
    parts = [model_record(model) | {"name": "", "notes": ""}, method_record(plan.method), plan.times]
    # The headings hold only the names of totals, so their formulas go into the id.
    return "s" + _digest([*parts, plan.totals] if plan.totals else parts)


def _digest(data: object) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True, default=str).encode()).hexdigest()[:12]


def _key(point: Point) -> tuple[str, ...]:
    return tuple(map(_text, shown(point)))


def _text(value: object) -> str:
    return "" if value is None or (isinstance(value, float) and math.isnan(value)) else str(value)


def _encode(lines: Lines) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(lines)
    return text.getvalue().encode(errors="replace")
