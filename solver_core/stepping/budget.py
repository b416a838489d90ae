"""How a run spreads its tolerance over its steps. This decides what a step may lose, never what it is charged."""

HEAD_START = 0.1  # the share of the tolerance held in reserve for very short steps, whose own share is too small
FROM_SAVINGS = 0.1  # the share of the savings that a step plans with
RESERVE = 0.4  # the share that it may use on top, rather than be repeated
_ROOM = 0.98  # the rest is for the rounding of the last step, and of events
_MOST_WITHHELD = 0.75  # of a step's own share, for rounding
_MOST_DEBT = 0.02  # the share of the tolerance that rounding may be ahead by, before that much is withheld


class ErrorBudget:
    """No step can avoid its rounding, so part of each step's share is withheld for it. That may not be enough."""

    def __init__(self, tolerance: float, start: float, until: float) -> None:
        self.tolerance = tolerance * _ROOM
        self._start, self.until, self._span = start, until, until - start
        self._spent = self._withheld = self._withheld_share = 0.0
        self.rounding = 0.0  # so far

    def spend(self, error: float) -> None:
        self._spent += error

    def add_rounding(self, rounding: float, start: float, end: float) -> None:
        """Of the step between these times."""
        self.rounding += rounding
        self._withheld += self._withheld_share * self._own_share(end - start)
        mean_share = self.rounding / max(self._own_share(end - self._start), _MOST_DEBT * self.tolerance)
        debt = (self.rounding - self._withheld) / (_MOST_DEBT * self.tolerance)
        self._withheld_share = min(max(mean_share + debt, 0.0), _MOST_WITHHELD)

    def savings(self, time: float) -> float:
        """What the steps before `time` were allowed and did not use."""
        return HEAD_START * self.tolerance + self._own_share(time - self._start) - self._spent - self._withheld

    def allowance(self, time: float, length: float) -> float:
        """A step's own share of the tolerance, and part of the savings."""
        return (1 - self._withheld_share) * self._own_share(length) + FROM_SAVINGS * self.savings(time)

    def reserve(self, time: float) -> float:
        return RESERVE * self.savings(time)

    def _own_share(self, length: float) -> float:
        return self.tolerance * (1 - HEAD_START) * length / self._span
