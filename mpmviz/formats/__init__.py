"""Models from Antimony text and SBML.

Antimony text is translated to SBML, SBML is read into a `Network`, and `assembly` makes that a `Model`.
"""

import os
import re
import warnings
from typing import NamedTuple

from mpmviz.formats.files import decode, is_path, read_bytes
from mpmviz.formats.limits import MAX_SBML_BYTES, check_limit
from mpmviz.model import Model
from solver_core import ModelError

_FENCE = re.compile(r"\A(\s*)```\w*(.*?)```\s*\Z", re.DOTALL)  # round a model copied from a README


class Reading(NamedTuple):
    model: Model
    warnings: tuple[str, ...]  # what had to be assumed


def load(path: str | os.PathLike[str]) -> Model:
    """The model in an Antimony or SBML file. The two are told apart by content."""
    if not is_path(path) and not hasattr(path, "read"):
        raise ModelError(f"{path!r:.60} is not a file's path. Give a path, or give a model's text to loads.", "path")
    if isinstance(path, str) and any(sign in path for sign in ("\n", "->", "=>", "<sbml")):
        raise ModelError(f"{path!r:.60} is a model's text, not a file's path. Give it to loads.", "path")
    return _announced(read_model(read_bytes(path, MAX_SBML_BYTES)))


def loads(text: str | bytes) -> Model:
    """The model that Antimony or SBML text describes. A `ModelError` gives the mistake's `line` where it is known."""
    return _announced(read_model(text))


def read_model(text: str | bytes) -> Reading:
    """As `loads`, but warnings are returned, not issued: Python's warning filters are shared by all threads."""
    from mpmviz.formats.assembly import assemble

    if not isinstance(text, str | bytes | bytearray):
        raise ModelError(f"{text!r:.60} is not a model's text. Give Antimony or SBML, or give a path to load.", "text")
    check_limit(len(text), MAX_SBML_BYTES, "bytes")
    text = decode(text, "Save the model as Antimony text or as plain SBML, and unpack it if it is in an archive.")
    text = _FENCE.sub(r"\1\2", text) if text.lstrip().startswith("```") else text
    try:
        if text.lstrip().startswith("<"):
            from mpmviz.formats.sbml.reader import read_sbml

            network = read_sbml(text)
        else:
            from mpmviz.formats.antimony.reader import read_antimony

            network = read_antimony(text)
        return Reading(assemble(network), tuple(network.warnings))
    except ModelError as error:
        if error.line is None:
            raise
        raise ModelError(f"Line {error.line}: {error}", error.subject, error.line) from None


def _announced(reading: Reading) -> Model:
    for warning in reading.warnings:
        warnings.warn(warning, stacklevel=3)
    return reading.model
