"""Finds the name that was probably meant to give a species its count, as `i = 1` or `I0 = 1` was for `I`."""

import unicodedata
from collections.abc import Iterable

_AT_START = ("0", "o", "t0", "ic", "init", "initial", "start", "zero")
_CHECKED_FOR_TYPOS = range(4, 61)  # lengths. Among shorter names, most differ by just one letter


class Lookalikes:
    def __init__(self, names: Iterable[str]) -> None:
        self._names = list(names)
        self._by_spelling = {_plain(name): name for name in self._names}
        self._by_typo = {typo: name for name in self._names for typo in _shortened(_plain(name))}

    def of(self, name: str) -> str | None:
        """A name that differs by case, by a word for the start, by one letter, or by a submodel's prefix."""
        plain = _plain(name)
        marked = (spelling for mark in map(_plain, _AT_START) for spelling in (plain + mark, mark + plain))
        found = [self._by_spelling.get(spelling) for spelling in (plain, *marked)]
        found += [self._by_typo.get(typo) for typo in _shortened(plain)]
        found += [other for other in self._names if name.endswith(f"_{other}")] if "_" in name else []
        return next(filter(None, found), None)


def _plain(name: str) -> str:
    """Without case and underscores, and with l read as I, since many fonts draw them alike."""
    return unicodedata.normalize("NFKC", name).casefold().replace("_", "").replace("l", "i")


def _shortened(name: str) -> list[str]:
    """The name, also without each of its letters. Two names that differ by one typing error share one of these."""
    return [name[:at] + name[at + 1 :] for at in range(len(name) + 1)] if len(name) in _CHECKED_FOR_TYPOS else []
