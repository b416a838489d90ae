"""Bringing in a user's own model, rate table or saved run."""

import dataclasses
from collections.abc import Callable
from typing import Any

from mpmviz.dashboard.state.session import ControlFault, Session
from mpmviz.dashboard.state.source import Source, is_antimony
from mpmviz.dashboard.state.tables import Sheet
from mpmviz.formats import Reading, read_model
from mpmviz.formats.files import decode
from mpmviz.result import Result
from mpmviz.saving import load_result
from solver_core import ModelError

MAX_RUN_BYTES = 2**30  # of an uploaded run, once unpacked
OPEN_MODEL, OPEN_TABLE = "Open a model or a saved run…", "Open a table…"  # the labels of the two buttons
_ZIP = b"PK"


def use_text(session: Session, text: str, play: bool = False, amounts: str | None = None) -> None:
    session.type_draft(text)
    if session.drafted_from == session.settings.source.key:
        amounts = amounts or session.settings.source.amounts

    def adopt(reading: Reading) -> None:
        settings, source = session.settings, Source.of_model(reading.model, text, amounts=amounts)
        old = settings.source
        related = session.drafted_from == old.key and not source.model.species.keys().isdisjoint(old.model.species)
        if related and old.is_own:
            source = dataclasses.replace(source, title=old.title)
        else:
            title = f"{old.title}, edited" if related else source.title
            source = session.models.named(dataclasses.replace(source, title=title), settings)
        revised = settings.revising(source) if related else settings.opening(source)
        if session.draft == text:
            session.type_draft(None)
        session.apply(revised.replace(view="watch"), "text", text)
        session.notices += reading.warnings
        if play and not session.run.playing:
            session.play()

    session.later("text", lambda: read_model(text, amounts=amounts), adopt)


def use_file(session: Session, name: str, content: bytes, amounts: str | None = None) -> None:
    """A model or a saved run, told apart by content."""

    def read() -> Reading | Result | ModelError:
        try:
            return _model_or_run(content, amounts)
        except ModelError as error:
            if _opens(Sheet.read, content):
                raise ModelError(f"{name:.80} is a table. Open it with '{OPEN_TABLE}', under Tables.") from None
            return error

    def adopt(outcome: Reading | Result | ModelError) -> None:
        text = _text(content)
        if isinstance(outcome, Result):
            session.open(outcome, name)
        elif isinstance(outcome, Reading):
            source = session.models.named(Source.of_model(outcome.model, text, name, amounts), session.settings)
            session.apply(session.settings.opening(source).replace(view="watch"), "file")
            session.notices += outcome.warnings
        elif not is_antimony(text) or session.draft is not None:  # never overwrite what the user has typed
            raise ModelError(f"{name:.80}: {outcome}")
        else:  # show the file in the editor, where its mistake can be mended
            session.type_draft(text)
            session.drafted_from, session.faults["text"] = None, ControlFault(str(outcome), text, outcome.line)

    session.later("file", read, adopt)


def asks_for_amounts(fault: ControlFault | None) -> bool:
    """Whether the reader has refused a model until it is told what its amounts mean."""
    return fault is not None and "amounts=" in fault.message


def use_table(session: Session, key: str, name: str, content: bytes, parameter: str) -> None:
    """`key` is that of the button."""
    source, replaced = session.settings.source, session.settings.sheets.get(parameter)

    def read() -> Sheet:
        try:
            return Sheet.read(content, replaced)
        except ModelError:
            if _opens(_model_or_run, content):
                raise ModelError(f"{name:.80} is a model, not a table. Open it with '{OPEN_MODEL}'.") from None
            raise

    def adopt(sheet: Sheet) -> None:
        if not parameter:
            raise ModelError(f"Choose the parameter that {name:.80} is for, and open it again. Or use Replace.")
        if session.settings.source is not source:
            raise ModelError(f"The model changed while {name:.80} was being read. Open the table again.")
        session.apply(session.settings.following(parameter, sheet), key)

    session.later(key, read, adopt)


def _model_or_run(content: bytes, amounts: str | None = None) -> Reading | Result:
    return (
        load_result(content, max_bytes=MAX_RUN_BYTES)
        if content.startswith(_ZIP)
        else read_model(content, amounts=amounts)
    )


def _opens(read: Callable[[bytes], Any], content: bytes) -> bool:
    try:
        read(content)
    except ModelError:
        return False
    return True


def _text(content: bytes) -> str | None:
    try:
        return None if content.startswith(_ZIP) else decode(content, "")
    except ModelError:
        return None
