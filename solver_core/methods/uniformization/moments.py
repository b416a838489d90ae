"""The mean and covariance equations, closed at second order (Engblom 2006), for FindMaxState b.

They only propose a box. The step then checks that no kept state left it, and soundness rests on that check.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from solver_core.formula import TIME, evaluate
from solver_core.kernels.compiling import kernel
from solver_core.stepping.cloud import Cloud

SUBSTEPS = 2
MOST_SPECIES = 24  # the equations cost the fourth power of this. With more, the present moments stand for the step


class Spread(NamedTuple):
    """E_k and σ_k at the start of a step and after each substep."""

    means: np.ndarray
    deviations: np.ndarray

    def corner(self, ell: float) -> np.ndarray:
        return np.ceil((self.means + ell * self.deviations).max(axis=0))

    def ell_to_reach(self, counts: np.ndarray) -> float:
        """The smallest ℓ whose corner covers `counts`, leaving out species that do not vary."""
        varies = self.deviations > 1e-9
        needed = np.where(varies, (counts - self.means) / np.where(varies, self.deviations, 1), np.inf).min(axis=0)
        return float(needed[np.isfinite(needed)].max(initial=0.0))


def forecast_spread(cloud: Cloud, time: float, length: float) -> Spread:
    """Integrate from the moments of the cloud, with each rate replaced by the quadratic through points near the mean.

    For mass action that quadratic is the rate itself.
    """
    working, split = cloud.generator.working, cloud.generator.rates
    mean, covariance = working.moments(cloud.vector)
    if len(mean) > MOST_SPECIES:
        return Spread(mean[None], np.sqrt(np.maximum(covariance.diagonal(), 0.0))[None])
    offsets, fit = _quadratic_fit(len(mean))
    centre = np.maximum(mean, 1.0)  # the points stay at counts of zero or more
    values = {**dict(zip(split.species, (centre + offsets).T, strict=True)), TIME: time + length / 2}
    rates = np.empty((len(split.channels), len(offsets)))
    for row, channel in zip(rates, split.channels, strict=True):
        row[:] = evaluate(channel.rate, values)
    rates[~np.isfinite(rates)] = 0.0
    means, deviations = _integrate(mean, covariance, centre, rates @ fit, split.changes, length)
    # Where the closure diverges, fall back on the present moments and let ℓ do the rest.
    sane = np.isfinite(means + deviations)
    return Spread(np.where(sane, means, means[0]), np.where(sane, deviations, deviations[0]))


@cache
def _quadratic_fit(species: int) -> tuple[np.ndarray, np.ndarray]:
    """Offsets from a centre, and the matrix from values there to the value, gradient and Hessian at the centre."""
    unit = np.eye(species)
    pairs = [(k, m) for k in range(species) for m in range(k)]
    offsets = np.array([np.zeros(species), *unit, *-unit, *(unit[k] + unit[m] for k, m in pairs)])
    gradient, hessian = np.zeros((len(offsets), species)), np.zeros((len(offsets), species, species))
    for k in range(species):
        gradient[[1 + k, 1 + species + k], k] = 0.5, -0.5
        hessian[[0, 1 + k, 1 + species + k], k, k] = -2, 1, 1
    for point, (k, m) in enumerate(pairs, 1 + 2 * species):
        hessian[[0, 1 + k, 1 + m, point], k, m] = hessian[[0, 1 + k, 1 + m, point], m, k] = 1, -1, -1, 1
    return offsets, np.column_stack([np.eye(len(offsets))[0], gradient, hessian.reshape(len(offsets), -1)])


@kernel
def _integrate(
    mean: np.ndarray,
    covariance: np.ndarray,
    centre: np.ndarray,
    quadratics: np.ndarray,
    changes: np.ndarray,
    length: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Euler's method, which is enough for a step that holds a few jumps. `mean` and `covariance` are used up."""
    species = len(mean)
    means, deviations = np.empty((SUBSTEPS + 1, species)), np.empty((SUBSTEPS + 1, species))
    rates, pulls = np.empty(len(changes)), np.empty((len(changes), species))
    for substep in range(SUBSTEPS + 1):
        for k in range(species):
            means[substep, k], deviations[substep, k] = mean[k], max(covariance[k, k], 0.0) ** 0.5
        for j in range(len(changes)):  # E[α_j] and Cov(α_j, X)
            rates[j] = quadratics[j, 0]
            for k in range(species):
                pulls[j, k] = 0.0
            for k in range(species):
                slope = quadratics[j, 1 + k]
                for m in range(species):
                    curvature = quadratics[j, 1 + species + k * species + m]
                    slope += curvature * (mean[m] - centre[m])
                    rates[j] += curvature * covariance[k, m] / 2
                rates[j] += (quadratics[j, 1 + k] + slope) / 2 * (mean[k] - centre[k])
                for m in range(species):
                    pulls[j, m] += slope * covariance[k, m]
        for j in range(len(changes)):
            rate = max(rates[j], 0.0)
            for k in range(species):
                mean[k] += length / SUBSTEPS * changes[j, k] * rate
                for m in range(species):
                    change = changes[j, k] * (pulls[j, m] + changes[j, m] * rate) + changes[j, m] * pulls[j, k]
                    covariance[k, m] += length / SUBSTEPS * change
    return means, deviations
