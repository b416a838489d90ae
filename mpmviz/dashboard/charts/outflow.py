"""Arrows out of a fixed box, where the current step loses probability through its walls."""

import math
from collections.abc import Mapping

import numpy as np

from mpmviz.drawing import grid
from mpmviz.snapshot import Snapshot
from solver_core import TIME

COLUMNS = ("x0", "y0", "x1", "y1", "angle")
_ARROWS = 32  # along one wall, at most
LONGEST = 0.2  # of the box's side
_SHORTEST = 0.1  # of the longest. Less is not drawn


def outflow(
    dropped: Snapshot, box: Mapping[str, int], axes: tuple[str, str], time: float, runs: float
) -> dict[str, list[float]]:
    """`dropped` is the step's map, and `runs` is how many such steps a whole run would be.

    An arrow grows as the root of its flow. The longest has its full length once a run at this rate would lose all.
    """
    arrows: list[tuple[float, ...]] = []
    for wall, along in (axes, axes[::-1]):
        if wall not in box:
            continue
        at_wall = grid.counts(dropped, wall) == box[wall]
        leak = Snapshot(dropped.model, dropped.time, dropped.full_states[at_wall], dropped.probabilities[at_wall])
        if not (total := leak.probabilities.sum()):
            continue
        places, flows = np.array([time]), np.array([total])
        if along != TIME:
            marginal = grid.marginal(leak, along, _ARROWS)
            places, flows = marginal.axis.centres, marginal.probabilities
        edge, sizes = box[wall] + 0.5, np.sqrt(flows / flows.max() * min(total * runs, 1))
        for place, size in zip(places[sizes >= _SHORTEST], sizes[sizes >= _SHORTEST], strict=True):
            tip = edge * (1 + LONGEST * size)
            rightward, upward = (edge, place, tip, place, -math.pi / 2), (place, edge, place, tip, 0.0)
            arrows.append(rightward if wall == axes[0] else upward)
    return {name: [arrow[at] for arrow in arrows] for at, name in enumerate(COLUMNS)}
