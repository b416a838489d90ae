"""Standard errors from the expected Fisher information, Σ_t N_t Σ_x ∂p ∂pᵀ / p.

It needs first derivatives only, so it is far less disturbed by the solver's error than a Hessian by differences.
"""

import numpy as np

from mpmviz.fitting.likelihood import Likelihood
from mpmviz.fitting.surface import Surface

_FLAT = 1e-2  # less information than this along a direction is a standard error above 10 in log units
_INVOLVED = 1e-2  # a parameter's share in such a direction


def log_standard_errors(surface: Surface, point: np.ndarray, held: np.ndarray) -> np.ndarray:
    """The standard error of each log parameter: NaN if it is `held`, and ∞ if the cells do not determine it."""
    centre = surface.at(point)
    supports = [law.values[law.probabilities > 10 * surface.tolerance] for law in centre.laws]

    def expected_cells(likelihood: Likelihood) -> np.ndarray:
        parts = zip(surface.cells.samples, likelihood.laws, supports, strict=True)
        return np.concatenate([sample.repeats.sum() * law.at(support) for sample, law, support in parts])

    slopes = surface.slopes(point, expected_cells)[:, ~held]
    strengths, directions = np.linalg.eigh((slopes.T / expected_cells(centre)) @ slopes)
    flat = strengths < _FLAT
    variances = (directions[:, ~flat] ** 2 / strengths[~flat]).sum(axis=1)
    variances[(np.abs(directions[:, flat]) > _INVOLVED).any(axis=1)] = np.inf
    errors = np.full(len(point), np.nan)
    errors[~held] = np.sqrt(variances)
    return errors
