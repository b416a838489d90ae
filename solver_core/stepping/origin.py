"""What is known for certain about the start of a run. Bounds on means and totals begin from it."""

import math
from collections.abc import Mapping
from typing import Any

from solver_core.distribution.envelope import Envelope
from solver_core.distribution.interval import ROUNDING
from solver_core.distribution.record import Distribution


def origin_of(first: Distribution, start: Any) -> Envelope | None:
    """For the `start` that `first` was made from. None if some of its probability could be anywhere."""
    if isinstance(start, Distribution):
        goes_on = start.origin is not None and start.model == first.model
        return start.origin if goes_on else start.as_origin(start.time)
    if isinstance(start, Mapping) and math.fsum(start.values()) < 1 - ROUNDING:
        return None
    return Envelope.of_states(0.0, first.model.variables, first.full_states)
