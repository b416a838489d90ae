"""Rounding lies outside the bound, so a run must not go on until it could rival the tolerance."""

import math

from solver_core.errors import SolverError
from solver_core.methods.series.piece import Piece

# The most that was measured for one jump of the uniformized chain, on models whose few states cannot average it out.
PER_JUMP = 6e-17
ALWAYS_ALLOWED = 1e-10  # runs of up to a few million jumps stay well below the estimate


class Rounding:
    def __init__(self, tolerance: float, until: float) -> None:
        self._allowed, self._until = max(tolerance, ALWAYS_ALLOWED), until
        self._jumps = 0.0

    def threatens(self, piece: Piece) -> bool:
        """Whether sweeping on to the end at this Λ would round by too much."""
        return PER_JUMP * (self._jumps + piece.uniformization_rate * (self._until - piece.end)) > self._allowed

    def add(self, piece: Piece, jumps: float) -> None:
        self._jumps += jumps
        if PER_JUMP * self._jumps > self._allowed:
            in_all = self._jumps + jumps / piece.length * (self._until - piece.end)
            raise SolverError(
                f"By time={piece.end:g} the fastest states have made {self._jumps:.1e} jumps, and rounding over so "
                f"many could pass the tolerance. To the end it can keep about "
                f"tolerance={10.0 ** math.ceil(math.log10(PER_JUMP * in_all)):g}. Give that, or end the run earlier.",
                "tolerance",
            )
