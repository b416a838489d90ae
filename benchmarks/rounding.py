"""The size of rounding error, which lies outside the bound."""

import math

import mpmath

import mpmviz as mv
from benchmarks.measuring import remark


def main() -> None:
    # With two states and constant rates the bound is exactly the mass that is lost, so any difference is rounding.
    for rate in (1e2, 1e4, 1e6):
        model = mv.loads(f"A => B; {rate * 0.3}*A; B => A; {rate * 0.7}*B; A = 1; B = 0")
        *_, last = snapshots = list(mv.steps(model, 1, mv.Series(1e-12)))
        sweeps = sum(snapshot.step.jumps for snapshot in snapshots[1:])
        unexplained = abs(1 - math.fsum(last.probabilities) - last.error.total)
        remark(f"Series, two states, {sweeps:,} sweeps: mass not explained by the bound {unexplained:.1e}")

    last = mv.solve(mv.example("call_centre"), 10, mv.Series(1e-12))[-1]
    with mpmath.workdps(40):
        mean = 100 * (1 - mpmath.exp(-10)) + 10 * (mpmath.sin(10) - mpmath.cos(10) + mpmath.exp(-10))
        law = [mpmath.exp(-mean) * mean ** int(n) / mpmath.factorial(int(n)) for n in last.states[:, 0]]
        error = sum(abs(p - float(q)) for p, q in zip(law, last.probabilities, strict=True)) + 1 - sum(law)
    remark(f"Series at 1e-12, call centre: true error {float(error):.1e}, bound {last.error.total:.1e}")

    last = mv.solve(mv.example("gene_expression"), 3600, mv.Uniformization())[-1]
    unexplained = abs(1 - math.fsum(last.probabilities) - last.error.total)
    remark(f"Method a, gene expression: 1 − Σp̂ differs from the sum of the parts by {unexplained:.1e}")
