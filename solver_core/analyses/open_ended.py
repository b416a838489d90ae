"""The limits of a question that names no end time."""

from solver_core.methods.series.settings import SMALLEST_TOLERANCE

OPEN_ENDED_SECONDS = 600.0  # nothing says beforehand that such a run will end
LEAST_OPEN_TOLERANCE = 100 * SMALLEST_TOLERANCE  # each of its many stretches needs the smallest
