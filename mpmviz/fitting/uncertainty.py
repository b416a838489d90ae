"""The covariance of the estimates, from the expected Fisher information Σ_t N_t Σ_x ∂p ∂pᵀ / p.

It needs first derivatives only, so it is far less disturbed by the solver's error than a Hessian by differences. On a
path, p is the law of each row given the earlier ones.
"""

import itertools
from typing import NamedTuple

import numpy as np

from mpmviz.fitting.likelihood import Likelihood
from mpmviz.fitting.surface import Surface

_FLAT = 1e-2  # less information than this along a direction is a standard error above 10 in log units
_INVOLVED = 1e-2  # a parameter's share in such a direction
# Two parameters cannot be told apart if they are so correlated, and each is uncertain by at least this share.
_ALIKE, _VAGUE = 0.99, 0.1


class Uncertainty(NamedTuple):
    covariance: np.ndarray  # of the logarithms: NaN for what is held or not determined, but the latter's variance is ∞
    alike: list[tuple[int, int, float]]  # the pairs that the data cannot tell apart, with their correlation


def uncertainty_at(surface: Surface, point: np.ndarray, held: np.ndarray) -> Uncertainty:
    centre, moving = surface.at(point), np.flatnonzero(~held)
    supports = [law.values[law.probabilities > 10 * surface.tolerance] for law in centre.laws]

    def expected_cells(likelihood: Likelihood) -> np.ndarray:
        parts = zip(likelihood.pairs(), supports, strict=True)
        return np.concatenate([sample.repeats.sum() * law.at(support) for (sample, law), support in parts])

    slopes = surface.slopes(point, expected_cells)[:, moving]
    strengths, directions = np.linalg.eigh((slopes.T / expected_cells(centre)) @ slopes)
    flat = strengths < _FLAT
    lost = moving[(np.abs(directions[:, flat]) > _INVOLVED).any(axis=1)]
    covariance = np.full((len(point), len(point)), np.nan)
    covariance[np.ix_(moving, moving)] = (directions[:, ~flat] / strengths[~flat]) @ directions[:, ~flat].T
    covariance[lost] = covariance[:, lost] = np.nan
    covariance[lost, lost] = np.inf
    # Flat directions get a little information, so two parameters that share one have a correlation of ±1.
    finite = (directions / np.maximum(strengths, _FLAT / 100)) @ directions.T
    errors = np.sqrt(np.diag(finite))
    alike = [
        (int(moving[one]), int(moving[other]), correlation)
        for one, other in itertools.combinations(np.flatnonzero(errors > _VAGUE), 2)
        if abs(correlation := float(finite[one, other] / (errors[one] * errors[other]))) > _ALIKE
    ]
    return Uncertainty(covariance, alike)
