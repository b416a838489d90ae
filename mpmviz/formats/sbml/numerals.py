"""MathML's numbers. libsbml reads 2,5 as 2 and the integer 1e3 as 1, so it is only ever given a plain decimal."""

import re
from collections.abc import Mapping, Sequence

from solver_core import ModelError

_INTEGER = r"[-+]?[0-9]+"
_DECIMAL = r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)"
_FORMS = {  # each type's pattern, and an example
    "real": (rf"{_DECIMAL}(?:e{_INTEGER})?|[-+]?inf|nan", "2.5 or 1e-3"),
    "integer": (rf"{_INTEGER}(?:\.0*)?", "1000"),
    "e-notation": (rf"{_DECIMAL}(?:<sep/>{_INTEGER})?", "1.5<sep/>-2"),
    "rational": (rf"{_INTEGER}<sep/>[-+]?0*[1-9][0-9]*", "1<sep/>3"),
}


def plain_number(parts: Sequence[str], attributes: Mapping[str, str], line: int) -> str:
    """The value of a <cn> whose text is `parts`, with <sep/> between them."""
    kind, text = attributes.get("type", "real").strip(), "<sep/>".join(parts)
    if kind not in _FORMS or attributes.get("base", "10").strip() != "10":
        raise ModelError(f"'{text:.60}' has a type or base that SBML lacks. Write it as a plain decimal.", line=line)
    pattern, example = _FORMS[kind]
    if not re.fullmatch(pattern, text, re.IGNORECASE):
        raise ModelError(f"'{text:.60}' is not a number of type '{kind}', such as {example}. Correct it.", line=line)
    return repr(float(parts[0]) / float(parts[1]) if kind == "rational" else float("e".join(parts)))
