"""Distributions of Markov population models through time, with a guaranteed error bound."""

import importlib
from typing import TYPE_CHECKING, Any

from mpmviz.model import Model
from mpmviz.result import Result
from mpmviz.running.solving import solve, steps
from mpmviz.snapshot import Snapshot
from mpmviz.version import __version__ as __version__
from solver_core import Event, FixedBox, ModelError, Series, SolverError, Transition, Uniformization

if TYPE_CHECKING:
    from mpmviz.catalogue import example, examples
    from mpmviz.dashboard import Dashboard
    from mpmviz.fitting import fit
    from mpmviz.formats import load, loads
    from mpmviz.running.passage import first_passage, passage_time
    from mpmviz.running.sampling import sample
    from mpmviz.running.settling import long_run
    from mpmviz.saving import load_result
    from mpmviz.studies import study

__all__ = [
    "Dashboard",
    "Event",
    "FixedBox",
    "Model",
    "ModelError",
    "Result",
    "Series",
    "Snapshot",
    "SolverError",
    "Transition",
    "Uniformization",
    "example",
    "examples",
    "first_passage",
    "fit",
    "load",
    "load_result",
    "loads",
    "long_run",
    "passage_time",
    "sample",
    "solve",
    "steps",
    "study",
]

# Imported on first use, so that `import mpmviz` loads no Panel, pandas or format library.
_ON_DEMAND = {
    "Dashboard": "dashboard",
    "example": "catalogue",
    "examples": "catalogue",
    "first_passage": "running.passage",
    "fit": "fitting",
    "load": "formats",
    "load_result": "saving",
    "loads": "formats",
    "long_run": "running.settling",
    "passage_time": "running.passage",
    "sample": "running.sampling",
    "study": "studies",
}


def __getattr__(name: str) -> Any:
    if name not in _ON_DEMAND:
        raise AttributeError(f"module 'mpmviz' has no attribute '{name}'")
    return getattr(importlib.import_module(f"mpmviz.{_ON_DEMAND[name]}"), name)


def __dir__() -> list[str]:
    return __all__
