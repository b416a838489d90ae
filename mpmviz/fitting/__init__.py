"""Maximum likelihood from counts in single cells, each measured once."""

from mpmviz.fitting.estimate import fit
from mpmviz.fitting.outcome import Fit

__all__ = ["Fit", "fit"]
