"""What the parts of a file that libsbml is not shown say about the model: our own notes, and other tools' meanings."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from mpmviz.formats.events import TIMED
from solver_core import ModelError

OWN_NAMESPACE = "urn:mpmviz:as-typed"

_MARKS_A_MEANING = ("http://sbml.org/annotations/distribution", "http://sbml.org/annotations/symbols")
_DRAFT_INPUTS = {"rate": "0", "numberOfTrials": "0", "probabilityOfSuccess": "1"}  # with their places in a call
# What bioscrape keeps in annotations: delayed reactants and products, and rules that hold only at some times.
_BIOSCRAPE = re.compile(r"(?:reactants|products)=\w|rule_frequency=(?!repeat)")


@dataclass
class Annotations:
    names: dict[str, str] = field(default_factory=dict)  # our own: the names that ids stand for
    formulas: list[str] = field(default_factory=list)  # our own: formulas as they were typed
    timed: set[str] = field(default_factory=set)  # our own: the ids of events that had times
    meanings: dict[str, str] = field(default_factory=dict)  # what functions really are, such as "poisson"
    _function: str = ""
    _inputs: dict[str, str] = field(default_factory=dict)  # that function's, with their places, in the draft of distrib

    def enter_function(self, id: str) -> None:
        self._function, self._inputs = id, {}

    def element(self, path: Sequence[str], namespace: str, attributes: Mapping[str, str]) -> None:
        """`path` holds the tags from the root down to this element."""
        tag, given = path[-1], {name.rpartition(" ")[2]: value for name, value in attributes.items()}
        if namespace == OWN_NAMESPACE and tag == "name":
            self.names[given.get("id", "")] = given.get("text", "")
        elif namespace == OWN_NAMESPACE and tag == "formula":
            self.formulas.append(given.get("text", ""))
        elif namespace == OWN_NAMESPACE and tag == TIMED:
            self.timed.add(given.get("id", ""))
        elif namespace in _MARKS_A_MEANING and "functionDefinition" in path:
            page = given.get("definition", "").rpartition("/")[2]  # of Wikipedia or UncertML
            self.meanings[self._function] = page.lower().replace("_distribution", "")
        elif "drawFromDistribution" in path:
            self._draft_draw(path, given)

    def text(self, path: Sequence[str], text: str, line: int) -> None:
        if "BioscrapeAnnotation" in path and _BIOSCRAPE.search(text):
            raise ModelError(
                f"A bioscrape annotation gives a delay or the timing of a rule ('{text.strip():.100}'), and without it "
                "this is another model. Write a delay as a chain of species, and a timed rule as an event.",
                line=line,
            )

    def _draft_draw(self, path: Sequence[str], given: Mapping[str, str]) -> None:
        """The draft of distrib may also truncate a draw, fix an input, or take the inputs in another order."""
        *above, tag = path
        if tag == "distribInput":
            self._inputs[given.get("id", "")] = given.get("index", "")
        elif above[-1] == "UncertML":
            self.meanings[self._function] = tag.removesuffix("Distribution").lower()
        elif "UncertML" in above:
            role = above[-1] if tag == "var" else tag
            is_misplaced = tag == "var" and self._inputs.get(given.get("varId", "")) != _DRAFT_INPUTS.get(role)
            if role not in _DRAFT_INPUTS or is_misplaced:
                self.meanings[self._function] = f"a distribution with {role}"
