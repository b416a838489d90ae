"""Saved runs: one `.npz` file that NumPy alone can open. docs/saved-runs.md defines the format."""

from mpmviz.saving.reader import load_result
from mpmviz.saving.writer import save_result

__all__ = ["load_result", "save_result"]
