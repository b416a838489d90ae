"""How much of the charge for rounding is used, on models where little else is in the bound."""

import itertools
import warnings

import mpmath
import numpy as np

import mpmviz as mv
from benchmarks.measuring import remark


def main() -> None:
    # Two states cannot average rounding out, and their settled law is known.
    shares = (0.5 * 10 ** np.random.default_rng(0).uniform(-8, 0, 40)).tolist()
    with warnings.catch_warnings(), mpmath.workdps(40):
        warnings.filterwarnings("ignore", "Rounding")
        for scheme, jumps in (*itertools.product(("poisson", "walk"), (1e4, 1e6)), ("implicit", 1e12)):
            error, bound = max((_two_states(scheme, jumps, share) for share in shares), key=lambda e: e[0] / e[1])
            remark(f"{scheme}, two states, {jumps:.0e} jumps, worst of 40: true error {error:.1e}, bound {bound:.1e}")
        mean = 100 * (1 - mpmath.exp(-10)) + 10 * (mpmath.sin(10) - mpmath.cos(10) + mpmath.exp(-10))
        _report("Series(1e-12), call centre", mv.solve(mv.example("call_centre"), 10, mv.Series(1e-12))[-1], mean)
        queue, fine = mv.loads("=> X; 5; X => ; X; X = 0"), mv.Uniformization(r_star=30, epsilon=1e-25, delta=1e-30)
        _report("Method a at ε = 1e-25, a queue", mv.solve(queue, 3, fine)[-1], 5 * (1 - mpmath.exp(-3)))


def _two_states(scheme: str, jumps: float, share: float) -> tuple[float, float]:
    rate = jumps * share / (1 - share)
    last = mv.solve(mv.loads(f"A => B; {rate!r}*A; B => A; {jumps}*B; A = 1; B = 0"), 1, mv.Series(1e-12, scheme))[-1]
    truth = [(rate if b else jumps) / (mpmath.mpf(rate) + jumps) for b in last.states[:, 1]]
    return _distance(last, truth), last.error.total


def _report(name: str, last: mv.Snapshot, mean: mpmath.mpf) -> None:
    truth = [mpmath.exp(-mean) * mean ** int(n) / mpmath.factorial(int(n)) for n in last.states[:, 0]]
    remark(f"{name}: true error {_distance(last, truth):.1e}, bound {last.error.total:.1e}")


def _distance(last: mv.Snapshot, truth: list[mpmath.mpf]) -> float:
    return float(sum(abs(p - float(q)) for p, q in zip(truth, last.probabilities, strict=True)) + 1 - sum(truth))
