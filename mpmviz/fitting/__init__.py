"""Maximum likelihood from counts: in single cells that are each measured once, or in one population through time."""

from mpmviz.fitting.estimate import fit
from mpmviz.fitting.outcome import Fit
from mpmviz.migrations import alias_moved_modules

__all__ = ["Fit", "fit"]
alias_moved_modules()
