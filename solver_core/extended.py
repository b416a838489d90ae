"""Extended precision, for sums whose rounding in doubles would be too much to charge."""

import numpy as np

WIDE = np.longdouble  # has three more digits than a double on most machines, and on some none
WIDE_ROUNDOFF = float(np.finfo(WIDE).eps) / 2  # one operation is off by at most this share of its result


def wide_sums(places: np.ndarray, terms: np.ndarray, count: int) -> np.ndarray:
    """`np.bincount` in extended precision."""
    sums = np.zeros(count, WIDE)
    np.add.at(sums, places, terms.astype(WIDE, copy=False))
    return sums
