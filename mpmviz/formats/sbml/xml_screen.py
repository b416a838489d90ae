"""Checks XML before libsbml sees it, and passes on only SBML core and MathML.

libsbml expands entities, overflows its stack on deep nesting and spends most of its time on annotations. What it
gets from here has none of those, and each element is still on its own line of the file.
"""

import re
from collections import Counter
from dataclasses import dataclass, field
from xml.parsers import expat
from xml.sax.saxutils import quoteattr

from mpmviz.formats import limits
from mpmviz.formats.limits import check_limit
from mpmviz.formats.sbml.annotations import Annotations
from mpmviz.formats.sbml.numerals import plain_number
from solver_core import ModelError

MATHML = "http://www.w3.org/1998/Math/MathML"
DISTRIB = "http://www.sbml.org/sbml/level3/version1/distrib/version1"

_PACKAGE = re.compile(r"http://www\.sbml\.org/sbml/level3/version\d/(?!core)(\w+)/")
_HARMLESS_PACKAGES = {"layout", "render", "groups", "distrib", "req"}  # distrib's draws are in MathML, which is kept
_COUNTED = {"species": limits.MAX_SPECIES, "reaction": limits.MAX_REACTIONS, "event": limits.MAX_EVENTS}
_SKIPPED = {"notes", "annotation", "annotation-xml", "message"}
_UNUSED_ATTRIBUTES = {"metaid", "sboTerm"}


@dataclass
class Screened:
    xml: str = ""
    notes: str = ""
    annotations: Annotations = field(default_factory=Annotations)
    symbols: set[str] = field(default_factory=set)  # the ids that formulas use


def screen(text: str) -> Screened:
    return _Screen().run(text)


class _Screen:
    def __init__(self) -> None:
        self._result = Screened()
        self._parser = expat.ParserCreate("utf-8", " ")
        self._parser.buffer_text = True
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._parser.CharacterDataHandler = self._text
        self._parser.StartDoctypeDeclHandler = self._doctype
        self._kept = ['<?xml version="1.0" encoding="UTF-8"?>']
        self._notes: list[str] = []
        self._path: list[str] = []
        self._terms = [0]  # for each open element, the length of the chain that libsbml would build down to it
        self._skip_from: int | None = None
        self._counts: Counter[str] = Counter()
        self._core = ""
        self._number: dict[str, str] = {}  # the attributes of the last <cn>
        self._content = [""]  # the text of the open element, in parts between <sep/>
        self._package_list = ""  # the open list of a package, which is harmless for as long as it is empty
        self._required: set[str] = set()
        self._first_line = self._line = self._kept_line = 1

    def run(self, text: str) -> Screened:
        body = text.lstrip()
        self._first_line += text[: len(text) - len(body)].count("\n")
        try:
            self._parser.Parse(body.encode(errors="replace"), True)
        except expat.ExpatError as error:
            raise ModelError(
                f"The file is not well-formed XML: {expat.ErrorString(error.code)} at character {error.offset + 1}. "
                "Check that it is complete, or export it again.",
                line=error.lineno + self._first_line - 1,
            ) from None
        self._result.xml = "".join(self._kept)
        self._result.notes = re.sub(r"\s*\n\s*", "\n", "".join(self._notes)).strip()
        return self._result

    def _doctype(self, _name: str, system: str | None, _public: str | None, has_definitions: int) -> None:
        if system or has_definitions:
            raise ModelError(
                "The file has a DOCTYPE, whose XML entities could read other files. SBML needs none: remove it.",
                "DOCTYPE",
                self._parser.CurrentLineNumber + self._first_line - 1,
            )

    def _start(self, qualified: str, attributes: dict[str, str]) -> None:
        namespace, _, tag = qualified.rpartition(" ")
        self._line = self._parser.CurrentLineNumber + self._first_line - 1
        self._count(tag)
        if len(self._path) == 1:
            self._root(namespace, tag, attributes)
        self._content = [*self._content, ""] if self._path[-2:] == ["cn", "sep"] else [""]
        if self._skip_from is not None:
            if self._package_list and len(self._path) == self._skip_from + 1 and tag not in _SKIPPED:
                self._is_foreign(self._package_list, self._path[-2])
            self._result.annotations.element(self._path, namespace, attributes)
            return
        is_package_list = tag.startswith("listOf") and _PACKAGE.match(namespace)
        if tag in _SKIPPED or self._path[-2:] == ["cn", "sep"] or is_package_list or self._is_foreign(namespace, tag):
            self._skip_from, self._package_list = len(self._path), namespace if is_package_list else ""
        else:
            self._keep(namespace, tag, attributes)

    def _count(self, tag: str) -> None:
        self._terms[-1] += self._path[-1:] == ["apply"]
        self._terms.append(self._terms[-1])
        self._path.append(tag)
        self._counts["elements"] += 1
        check_limit(len(self._path), limits.MAX_XML_NESTING, "levels of nesting", self._line)
        check_limit(self._terms[-1], limits.MAX_TERMS, "terms in one formula", self._line)
        check_limit(self._counts["elements"], limits.MAX_XML_ELEMENTS, "XML elements", self._line)

    def _root(self, namespace: str, tag: str, attributes: dict[str, str]) -> None:
        if tag != "sbml":
            raise ModelError(f"The file is XML that starts with <{tag:.40}>, so it is not SBML. Export it as SBML.")
        if attributes.get("level") not in ("2", "3"):
            raise ModelError(
                f"The file is SBML Level {attributes.get('level', 'unknown'):.20}. Convert it to Level 2 or 3.", "level"
            )
        self._core = namespace
        for name, value in attributes.items():
            if name.endswith(" required") and value.strip() in ("true", "1"):
                self._required.add(name.removesuffix(" required"))

    def _is_foreign(self, namespace: str, name: str) -> bool:
        """Whether something is outside SBML core and can be left out. If it changes the meaning, it is refused."""
        if namespace in (self._core, MATHML, ""):
            return False
        package = match[1] if (match := _PACKAGE.match(namespace)) else namespace
        only_an_interface = package == "comp" and name == "listOfPorts"
        if package in _HARMLESS_PACKAGES or only_an_interface or not (match or namespace in self._required):
            return True
        if package == "fbc" and name in ("charge", "chemicalFormula", "strict"):
            return True
        remedy = "Flatten it into one model first." if package == "comp" else "Export it as plain SBML with rate laws."
        raise ModelError(
            f"The model uses '{name:.60}' of the SBML package '{package:.100}', which changes its meaning. {remedy}",
            package,
            self._line,
        )

    def _keep(self, namespace: str, tag: str, attributes: dict[str, str]) -> None:
        self._counts[tag] += 1
        self._counts["ids"] += "id" in attributes or tag.endswith(("Rule", "Assignment"))
        check_limit(self._counts["ids"], limits.MAX_DEFINITIONS, "definitions", self._line)
        if tag in _COUNTED:
            check_limit(self._counts[tag], _COUNTED[tag], tag.removesuffix("s") + "s", self._line)
        if tag == "functionDefinition":
            self._result.annotations.enter_function(attributes.get("id", ""))
        elif tag == "cn":
            self._number, attributes = attributes, {}
        kept = {"xmlns": MATHML if tag == "math" else namespace} if tag in ("sbml", "math") else {}
        if tag == "sbml" and DISTRIB in self._required:
            kept |= {"xmlns:distrib": DISTRIB, "distrib:required": "true"}
        for qualified, value in attributes.items():
            owner, _, name = qualified.rpartition(" ")
            if not owner and name not in _UNUSED_ATTRIBUTES:
                kept[name] = value
            elif owner and tag != "sbml":
                self._is_foreign(owner, name)
        listed = "".join(f" {name}={quoteattr(value)}" for name, value in kept.items())
        self._kept.append("\n" * (self._line - self._kept_line) + f"<{tag}{listed}>")
        self._kept_line = self._line
        if tag == "csymbol":
            # Only the URL has a meaning, but libsbml names the symbol by its text.
            self._kept.append(re.split(r"\W", attributes.get("definitionURL", ""))[-1])

    def _end(self, _qualified: str) -> None:
        if self._skip_from is None:
            self._kept.append(f"{self._checked_content()}</{self._path[-1]}>")
        elif self._skip_from == len(self._path):
            self._skip_from = None
        if self._path[1:3] == ["model", "notes"] and self._path[-1] in ("p", "div", "br", "li"):
            self._notes.append("\n")
        self._path.pop()
        self._terms.pop()

    def _checked_content(self) -> str:
        parts = [part.strip() for part in self._content]
        if self._path[-1] == "cn":
            return plain_number(parts, self._number, self._line)
        if self._path[-1] != "ci":
            return ""
        if not re.fullmatch(r"\w+", parts[0]):  # libsbml would take any text for a name
            raise ModelError(f"'{parts[0]:.60}' is not a name. Correct it.", line=self._line)
        self._result.symbols.add(parts[0])
        return parts[0]

    def _text(self, text: str) -> None:
        if self._skip_from is None:
            self._content[-1] += text if self._path[-1] in ("cn", "ci") else ""
        elif self._path[1:3] == ["model", "notes"]:
            self._notes.append(text)
        else:
            self._result.annotations.text(self._path, text, self._line)
