"""Jumps of geometric size against a plain model with the same law, the same states and the same total rate."""

from functools import partial

import numpy as np
from scipy import stats

import mpmviz as mv
from benchmarks.measuring import interleaved, report

MEAN, RATE, UNTIL = 100, 2, 20
GOING_ON = MEAN / (1 + MEAN)


def main() -> None:
    """Both models start in the negative binomial law that they share, and stay there."""
    bursts = [mv.Transition("burst", {"X": f"geometric({MEAN})"}, RATE), mv.Transition("decay", {"X": -1}, "X")]
    plain = [mv.Transition("birth", {"X": 1}, f"{GOING_ON}*({RATE} + X)/2"), mv.Transition("death", {"X": -1}, "X/2")]
    start = dict(enumerate(stats.nbinom.pmf(np.arange(32 * MEAN), RATE, 1 - GOING_ON)))
    for scheme in ("poisson", "auto"):
        solves = [
            partial(mv.solve, mv.Model({"X": 0}, {}, transitions), UNTIL, mv.Series(scheme=scheme), start=start)
            for transitions in (bursts, plain)
        ]
        sizes = [solve()[-1].step.working_states for solve in solves]
        ratio = np.divide(*interleaved(solves, 5))
        report(
            f"Bursts of mean {MEAN} on {sizes[0]:,} states, scheme {scheme}",
            f"{ratio:.1f} times the time of a plain model on {sizes[1]:,}",
            "at most 3",
            ratio <= 3,
        )
