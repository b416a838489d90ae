"""What every scheme makes of one step on a fixed working set: a path p̃(s), and how far it is from solving there."""

from typing import NamedTuple

import numpy as np


class Path(NamedTuple):
    end: np.ndarray  # p̃(Δ), by cell
    visits: np.ndarray  # at least ∫|p̃|, by cell
    residual: float  # at least ∫‖p̃′ − p̃Q‖₁ for the polynomial rates, and whatever else the scheme has left out
    terms: int
    work: float  # in sweeps of one state
    within: np.ndarray  # p̃ at each wanted time, as a row
    moments: np.ndarray  # row m: ∫σᵐ·p̃ ds, up to the wanted degree
