"""How a run spreads its tolerance over its steps. This decides what a step may lose, never what it is charged."""

from solver_core.stepping.method import Limits

HEAD_START = 0.1  # the share of the tolerance that is saved from the outset, for steps too short to have earned any
FROM_SAVINGS = 0.1  # the share of the savings that a step plans with
RESERVE = 0.4  # the share that it may use on top, rather than be repeated
_ROOM = 0.98  # the rest is for the rounding of the last step, and of events
_KEPT_SAVINGS = 0.05  # the share of the tolerance that rounding never takes from the savings


class Budget:
    """No step can avoid its rounding, so that is paid from the savings once they allow. It may pass the tolerance."""

    def __init__(self, tolerance: float, limits: Limits) -> None:
        self.tolerance = tolerance * _ROOM
        self._start, self._span = limits.start, limits.until - limits.start
        self._spent = self._unpaid = 0.0
        self.rounding = 0.0  # so far

    def spend(self, error: float) -> None:
        self._spent += error

    def add_rounding(self, rounding: float, time: float) -> None:
        """After the step that ends at `time`."""
        self.rounding += rounding
        paid = min(self._unpaid + rounding, max(self.savings(time) - _KEPT_SAVINGS * self.tolerance, 0.0))
        self._unpaid += rounding - paid
        self._spent += paid

    def savings(self, time: float) -> float:
        """What the steps before `time` were allowed and did not use."""
        return self.tolerance * (HEAD_START + (1 - HEAD_START) * (time - self._start) / self._span) - self._spent

    def allowance(self, time: float, length: float) -> float:
        """A step's own share of the tolerance, and part of the savings."""
        return self.tolerance * (1 - HEAD_START) * length / self._span + FROM_SAVINGS * self.savings(time)

    def reserve(self, time: float) -> float:
        return RESERVE * self.savings(time)
