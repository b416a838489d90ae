"""Settings as the query of a URL. A link holds only what differs from the defaults, so it stays short."""

from collections.abc import Mapping
from urllib.parse import urlencode

from mpmviz.dashboard.state.settings import COUNT, PARAMETER, Settings
from solver_core import ModelError

_OF_THE_MODEL = ("until", "x", "y", "question")


def query(settings: Settings, opening: Settings) -> str:
    """What leads from the `opening` settings to these. A model of the user's own cannot travel in a link."""
    known = settings.source is opening.source or bool(settings.source.example)
    head = {}
    if settings.lesson:
        head = {"lesson": settings.lesson}
    elif known and settings.source.example != opening.source.example:
        head = {"example": settings.source.example}
    defaults = opening.with_all(head).texts()
    changed = {
        key: text
        for key, text in settings.texts().items()
        if text != defaults.get(key) and key != "example" and (known or not _is_of_the_model(key))
    }
    if changed.keys() & {"x", "y"}:  # choosing one axis may move the other
        changed = {key: text for key, text in changed.items() if key not in ("x", "y")}
        changed |= {"y": settings.y, "x": settings.x}
    return urlencode(head | changed)


def followed(arguments: Mapping[str, str], opening: Settings) -> tuple[Settings, list[str]]:
    """The settings that a link asks for, and a message for each value that had to be left at its default."""
    settings, messages = opening, []
    for key in sorted(arguments, key=lambda key: (key != "example", key != "lesson")):
        try:
            settings = settings.edited(key, arguments[key])
        except ModelError as error:
            messages.append(f"The link's {key:.40} was ignored. {error}")
    return settings, messages


def _is_of_the_model(key: str) -> bool:
    return key in _OF_THE_MODEL or key.startswith((PARAMETER, COUNT))
