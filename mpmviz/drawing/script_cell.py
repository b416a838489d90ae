"""Which notebook cell has to bring a library's scripts, so that users need no set-up line."""

import sys
from typing import Any


class ScriptCell:
    """The first cell that asks. Running a cell again erases its output, so that cell brings the scripts each time."""

    def __init__(self) -> None:
        self._cells: list[str | None] = []

    def is_running(self) -> bool:
        """Whether to load the scripts now. Outside a notebook that is so only once."""
        shell: Any = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
        cell = shell.get_parent().get("metadata", {}).get("cellId") if hasattr(shell, "get_parent") else None
        if self._cells:
            return cell is not None and cell in self._cells
        self._cells.append(cell)
        return True
