"""A model that can take down the worker process that solves it."""

import os
from pathlib import Path

import psutil

import mpmviz as mv

PARTS = {
    "species": {"X": 0},
    "parameters": {"k": 1.0, "g": 0.5},
    "transitions": [mv.Transition("arrive", {"X": 1}, "k"), mv.Transition("leave", {"X": -1}, "g*X")],
}
QUEUE = mv.Model(**PARTS)


class Fragile(mv.Model):
    """At k = 3 the first worker to try is killed. `name` is the test's process id, and `notes` a marker file."""

    def with_parameters(self, /, **values):
        if values.get("k") == 3 and str(os.getpid()) != self.name and not Path(self.notes).exists():
            Path(self.notes).touch()
            psutil.Process().kill()
        return super().with_parameters(**values)


def fragile(marker):
    return Fragile(**PARTS, name=str(os.getpid()), notes=str(marker))
