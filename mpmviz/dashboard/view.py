"""What all parts of the page have in common."""

from collections.abc import Callable, Sequence
from typing import Any

from panel.viewable import Viewable

from mpmviz.dashboard.state.session import Session


class View:
    """Owns a `layout`, which `draw` brings up to date with the session. That must be cheap when nothing changed."""

    layout: Viewable
    parts: Sequence["View"] = ()
    stacks = False  # whether, as the outermost view, it has other layouts for small widths

    def __init__(self, session: Session) -> None:
        self.session = session
        self._seen: dict[str, tuple[Any, ...]] = {}

    def draw(self) -> None:
        for part in self.parts:
            part.draw()

    @property
    def busy(self) -> bool:
        """Whether it wants another frame even if the run stands still."""
        return any(part.busy for part in self.parts)

    def is_new(self, what: str, *inputs: Any) -> bool:
        """Whether the inputs of `what` differ from the last time that it was asked."""
        if self._seen.get(what) == inputs:
            return False
        self._seen[what] = inputs
        return True


MakeView = Callable[[Session], View]
