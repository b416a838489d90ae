"""The size of rounding error, which lies outside the bound."""

import itertools
import math
from contextlib import ExitStack
from unittest import mock

import mpmath
import numpy as np

import mpmviz as mv
from benchmarks.measuring import remark
from solver_core.methods.series import rounding, stepper


def main() -> None:
    # Two states cannot average rounding out, and their settled law is known. What passes the bound is rounding.
    shares = (0.5 * 10 ** np.random.default_rng(0).uniform(-8, 0, 40)).tolist()
    for scheme, jumps in (*itertools.product(("poisson", "walk"), (1e2, 1e4, 1e6)), ("implicit", 1e12)):
        excess = max(_excess(scheme, jumps, share) for share in shares)
        remark(
            f"{scheme}, two states, {jumps:.0e} jumps: the worst of {len(shares)} errs by {excess:.1e} beyond its "
            f"bound, or {excess / jumps:.1e} a jump"
        )

    last = mv.solve(mv.example("call_centre"), 10, mv.Series(1e-12))[-1]
    with mpmath.workdps(40):
        mean = 100 * (1 - mpmath.exp(-10)) + 10 * (mpmath.sin(10) - mpmath.cos(10) + mpmath.exp(-10))
        law = [mpmath.exp(-mean) * mean ** int(n) / mpmath.factorial(int(n)) for n in last.states[:, 0]]
        error = sum(abs(p - float(q)) for p, q in zip(law, last.probabilities, strict=True)) + 1 - sum(law)
    remark(f"Series at 1e-12, call centre: true error {float(error):.1e}, bound {last.error.total:.1e}")

    last = mv.solve(mv.example("gene_expression"), 3600, mv.Uniformization())[-1]
    unexplained = abs(1 - math.fsum(last.probabilities) - last.error.total)
    remark(f"Method a, gene expression: 1 − Σp̂ differs from the sum of the parts by {unexplained:.1e}")


def _excess(scheme: str, jumps: float, share: float) -> float:
    model = mv.loads(f"A => B; {jumps * share / (1 - share)!r}*A; B => A; {jumps}*B; A = 1; B = 0")
    with ExitStack() as stack:
        for module in (rounding, stepper):  # without the allowance that is made for it
            stack.enter_context(mock.patch.object(module, "PER_JUMP", 1e-30))
        last = mv.solve(model, 1, mv.Series(1e-12, scheme))[-1]
    truth = np.where(last.states[:, 1] == 1, share, 1 - share)
    return max(np.abs(last.probabilities - truth).sum() - last.error.total, 0.0)
