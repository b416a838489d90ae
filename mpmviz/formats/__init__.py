"""Models from Antimony text and SBML.

Antimony text is translated to SBML, SBML is read into a `Network`, and `assembly` makes that a `Model`.
"""

import os
import re
import warnings
from typing import NamedTuple

from mpmviz.formats.files import decode, is_path, read_bytes
from mpmviz.formats.limits import MAX_SBML_BYTES, check_limit
from mpmviz.formats.readers import other_format, reader_for
from mpmviz.model import Model
from solver_core import ModelError

AMOUNTS = ("counts", "moles")
_FENCE = re.compile(r"\A(\s*)```\w*(.*?)```\s*\Z", re.DOTALL)  # round a model copied from a README


class Reading(NamedTuple):
    model: Model
    warnings: tuple[str, ...]  # what had to be assumed


def load(path: str | os.PathLike[str], *, amounts: str | None = None) -> Model:
    """The model in an Antimony or SBML file. The two are told apart by content. `amounts` is as for `loads`."""
    if not is_path(path) and not hasattr(path, "read"):
        raise ModelError(f"{path!r:.60} is not a file's path. Give a path, or give a model's text to loads.", "path")
    if isinstance(path, str) and any(sign in path for sign in ("\n", "->", "=>", "<sbml")):
        raise ModelError(f"{path!r:.60} is a model's text, not a file's path. Give it to loads.", "path")
    return _announced(read_model(read_bytes(path, MAX_SBML_BYTES), amounts=amounts))


def loads(text: str | bytes, *, amounts: str | None = None) -> Model:
    """The model that Antimony or SBML text describes. A `ModelError` gives the mistake's `line` where it is known.

    With `amounts="counts"` every species is a count, in formulas too, whatever its unit and compartment. With
    `amounts="moles"` amounts and rates are converted to molecules.
    """
    return _announced(read_model(text, amounts=amounts))


def read_model(text: str | bytes, *, amounts: str | None = None) -> Reading:
    """As `loads`, but warnings are returned, not issued: Python's warning filters are shared by all threads."""
    from mpmviz.formats.assembly import assemble

    if not isinstance(text, str | bytes | bytearray):
        raise ModelError(f"{text!r:.60} is not a model's text. Give Antimony or SBML, or give a path to load.", "text")
    if amounts is not None and amounts not in AMOUNTS:
        raise ModelError(f"amounts is {amounts!r:.60}. Use 'counts' or 'moles', or leave it out.", "amounts")
    check_limit(len(text), MAX_SBML_BYTES, "bytes")
    text = decode(text, "Save the model as Antimony text or as plain SBML, and unpack it if it is in an archive.")
    text = _FENCE.sub(r"\1\2", text) if text.lstrip().startswith("```") else text
    try:
        network = reader_for(text).read(text, amounts)
        return Reading(assemble(network), tuple(network.warnings))
    except ModelError as error:
        if advice := other_format(text):
            raise ModelError(advice, "text") from None
        if error.line is None:
            raise
        raise ModelError(f"Line {error.line}: {error}", error.subject, error.line) from None


def _announced(reading: Reading) -> Model:
    for warning in reading.warnings:
        warnings.warn(warning, stacklevel=3)
    return reading.model
