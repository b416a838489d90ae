"""How long the next step is meant to be. This only steers the work."""

import math

from solver_core.methods.series.step_rates import StepRates

LEAST_STRETCH, MOST_STRETCH = 0.6, 2.0  # from one step to the next
OVERSHOOT = 1.2  # a step may be this much longer than meant, to reach a stop in one step fewer
RECOVERY = 4.0  # after a step that its rates cut short
SLIVER_ULPS = 1e3


class StepLength:
    def __init__(self, most_stretch: float = MOST_STRETCH) -> None:
        self.meant, self._most_stretch = math.inf, most_stretch

    def end(self, time: float, stop: float) -> float:
        """Where the first of equal steps to `stop` ends."""
        parts = max(1, math.ceil((stop - time) / (OVERSHOOT * self.meant)))
        return stop if parts == 1 else max(time + (stop - time) / parts, math.nextafter(time, math.inf))

    def learn(self, step_rates: StepRates, stretch: float, repeated: bool) -> None:
        """Take note of an accepted step, whose scheme would like the next to be `stretch` times as long."""
        factor = min(max(stretch, LEAST_STRETCH), 1.0 if repeated else self._most_stretch)
        sliver = SLIVER_ULPS * math.ulp(step_rates.end)
        if step_rates.length <= sliver:  # around a jump, which says nothing of the next step
            self.meant = max(self.meant, MOST_STRETCH * sliver)
        elif repeated or self.meant == math.inf:
            self.meant = step_rates.length * factor
        else:  # nor does a step cut short by a kink or an output time
            cut_by_rates = step_rates.end < step_rates.window.end
            most = (
                RECOVERY * step_rates.length
                if cut_by_rates
                else max(self.meant, self._most_stretch * step_rates.length)
            )
            self.meant = min(self.meant * factor, most)
