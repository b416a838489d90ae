"""A read-only mapping from names, which prints as a plain dictionary does."""

from typing import TypeVar

from frozendict import frozendict

Value = TypeVar("Value")


class FrozenMapping(frozendict[str, Value]):
    def __repr__(self) -> str:
        return repr(dict(self))

    def __setstate__(self, state: dict[str, dict[str, Value]]) -> None:
        dict.update(self, state["_items"])  # as releases up to 0.1.0 pickled it
