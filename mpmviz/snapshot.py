"""The snapshot as users hold it: the core's snapshot, with its plot and its display."""

from typing import Any, Self

from solver_core import snapshot as core


class Snapshot(core.Snapshot):
    __doc__ = core.Snapshot.__doc__

    @classmethod
    def of(cls, snapshot: core.Snapshot) -> Self:
        same = cls.__new__(cls)
        vars(same).update(vars(snapshot))
        return same

    def plot(self, *species: str) -> Any:
        """A HoloViews plot of the marginal of one species, or a heatmap of two."""
        from mpmviz.plots import plot_snapshot

        return plot_snapshot(self, *species)

    def _repr_html_(self) -> str:
        from mpmviz.display import snapshot_html

        return snapshot_html(self)
