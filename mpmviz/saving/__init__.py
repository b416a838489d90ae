"""Saved runs: one `.npz` file that NumPy alone can open. docs/saved-runs.md defines the format."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
