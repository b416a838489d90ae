"""The solver's forecast of the time left, made steady enough to show."""

from collections import deque

_WINDOW_SECONDS = 2.0


class SteadyForecast:
    """The least forecast of the last two seconds of computing, and none before those have passed.

    The solver times its latest steps. Early in a run they are few, so one stall on a busy machine inflates the figure.
    """

    def __init__(self) -> None:
        self.seconds_left: float | None = None
        self._least: deque[tuple[float, float]] = deque()  # (when, forecast), rising in both
        self._began: float | None = None

    def add(self, seconds: float, forecast: float | None) -> None:
        """`seconds` is how long the run has computed."""
        if forecast is None:
            return
        self._began = seconds if self._began is None else self._began
        while self._least and self._least[-1][1] >= forecast:
            self._least.pop()
        self._least.append((seconds, forecast))
        while self._least[0][0] < seconds - _WINDOW_SECONDS:
            self._least.popleft()
        if seconds >= self._began + _WINDOW_SECONDS:
            self.seconds_left = self._least[0][1]
