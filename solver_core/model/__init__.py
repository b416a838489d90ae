"""What a model says: species, transitions, events, tables and formulas. Nothing here solves it."""

from solver_core.model.model import Model  # pickles name it here

__all__ = ["Model"]
