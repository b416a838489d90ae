"""What immutable objects are built with."""

from typing import TypeVar

from frozendict import frozendict

Value = TypeVar("Value")


def set_fields(instance: object, /, **values: object) -> None:
    """Fill in a frozen dataclass while it is being made."""
    for name, value in values.items():
        object.__setattr__(instance, name, value)


class FrozenMapping(frozendict[str, Value]):
    """A read-only mapping from names, which prints as a plain dictionary does."""

    def __repr__(self) -> str:
        return repr(dict(self))

    def __setstate__(self, state: dict[str, dict[str, Value]]) -> None:
        dict.update(self, state["_items"])  # as releases up to 0.1.0 pickled it
