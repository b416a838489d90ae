"""Solving a model over a grid of parameters and method settings."""

from mpmviz.studies.running import study
from mpmviz.studies.table import StudyTable

__all__ = ["StudyTable", "study"]
