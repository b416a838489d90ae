"""How a method describes itself. The command line, the form, links, studies and saved files are made from this."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from solver_core.checks import read_choice, read_number, read_switch
from solver_core.errors import ModelError


@dataclass(frozen=True)
class Knob:
    """One setting of a method. The method checks its value; the knob only knows how it is spelt and explained."""

    name: str  # the method's field, its key in links and files, and its flag
    symbol: str
    hint: str  # a few words, to stand beside the symbol
    about: str  # whole sentences
    kind: Literal["number", "optional number", "switch", "choice", "counts"] = "number"
    values: tuple[Any, ...] = ()  # all choices, or the numbers at which a slider stops
    advanced: bool = False
    # Files leave such a knob out while it has its default, so that a study begun without it keeps its id.
    added_later: bool = False

    def read(self, text: str) -> Any:
        """The value that `text` spells. `as_text` is the way back."""
        match self.kind:
            case "switch":
                return read_switch(text, self.symbol)
            case "choice":
                return read_choice(text, self.symbol, self.values)
            case "counts":
                return self._read_counts(text)
            case "optional number" if text.strip().lower() in ("", "none"):
                return None
        return read_number(text, self.symbol)

    def _read_counts(self, text: str) -> dict[str, float]:
        counts = {}
        for part in filter(str.strip, text.split(",")):
            name, sign, count = (word.strip() for word in part.partition("="))
            if not (name and sign) or name in counts:
                raise ModelError(
                    f"{self.symbol} is '{text:.60}'. Give each species once with its count, as in P=200, M=40.",
                    self.name,
                )
            counts[name] = read_number(count, f"The count of '{name:.40}' in {self.symbol}")
        return counts


class Choice(NamedTuple):
    """An entry in the list of methods that users pick from. One method may have several."""

    key: str  # after --method, and in links
    title: str
    about: str
    settings: Mapping[str, Any] = {}  # what picking it fixes


def powers_of_ten(lowest: int, highest: int) -> tuple[float, ...]:
    return tuple(float(f"1e{power}") for power in range(lowest, highest + 1))
