"""The whole page: the header, the side bar, and whichever view is chosen."""

from collections.abc import Callable

from mpmviz.dashboard.elements.boxes import column, row
from mpmviz.dashboard.state.session import Session
from mpmviz.dashboard.view import View
from mpmviz.dashboard.views.compare import Compare
from mpmviz.dashboard.views.controls import Controls
from mpmviz.dashboard.views.download import DownloadView
from mpmviz.dashboard.views.header import Header
from mpmviz.dashboard.views.inside import Inside
from mpmviz.dashboard.views.lesson import LessonCard
from mpmviz.dashboard.views.model import ModelView
from mpmviz.dashboard.views.notices import Notices
from mpmviz.dashboard.views.transport import Transport
from mpmviz.dashboard.views.truth import TruthView
from mpmviz.dashboard.views.watch import Watch


class Page(View):
    """Only the chosen view exists. It is built anew each time, as Bokeh's ranges remember plots that have gone."""

    def __init__(self, session: Session, deliver: Callable[[str, bytes], None]) -> None:
        super().__init__(session)
        self._makers: dict[str, Callable[[Session], View]] = {
            "watch": Watch,
            "inside": Inside,
            "compare": Compare,
            "truth": TruthView,
            "model": ModelView,
            "download": lambda session: DownloadView(session, deliver),
        }
        header, controls = Header(session), Controls(session)
        above = [Transport(session), Notices(session), LessonCard(session)]
        self._always = [header, controls, *above]
        self._content = column(padding="12px 16px 10px")
        main = column(*(part.layout for part in above), self._content)
        self.layout = column(header.layout, row(controls.layout, main))

    def draw(self) -> None:
        name = self.session.settings.view
        if switched := self.is_new("view", name):
            self.parts = [*self._always, self._makers[name](self.session)]
        super().draw()
        if switched:
            self._content.objects = [self.parts[-1].layout]


class ControlPanel(View):
    """The controls without the pictures, for a layout of the user's own."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.parts = [Transport(session), Notices(session), Controls(session)]
        self.layout = column(*(part.layout for part in self.parts), gap="8px", max_width="720px")
        self.parts[-1].layout.styles |= {"flex": "1 1 0", "border-right": "none"}
