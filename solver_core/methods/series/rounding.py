"""Rounding lies outside the bound, so a run must not go on until it could rival the tolerance.

A walk takes so many jumps so quickly that its rounding is charged to its residual, and it is kept to a share of the
tolerance. The numbers for one jump are about twice the most that `make bench ROWS=rounding` has shown.
"""

import math

from solver_core.errors import SolverError
from solver_core.methods.series.piece import Piece
from solver_core.stepping.method import Limits

PER_JUMP = 6e-17
ALWAYS_ALLOWED = 1e-10  # Poisson's sum over a few million jumps stays a hundred times below the estimate
WALK_HEAD_START, WALK_SHARE = 0.03, 0.25  # of the tolerance: less than the budget has for residuals
LEAST_WALK_ROOM = 0.004


class Rounding:
    def __init__(self, tolerance: float, limits: Limits) -> None:
        self._tolerance, self._start, self._until = tolerance, limits.start, limits.until
        self._allowed = max(tolerance, ALWAYS_ALLOWED)
        self._jumps = self._walked = 0.0
        self._time = limits.start

    def threatens(self, piece: Piece) -> bool:
        """Whether sweeping on to the end at this Λ would leave no room for a walk."""
        ahead = piece.uniformization_rate * (self._until - piece.end)
        return PER_JUMP * (self._jumps + ahead) > WALK_SHARE * self._allowed

    def walk_room(self) -> float:
        """How many jumps a walk may take now. Zero if they are too few to be worth it."""
        passed = (self._time - self._start) / (self._until - self._start)
        room = self._tolerance * (WALK_HEAD_START + WALK_SHARE * passed) - PER_JUMP * self._walked
        return room / PER_JUMP / 2 if room > LEAST_WALK_ROOM * self._tolerance else 0.0

    def add(self, piece: Piece, jumps: float, is_walk: bool) -> None:
        self._jumps, self._walked, self._time = self._jumps + jumps, self._walked + is_walk * jumps, piece.end
        if PER_JUMP * self._jumps > self._allowed:
            raise self.refusal(jumps / piece.length)

    def refusal(self, rate: float) -> SolverError:
        needed = PER_JUMP * (self._jumps + rate * (self._until - self._time)) / WALK_SHARE
        return SolverError(
            f"By time={self._time:g} the fastest states have made {self._jumps:.1e} jumps, and rounding over the "
            f"whole run could pass the tolerance. Give tolerance={10.0 ** math.ceil(math.log10(needed)):g}, which it "
            "can keep, or end the run earlier.",
            "tolerance",
        )
