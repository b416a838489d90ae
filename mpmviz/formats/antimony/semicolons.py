"""Finds a semicolon after an event that may stand for a comma, as in `X = 0; at time > 3: k = 2; X = 5`."""

from collections import Counter
from collections.abc import Iterator, Sequence

from mpmviz.formats.antimony.kinds import event_start, is_end, model_name, starts_with
from mpmviz.formats.antimony.statements import Statement, Token, joined, split
from mpmviz.formats.network import AmbiguousText
from solver_core import ModelError


def values_after_events(listed: Sequence[Statement]) -> Iterator[AmbiguousText]:
    """The plain assignments that follow an event on its line, to names that their model also gives another value."""
    values: Counter[tuple[str, str]] = Counter()  # by model and name
    candidates: list[tuple[str, str, Statement]] = []
    model, follows_event = "", False
    for statement in listed:
        tokens = statement.tokens
        model = model_name(tokens) or model
        is_event, is_plain = bool(event_start(tokens)), [token.text for token in tokens[1:2]] == ["="]
        if not is_event and not starts_with(tokens, "unit"):
            names = list(_given_values(tokens))
            values.update((model, name) for name in names)
            candidates += [(model, name, statement) for name in names if follows_event and is_plain]
        follows_event = statement.continues and (is_event or (follows_event and is_plain))
        model = "" if is_end(tokens) else model
    for model, name, statement in candidates:
        if values[model, name] > 1:
            question = (
                f"'{joined(statement.tokens):.100}' follows an event on its line, and '{name}' is also given a value "
                "elsewhere. If the event sets it, join it to the event with a comma in place of the semicolon. If it "
                "is the value at the start, put it on a line of its own, or remove the other value."
            )
            yield AmbiguousText(ModelError(question, name, statement.line), "It is read as a value at the start.")


def _given_values(tokens: list[Token]) -> Iterator[str]:
    """The names in a statement such as `species X in cell = 3, Y = 0`."""
    for part in split(tokens, ","):
        target, *value = split(part, "=")
        if value and (name := split(target, "in")[0]):
            yield name[-1].text
