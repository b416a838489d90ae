"""The mathematics of mpmviz. Nothing here knows a file format or a view, and `mpmviz` imports only these names."""

import importlib
from typing import TYPE_CHECKING, Any

from solver_core.checks import (
    LARGEST_COUNT,
    as_text,
    finite,
    read_choice,
    read_number,
    read_switch,
    suggestion,
    whole,
)
from solver_core.error_bound import ErrorBound
from solver_core.errors import ModelError, SolverError
from solver_core.events.schedule import parameters_at, schedule_of, timetable
from solver_core.frozen import FrozenMapping
from solver_core.methods import (
    CHOICES,
    KNOBS,
    METHODS,
    checked_method,
    choice_of,
    choices_with,
    method_for,
    settings_of,
)
from solver_core.methods.fixed_box.settings import FixedBox
from solver_core.methods.knobs import Knob
from solver_core.methods.series.settings import SMALLEST_TOLERANCE, Series
from solver_core.methods.uniformization.settings import Uniformization
from solver_core.migrations import alias_moved_modules
from solver_core.model.formula import (
    CONSTANTS,
    DRAWS,
    FUNCTIONS,
    INFIX,
    TIME,
    Call,
    Formula,
    Lookup,
    Number,
    Precedence,
    Symbol,
    call,
    draws_in,
    evaluate,
    parse,
    substitute,
    to_text,
)
from solver_core.model.formula.functions import ALIASES
from solver_core.model.model import Model
from solver_core.model.table import Table
from solver_core.model.transition import Event, Transition
from solver_core.questions.envelope import Envelope
from solver_core.questions.interval import Interval
from solver_core.questions.open_ended import LEAST_OPEN_TOLERANCE, OPEN_ENDED_SECONDS
from solver_core.questions.repetition import KeepsChanging
from solver_core.questions.stopping import Start, stop_at, stopped_start
from solver_core.questions.total_names import checked_totals
from solver_core.questions.totals import Total
from solver_core.result import Result
from solver_core.rows import distinct_rows, sum_duplicates
from solver_core.snapshot import Snapshot, Step, bound_text, is_condition, times_text
from solver_core.stepping.limits import MAX_SECONDS, MAX_STATES, checked_time
from solver_core.stepping.method import Method

if TYPE_CHECKING:
    from solver_core.questions.long_run import settled_cycle, settled_law, settled_near
    from solver_core.questions.open_ended_run import OpenEndedRun
    from solver_core.questions.passage import Passage, passage
    from solver_core.questions.sampling.paths import sample_paths
    from solver_core.stepping.inside import RateInside, StepInside
    from solver_core.stepping.loop import Frame, frames, steps

# These load numba, which takes a second that reading a model or opening the page should not wait for.
_ON_DEMAND = {
    "OpenEndedRun": "questions.open_ended_run",
    "Passage": "questions.passage",
    "passage": "questions.passage",
    "sample_paths": "questions.sampling.paths",
    "settled_cycle": "questions.long_run",
    "settled_law": "questions.long_run",
    "settled_near": "questions.long_run",
    "RateInside": "stepping.inside",
    "StepInside": "stepping.inside",
    "Frame": "stepping.loop",
    "frames": "stepping.loop",
    "steps": "stepping.loop",
}

__all__ = [
    "ALIASES",
    "CHOICES",
    "CONSTANTS",
    "DRAWS",
    "FUNCTIONS",
    "INFIX",
    "KNOBS",
    "LARGEST_COUNT",
    "LEAST_OPEN_TOLERANCE",
    "MAX_SECONDS",
    "MAX_STATES",
    "METHODS",
    "OPEN_ENDED_SECONDS",
    "SMALLEST_TOLERANCE",
    "TIME",
    "Call",
    "Envelope",
    "ErrorBound",
    "Event",
    "FixedBox",
    "Formula",
    "Frame",
    "FrozenMapping",
    "Interval",
    "KeepsChanging",
    "Knob",
    "Lookup",
    "Method",
    "Model",
    "ModelError",
    "Number",
    "OpenEndedRun",
    "Passage",
    "Precedence",
    "RateInside",
    "Result",
    "Series",
    "Snapshot",
    "SolverError",
    "Start",
    "Step",
    "StepInside",
    "Symbol",
    "Table",
    "Total",
    "Transition",
    "Uniformization",
    "as_text",
    "bound_text",
    "call",
    "checked_method",
    "checked_time",
    "checked_totals",
    "choice_of",
    "choices_with",
    "distinct_rows",
    "draws_in",
    "evaluate",
    "finite",
    "frames",
    "is_condition",
    "method_for",
    "parameters_at",
    "parse",
    "passage",
    "read_choice",
    "read_number",
    "read_switch",
    "sample_paths",
    "schedule_of",
    "settings_of",
    "settled_cycle",
    "settled_law",
    "settled_near",
    "steps",
    "stop_at",
    "stopped_start",
    "substitute",
    "suggestion",
    "sum_duplicates",
    "times_text",
    "timetable",
    "to_text",
    "whole",
]

alias_moved_modules()


def __getattr__(name: str) -> Any:
    if name not in _ON_DEMAND:
        raise AttributeError(f"module 'solver_core' has no attribute '{name}'")
    return getattr(importlib.import_module(f"solver_core.{_ON_DEMAND[name]}"), name)
