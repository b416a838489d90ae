"""A class that the fits pickled with release 72fa3e8 refer to. Their `warnings` hold the same findings as text."""

from typing import NamedTuple


class Doubt(NamedTuple):
    finding: str
    argument: str
    column: str = ""
    parameter: str = ""
