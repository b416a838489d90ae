"""Making a name that is not taken."""

import itertools
from collections.abc import Container


def unused_name(name: str, taken: Container[str]) -> str:
    while name in taken:
        name += "_"
    return name


def numbered_name(name: str, taken: Container[str]) -> str:
    """For a title, as in "Decay (2)"."""
    candidates = itertools.chain([name], (f"{name} ({number})" for number in itertools.count(2)))
    return next(candidate for candidate in candidates if candidate not in taken)
