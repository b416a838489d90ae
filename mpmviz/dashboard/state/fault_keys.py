"""Which control a solver's fault belongs beside."""

from collections.abc import Sequence

from mpmviz.dashboard import knobs
from mpmviz.dashboard.state.settings import PARAMETER, RIVAL, Settings
from solver_core import parse


def key_for_fault(fault: Exception, role: str, settings: Settings, edited: Sequence[str]) -> str | None:
    """The key of the likeliest cause, or None if no control is one. `edited` lists keys, the latest edit last."""
    subject, model = getattr(fault, "subject", None), settings.model
    if role == "passage":
        return "question"
    if subject in knobs.KEYS:
        return RIVAL + subject if role == "rival" else subject
    if subject == "until" or subject in model.tables:
        return "until"
    formulas = [t.rate for t in model.transitions if t.name == subject]
    formulas += [text for event in model.events if event.name == subject for text in event.set.values()]
    names: set[str] = set()
    while formulas:
        new = parse(formulas.pop()).names - names
        names |= new
        formulas += [model.rules[name] for name in new if name in model.rules]
    keys = [PARAMETER + name for name in model.parameters if name in names]
    negative = [key for key in keys if model.parameters[key.removeprefix(PARAMETER)] < 0]
    return next((key for key in [*negative, *reversed(edited)] if key in keys), None)
