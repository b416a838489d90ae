"""The snapshot as users hold it: the core's snapshot, with its plot and its display."""

from typing import TYPE_CHECKING, Self

import solver_core as core

if TYPE_CHECKING:
    import holoviews as hv


class Snapshot(core.Snapshot):
    __doc__ = core.Snapshot.__doc__

    @classmethod
    def of(cls, snapshot: core.Snapshot) -> Self:
        """The same snapshot as one of this class."""
        law = snapshot.full_states, snapshot.probabilities
        same = cls(snapshot.model, snapshot.time, *law, snapshot.error, snapshot.step, snapshot.is_lower_bound)
        return same.annotated(**snapshot.annotations)

    def plot(self, *species: str) -> "hv.Element":
        """A HoloViews plot of the marginal of one species, rule or formula, or a heatmap of two."""
        from mpmviz.drawing.plots import plot_snapshot

        return plot_snapshot(self, *species)

    def plot_losses(self, *species: str, part: str | None = None) -> "hv.Layout | hv.Overlay":
        """A HoloViews plot of where the step to this snapshot lost probability. The run needs `losses=True`.

        Each part of the error, or only `part`, is drawn in its colour over a faint cloud, on one or two species.
        """
        from mpmviz.drawing.losses import plot_losses

        return plot_losses(self, *species, part=part)

    def _repr_html_(self) -> str:
        from mpmviz.drawing.display import snapshot_html

        return snapshot_html(self)
