"""The time side of an implicit step: Legendre's polynomials P_j on [0, 1], and the step's equations in them."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Legendre, Polynomial, legendre

DEGREE = 7
TERMS = DEGREE + 1


class Basis(NamedTuple):
    """A row c of coefficients has the derivative c @ slopes, and the value c @ at_start at 0."""

    slopes: np.ndarray
    at_start: np.ndarray
    impulse: np.ndarray  # the polynomial that acts on those of this degree as a unit impulse at 0 does
    jump_cost: float  # 1 + ∫|impulse|
    # slopes + outer(at_start, impulse) = Σ to_modes·roots·from_modes. Only one of each conjugate pair is kept.
    roots: np.ndarray
    to_modes: np.ndarray
    from_modes: np.ndarray


@cache
def basis() -> Basis:
    slopes, at_start = np.pad(2 * legendre.legder(np.eye(TERMS)).T, ((0, 0), (0, 1))), (-1.0) ** np.arange(TERMS)
    impulse = at_start * (2 * np.arange(TERMS) + 1)
    roots, vectors = np.linalg.eig(slopes + np.outer(at_start, impulse))
    upper = roots.imag > 0
    jump_cost = 1 + _integral_of_size(impulse)
    return Basis(slopes, at_start, impulse, jump_cost, roots[upper], vectors[:, upper], np.linalg.inv(vectors)[upper])


@cache
def sizes(count: int) -> np.ndarray:
    """∫|P_j|."""
    return np.array([_integral_of_size(unit[: j + 1]) for j, unit in enumerate(np.eye(count))])


@cache
def from_powers(count: int) -> np.ndarray:
    """Row m holds the coefficients of σᵐ."""
    rows = [Polynomial.basis(m).convert(kind=Legendre, domain=[0, 1]).coef for m in range(count)]
    return np.array([np.pad(row, (0, count - len(row))) for row in rows])


@cache
def products(count: int) -> np.ndarray:
    """[m, j]: the coefficients of P_m·P_j."""
    table = np.zeros((count, TERMS, DEGREE + count))
    for m, j in np.ndindex(count, TERMS):
        table[m, j, : m + j + 1] = (Legendre.basis(m) * Legendre.basis(j)).coef
    return table


def values(shares: np.ndarray, count: int = TERMS) -> np.ndarray:
    """Row i: each P_j at shares[i]."""
    return legendre.legvander(2 * shares - 1, count - 1)


def moments(count: int) -> np.ndarray:
    """Row m: ∫σᵐ·P_j."""
    return from_powers(max(count, TERMS))[:count, :TERMS] / (2 * np.arange(TERMS) + 1)


def _integral_of_size(coefficients: np.ndarray) -> float:
    """∫|f| over [0, 1], for an f whose roots are all real and lie there."""
    function = Legendre(coefficients, domain=[0, 1])
    return float(np.abs(np.diff(function.integ()(np.r_[0, np.sort(function.roots().real), 1]))).sum())
