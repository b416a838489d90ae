"""The list of downloads. Each file is made in the background, and the browser saves it when it is ready."""

import functools

from mpmviz.dashboard.elements.boxes import column
from mpmviz.dashboard.elements.form import Field, Form
from mpmviz.dashboard.elements.text import Text
from mpmviz.dashboard.state.downloads import DOWNLOADS, ShownRun
from mpmviz.dashboard.state.session import Session
from mpmviz.dashboard.view import View

_INTRODUCTION = """<div class="prose"><h2>Take the run with you</h2>
<p class="quiet">The replay slider above sets the time shown.</p></div>"""


class DownloadView(View):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        fields = [
            Field(download.file, "button", download.label, download.file, download.words) for download in DOWNLOADS
        ]
        self._form = Form("list", self._make, fields)
        self.layout = column(
            Text(_INTRODUCTION, styles={"flex": "none"}), self._form, overflow_y="auto", padding_top="8px"
        )

    def draw(self) -> None:
        requests = self.session.requests
        labels = {
            download.file: "Preparing…" if download.file in requests else download.label for download in DOWNLOADS
        }
        self._form.fill(labels, self.session.faults)

    def _make(self, file: str, _: str) -> None:
        session = self.session
        download = next(download for download in DOWNLOADS if download.file == file)
        run = ShownRun.of(session)
        session.later(
            file, functools.partial(download.content, run), functools.partial(session.outbox.__setitem__, file)
        )
