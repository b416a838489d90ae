"""A pickle names each class by the module that it was in. These are the modules of release 1671895 that have moved."""

import importlib
import sys

_MOVED = {
    "formula": "model.formula",
    "formula.tree": "model.formula.tree",
    "table": "model.table",
    "transition": "model.transition",
    "series": "methods.series",
    "series.settings": "methods.series.settings",
    "uniformization": "methods.uniformization",
    "uniformization.settings": "methods.uniformization.settings",
}


def alias_moved_modules() -> None:
    for old, new in _MOVED.items():
        sys.modules[f"solver_core.{old}"] = importlib.import_module(f"solver_core.{new}")
