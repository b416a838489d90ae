"""Rounding adds up over the jumps of a run. It is charged as far as the tolerance has room, and the rest is limited.

A state that is left slowly keeps a share just under 1 in each sweep. That share and its products are rounded the same
way in sweep after sweep. A walk takes so many jumps so quickly that it is used only where it can pay in full.
"""

import math

from solver_core.errors import SolverError
from solver_core.methods.series.piece import Piece
from solver_core.stepping.method import Limits

PER_JUMP = 2.0**-52  # over one and a half times the most that `make bench ROWS=rounding` has shown
MOST_UNCHARGED = 1e-10  # in a run
POISSON_SHARE = 0.15  # of the tolerance: Poisson's steps can always pay this much
WALK_HEAD_START, WALK_SHARE = 0.03, 0.25  # of the tolerance: less than the budget has for residuals
LEAST_WALK_ROOM = 0.004


class Rounding:
    def __init__(self, tolerance: float, limits: Limits) -> None:
        self._tolerance, self._start, self._until = tolerance, limits.start, limits.until
        self._jumps = self._walked = self._uncharged = 0.0
        self._time = limits.start

    def threatens(self, piece: Piece) -> bool:
        """Whether sweeping on to the end at this Λ would round by more than can be paid for."""
        ahead = piece.uniformization_rate * (self._until - piece.end)
        return PER_JUMP * (self._jumps + ahead) > POISSON_SHARE * self._tolerance + WALK_SHARE * MOST_UNCHARGED

    def walk_room(self) -> float:
        """How many jumps a walk may take now. Zero if they are too few to be worth it."""
        passed = (self._time - self._start) / (self._until - self._start)
        room = self._tolerance * (WALK_HEAD_START + WALK_SHARE * passed) - PER_JUMP * self._walked
        return room / PER_JUMP / 2 if room > LEAST_WALK_ROOM * self._tolerance else 0.0

    def add(self, piece: Piece, jumps: float, charged: float, is_walk: bool) -> None:
        self._jumps, self._walked, self._time = self._jumps + jumps, self._walked + is_walk * jumps, piece.end
        self._uncharged += PER_JUMP * jumps - charged
        if self._uncharged > MOST_UNCHARGED:
            raise self.refusal(jumps / piece.length)

    def refusal(self, rate: float) -> SolverError:
        needed = PER_JUMP * (self._jumps + rate * (self._until - self._time)) / POISSON_SHARE
        return SolverError(
            f"By time={self._time:g} the fastest states have made {self._jumps:.1e} jumps, and rounding over the "
            f"whole run could pass the tolerance. Give tolerance={10.0 ** math.ceil(math.log10(needed)):g}, which it "
            "can keep, or end the run earlier.",
            "tolerance",
        )
