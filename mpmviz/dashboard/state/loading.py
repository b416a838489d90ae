"""Bringing in a user's own model, rate table or saved run."""

from mpmviz.dashboard.state.session import Fault, Session
from mpmviz.dashboard.state.settings import Settings
from mpmviz.dashboard.state.source import Source
from mpmviz.formats import Reading, read_model
from mpmviz.model import Model
from mpmviz.saving import load_result
from solver_core import ModelError, read_number

MAX_RUN_BYTES = 2**30  # of an uploaded run, once unpacked
_ZIP = b"PK"


def model_text(settings: Settings) -> str:
    """The author's own text while it still is the model, and otherwise the model written out."""
    source = settings.source
    return source.text if source.text and settings.model == source.model else settings.model.to_antimony()


def use_text(session: Session, text: str, play: bool = False) -> None:
    def adopt(reading: Reading) -> None:
        revised = session.settings.revising(Source.of_model(reading.model, text))
        session.apply(revised.replace(view="watch"), "text", text)
        session.notices += reading.warnings
        if play and not session.run.playing:
            session.play()

    session.draft = text
    session.later("text", lambda: read_model(text), adopt)


def use_file(session: Session, name: str, content: bytes) -> None:
    """A model or a saved run, told apart by content."""
    if content.startswith(_ZIP):
        session.later("file", lambda: load_result(content, max_bytes=MAX_RUN_BYTES), session.open)
        return
    text = _antimony(content)

    def adopt(outcome: Reading | ModelError) -> None:
        if isinstance(outcome, Reading):
            source = Source.of_model(outcome.model, text, name)
            session.apply(session.settings.opening(source).replace(view="watch"), "file")
            session.notices += outcome.warnings
        elif text is None or session.draft is not None:  # never overwrite what the user has typed
            raise ModelError(f"{name:.80}: {outcome}")
        else:  # show the file in the editor, where its mistake can be mended
            session.draft, session.faults["text"] = text, Fault(str(outcome), text, outcome.line)

    def read() -> Reading | ModelError:
        try:
            return read_model(content)
        except ModelError as error:
            return error

    session.later("file", read, adopt)


def use_table(session: Session, content: bytes, parameter: str, between: str, period: str) -> None:
    model = session.settings.model

    def read() -> Model:
        return model.with_table(parameter, content, between, read_number(period, "period") if period.strip() else None)

    def adopt(changed: Model) -> None:
        settings, table = session.settings, changed.tables[parameter]
        until = settings.until if table.span[1] >= settings.until else max(table.span[1], 0)
        changed = settings.model.following(parameter, table)
        session.apply(settings.replace(model=changed, until=until, view="watch"), "table")
        if until != settings.until:
            session.notices.append(f"The table ends at {until:g}, so the run now does too. Give a period to repeat it.")

    session.later("table", read, adopt)


def _antimony(content: bytes) -> str | None:
    """The file as text for the editor, unless it is SBML, binary or too large to edit."""
    try:
        text = content.decode("utf-8-sig") if len(content) < 2**20 else ""
    except UnicodeDecodeError:
        return None
    return text if text.strip() and "\0" not in text and not text.lstrip().startswith("<") else None
