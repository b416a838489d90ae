"""The lessons. Each is a TOML file in this folder, named for its number and its topic."""

import functools
import tomllib
from dataclasses import dataclass, field
from importlib import resources


@dataclass(frozen=True)
class Lesson:
    title: str
    question: str
    watch: str
    example: str
    settings: dict[str, str]  # keys and texts, as in a link
    finding: str  # with {names} of measures, filled in from the finished run
    claims: list[str]  # conditions on measures. The finding is shown only if all hold
    readings: dict[str, dict[str, str]] = field(default_factory=dict)  # further measures, of the last snapshot
    variants: list[dict[str, str]] = field(default_factory=list)  # changes of settings that the finding also describes


@functools.cache
def lessons() -> dict[str, Lesson]:
    """By number, as text."""
    files = sorted((file for file in resources.files(__name__).iterdir() if file.name.endswith(".toml")), key=str)
    return {file.name.partition("-")[0]: Lesson(**tomllib.loads(file.read_text(encoding="utf-8"))) for file in files}
