"""Scripts and styles, sent inline so that they reach a notebook too and nothing is fetched."""

from importlib import resources


def asset(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text(encoding="utf-8")
