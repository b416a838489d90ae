"""The model editor, and the uploads of a model, a saved run or a rate table."""

from mpmviz.dashboard.elements.boxes import column, row
from mpmviz.dashboard.elements.editor import Editor
from mpmviz.dashboard.elements.form import Field, Form, Option
from mpmviz.dashboard.elements.text import Text
from mpmviz.dashboard.state.loading import model_text, use_file, use_table, use_text
from mpmviz.dashboard.state.session import Session
from mpmviz.dashboard.view import View
from solver_core import ModelError

_ACTIONS = (
    Field("apply", "button", "Use this model", "Ctrl+Enter in the editor does the same"),
    Field("revert", "button", "Revert", "Back to the text of the model in use"),
    Field("file", "file", "Open a model or a saved run…", "Antimony, SBML, or a run saved as .npz"),
    Field("state", "output", "Editor"),
)
_BETWEEN = Field(
    "between", "choice", "Rows",
    options=(Option("step", "hold", "Each value holds until the next row"), Option("linear", "join", "Straight lines")),
)  # fmt: skip
_PERIOD = Field("period", "text", "Period", "The table repeats after this time", "none")
_TABLE = Field("table", "file", "Open a table…", "CSV, TSV or xlsx, with time and value in the first two columns")
_HELP = """<h3>Writing a model</h3>
<p>The text is Antimony. One reaction on a line: its name, what it takes and makes, and its rate.</p>
<p style="margin:8px 0"><code>make: =&gt; X; k*(1 + sin(time))<br>lose: X =&gt; ; g*X<br>k = 5; g = 1; X = 0</code></p>
<p>A rate is used exactly as written. It may use counts, <code>time</code>, <code>^</code>, <code>exp</code>,
<code>log</code> and <code>piecewise(a, condition, b)</code>.</p>
<h3 style="margin-top:20px">A rate from a table</h3>
<p>A parameter can follow the rows of a spreadsheet.</p>"""


class ModelView(View):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._table = {"parameter": "", "between": "step", "period": ""}
        self._editor = Editor(self._on_text)
        self._actions = Form("row", self._act, _ACTIONS, self._on_file, styles={"flex": "none"})
        self._tables = Form("stack", self._set_table, on_file=self._on_file)
        self._in_use = ""
        side = column(Text(_HELP, styles={"flex": "none"}), self._tables, flex="0 0 30%", gap="8px")
        self.layout = row(column(self._actions, self._editor, gap="8px"), side, gap="24px")

    def draw(self) -> None:
        session, settings = self.session, self.session.settings
        if self.is_new("model", settings.source, settings.model):
            try:
                self._in_use = model_text(settings)
            except ModelError as error:
                self._in_use = f"// This model cannot be written as text: {error}\n"
            names = [*settings.model.parameters, *settings.model.tables]
            if self._table["parameter"] not in names:
                self._table["parameter"] = names[0] if names else ""
            choice = Field("parameter", "select", "Parameter", options=[Option(name, name) for name in names])
            self._tables.offer([choice, _BETWEEN, _PERIOD, _TABLE] if names else [])
        fault = session.faults.get("text")
        self._editor.param.update(
            text=self._in_use if session.draft is None else session.draft,
            fault=fault.message if fault else "",
            fault_line=(fault and fault.line) or 0,
        )
        reading = any(key in session.errands for key in ("text", "file", "table"))
        state = "Reading…" if reading else "" if session.draft is None else "This text is not in use yet."
        self._actions.fill({"state": state}, session.faults)
        self._tables.fill(self._table, session.faults)

    def _on_text(self, text: str, apply: bool) -> None:
        self.session.draft = None if text == self._in_use else text
        if apply:
            use_text(self.session, text)
        else:
            self.session.announce()

    def _act(self, key: str, _: str) -> None:
        if key == "apply":
            use_text(self.session, self._editor.text)
        else:
            self.session.draft = None
            self.session.faults.pop("text", None)
            self.session.announce()

    def _set_table(self, key: str, text: str) -> None:
        self._table[key] = text
        self.session.announce()

    def _on_file(self, key: str, name: str, content: bytes) -> None:
        if key == "table":
            use_table(self.session, content, **self._table)
        else:
            use_file(self.session, name, content)
