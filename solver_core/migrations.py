"""A pickle names each class by the module that it was in. These are the modules of earlier releases that have moved."""

import importlib
import sys
from types import ModuleType

from solver_core.distribution.record import Distribution, Step
from solver_core.error_bound import ErrorBound

_MOVED = {
    "model.formula": "formula",
    "model.formula.tree": "formula.tree",
    "model.table": "formula.table",
    "table": "formula.table",
    "transition": "model.transition",
    "series": "methods.series",
    "series.settings": "methods.series.settings",
    "uniformization": "methods.uniformization",
    "uniformization.settings": "methods.uniformization.settings",
    "questions": "distribution",
    "questions.envelope": "distribution.envelope",
    "questions.interval": "distribution.interval",
    "questions.ranges": "formula.ranges",
}


class _Snapshots(ModuleType):
    ErrorBound, Step, Snapshot = ErrorBound, Step, staticmethod(Distribution.of)


def alias_moved_modules() -> None:
    for old, new in _MOVED.items():
        sys.modules[f"solver_core.{old}"] = importlib.import_module(f"solver_core.{new}")
    sys.modules["solver_core.snapshot"] = _Snapshots("solver_core.snapshot")
