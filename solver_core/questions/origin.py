"""What is known for certain about the start of a run. Bounds on means and totals begin from it."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from solver_core.model.model import Model
from solver_core.questions.interval import ROUNDING
from solver_core.questions.reach import Reach
from solver_core.snapshot import Snapshot


def origin_of(model: Model, start: Any) -> Reach | None:
    """For a `start` that has passed its checks. None if some of its probability could be anywhere."""
    if isinstance(start, Snapshot):
        goes_on = start.origin is not None and start.model == model
        return start.origin if goes_on else start.as_origin(start.time)
    if isinstance(start, Mapping) and math.fsum(start.values()) < 1 - ROUNDING:
        return None
    states = [list(model.species.values())] if start is None else [np.atleast_1d(state) for state in start]
    return Reach.of_states(0.0, tuple(model.species), np.rint(states))
