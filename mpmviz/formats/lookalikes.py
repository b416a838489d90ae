"""Finds the name that was probably meant to give a species its count, as `i = 1` or `I0 = 1` was for `I`."""

import re
import unicodedata
from collections.abc import Iterable
from difflib import SequenceMatcher

_AT_START = r"(?:0|o|t0|ic|init|initial|start|zero)"
_LEAST_LENGTH, _LEAST_LIKENESS = 4, 0.8  # of two names that differ by a typing error


def lookalike(name: str, others: Iterable[str]) -> str | None:
    plain = _plain(name)
    own = re.compile(rf"{_AT_START}?{re.escape(plain)}{_AT_START}?".replace("l", "i"))
    likeness = SequenceMatcher(b=plain)

    def is_misspelt(other: str) -> bool:
        likeness.set_seq1(other)
        is_possible = max(len(plain), len(other)) >= _LEAST_LENGTH and likeness.quick_ratio() >= _LEAST_LIKENESS
        return is_possible and likeness.ratio() >= _LEAST_LIKENESS

    for other in others:
        is_outside_its_submodel = name.endswith(f"_{other}")
        if own.fullmatch(spelling := _plain(other)) or is_outside_its_submodel or is_misspelt(spelling):
            return other
    return None


def _plain(name: str) -> str:
    """Without case and underscores, and with l read as I, since many fonts draw them alike."""
    return unicodedata.normalize("NFKC", name).casefold().replace("_", "").replace("l", "i")
