"""The live page. docs/architecture.md lists its layers."""

from mpmviz.dashboard.app import Dashboard
from mpmviz.dashboard.serving import serve

__all__ = ["Dashboard", "serve"]
