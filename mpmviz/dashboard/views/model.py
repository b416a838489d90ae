"""The model editor, and the uploads of a model, a saved run or a rate table."""

import functools

from mpmviz.dashboard.elements.boxes import column, row
from mpmviz.dashboard.elements.editor import Editor
from mpmviz.dashboard.elements.form import Field, Form
from mpmviz.dashboard.elements.text import Text
from mpmviz.dashboard.live.job import Job, message
from mpmviz.dashboard.state.loading import OPEN_MODEL, asks_for_amounts, use_file, use_text
from mpmviz.dashboard.state.model_text import model_text, without_own_tables
from mpmviz.dashboard.state.session import Session
from mpmviz.dashboard.view import View
from mpmviz.dashboard.views.tables import Tables

_ACTIONS = (
    Field("apply", "button", "Use this model", "Ctrl+Enter in the editor does the same"),
    Field("revert", "button", "Revert", "Back to the text of the model in use"),
    Field("file", "file", OPEN_MODEL, "Antimony, SBML, or a run saved as .npz"),
    Field("state", "output", "Editor"),
)
_AMOUNTS = (
    Field("counts", "button", "Read amounts as counts", "Every species is a count, whatever its unit and compartment"),
    Field("moles", "button", "Convert moles to molecules", "Amounts and rates are converted"),
)
_HELP = """<h3>Writing a model</h3>
<p>The text is Antimony. One reaction on a line: its name, what it takes and makes, and its rate.</p>
<p style="margin:8px 0"><code>make: =&gt; X; k*(1 + sin(time))<br>lose: X =&gt; ; g*X<br>k = 5; g = 1; X = 0</code></p>
<p>A rate is used exactly as written. It may use counts, <code>time</code>, <code>^</code>, <code>exp</code>,
<code>log</code> and <code>piecewise(a, condition, b)</code>.</p>"""


class ModelView(View):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._editor = Editor(self._on_text)
        self._actions = Form("row", self._act, _ACTIONS, self._on_file, styles={"flex": "none"})
        self._writing = Job()
        self._in_use = ""
        self._file = ("", b"")  # the last one opened, in case it must be read again
        self.parts = [Tables(session)]
        side = column(
            self.parts[0].layout, Text(_HELP, styles={"flex": "none"}), flex="0 0 max(32%, 270px)", gap="16px",
            overflow_y="auto", padding="0 2px",
        )  # fmt: skip
        self.layout = row(column(self._actions, self._editor, gap="8px", phone_height=460), side, gap="24px")

    @property
    def busy(self) -> bool:
        return self._writing.busy

    def draw(self) -> None:
        session, settings = self.session, self.session.settings
        super().draw()
        if self.is_new("model", settings.source, settings.model):
            self._writing.start(functools.partial(model_text, settings.source, without_own_tables(settings)))
        if written := self._writing.take():
            fault = written.fault
            self._in_use = f"// This model cannot be written as text: {message(fault)}\n" if fault else written.value
        mistake = session.faults.get("text")
        self._editor.param.update(
            text=self._in_use if session.draft is None else session.draft,
            fault=mistake.message if mistake else "",
            fault_line=(mistake and mistake.line) or 0,
            locked=self.busy and session.draft is None,
        )
        asked = any(asks_for_amounts(session.faults.get(key)) for key in ("text", "file"))
        self._actions.offer([*_ACTIONS, *(_AMOUNTS if asked else ())])
        state = "" if session.draft is None else "This text is not in use yet."
        self._actions.fill({"state": "Reading…" if session.requests else state}, session.faults)

    def _on_text(self, text: str, apply: bool) -> None:
        self.session.type_draft(None if text == self._in_use else text)
        if apply:
            use_text(self.session, text)
        else:
            self.session.announce()

    def _act(self, key: str, _: str) -> None:
        if key == "apply":
            use_text(self.session, self._editor.text)
        elif key != "revert" and asks_for_amounts(self.session.faults.get("text")):
            use_text(self.session, self._editor.text, amounts=key)
        elif key != "revert":
            use_file(self.session, *self._file, amounts=key)
        else:
            self.session.type_draft(None)
            self.session.faults.pop("text", None)
            self.session.announce()

    def _on_file(self, _: str, name: str, content: bytes) -> None:
        self._file = name, content
        use_file(self.session, name, content)
