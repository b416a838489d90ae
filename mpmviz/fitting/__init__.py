"""Maximum likelihood from counts: in single cells that are each measured once, or in one population through time."""

from mpmviz.fitting.estimate import fit
from mpmviz.fitting.outcome import Fit

__all__ = ["Fit", "fit"]
