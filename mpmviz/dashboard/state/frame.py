"""What all views draw at one moment."""

from typing import NamedTuple

from mpmviz.dashboard.live.track import Track
from mpmviz.dashboard.wording import LARGEST_USEFUL_BOUND
from mpmviz.snapshot import Snapshot


class PageFrame(NamedTuple):
    """The run at one moment. The worker moves on while the views draw, so they all draw this."""

    tracks: dict[str, Track]
    snapshots: dict[str, Snapshot]  # by role. Where another track has none at the main one's time, its nearest
    reached: Snapshot  # the furthest that this tab has come
    status: str
    playing: bool
    moving: bool  # whether a later frame may differ
    lagging: bool  # whether the tracks are of an earlier value, or a preview, while the settings are being solved for
    before: Snapshot | None  # the distribution at this time before the slider that was moved last


def is_all_lost(snapshot: Snapshot) -> bool:
    """Whether the picture is empty, or its bound too large to rule anything out."""
    return snapshot.error.total > LARGEST_USEFUL_BOUND or not len(snapshot.probabilities)
