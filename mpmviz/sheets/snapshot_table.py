"""Snapshots as rows of a table."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from solver_core import Distribution, Interval, Model

ERROR_PARTS = ("total", "bounding", "poisson", "dropped")
_INTERVAL_PARTS = ("", "_low", "_high")
_NOT_ASKED = Interval(math.nan, math.nan, math.nan)


@dataclass(frozen=True)
class Columns:
    """What a row says of a snapshot. Prefixes keep a user's text from starting a heading, or from matching another."""

    species: tuple[str, ...]  # or rules and formulas
    conditions: tuple[str, ...] = ()
    totals: tuple[str, ...] = ()  # their names
    means: tuple[str, ...] = ()
    quantiles: tuple[tuple[str, float], ...] = ()

    @classmethod
    def checked(
        cls,
        model: Model,
        species: Iterable[str] | str = (),
        conditions: Iterable[str] | str = (),
        totals: Iterable[str] = (),
        means: Iterable[str] | str = (),
        quantiles: Iterable[tuple[str, float]] = (),
    ) -> Self:
        """Each kind is one text or several. Mistakes are refused here, before any solve."""
        empty = Distribution.of(model, 0, np.empty((0, len(model.variables))), [])
        for formula, share in (quantiles := tuple(dict.fromkeys(quantiles))):
            empty.quantile(formula, share)
        shown = _texts(species, empty.values) or model.variables
        return cls(shown, _texts(conditions, empty.probability), tuple(totals), _texts(means, empty.values), quantiles)

    @property
    def names(self) -> list[str]:
        moments = [f"{moment}_{name}" for name in self.species for moment in ("mean", "sd")]
        probabilities = [f"{end}[{condition}]" for condition in self.conditions for end in ("low", "high")]
        asked = [("expectation", formula) for formula in self.means]
        asked += [("quantile", f"{formula}, {share}") for formula, share in self.quantiles]
        asked += [("total", name) for name in self.totals]
        intervals = [f"{kind}{part}[{text}]" for kind, text in asked for part in _INTERVAL_PARTS]
        return ["time", *moments, *probabilities, *intervals, *(f"error_{part}" for part in ERROR_PARTS), "states"]

    def row(self, snapshot: Distribution) -> list[float]:
        moments = [value for n in self.species for value in (snapshot.mean(n), math.sqrt(snapshot.variance(n)))]
        probabilities = [float(end) for condition in self.conditions for end in snapshot.probability(condition)]
        answers = [snapshot.expectation(formula) for formula in self.means]
        answers += [snapshot.quantile(formula, share) for formula, share in self.quantiles]
        answers += [snapshot.totals.get(name, _NOT_ASKED) for name in self.totals]
        intervals = [value for answer in answers for value in (answer.estimate, *answer)]
        errors = [float(getattr(snapshot.error, part)) for part in ERROR_PARTS]
        return [float(snapshot.time), *moments, *probabilities, *intervals, *errors, len(snapshot.probabilities)]

    def frame(self, snapshots: Sequence[Distribution]) -> pd.DataFrame:
        """Stationary distributions get one more column, since their bounds hold beyond their time."""
        table = pd.DataFrame(map(self.row, snapshots), columns=self.names)
        if any(snapshot.holds_until > snapshot.time for snapshot in snapshots):
            table.insert(1, "holds_until", [snapshot.holds_until for snapshot in snapshots])
        return table


def totals_in(snapshots: Iterable[Distribution]) -> Mapping[str, None]:
    """The names of the totals that any of them holds."""
    return dict.fromkeys(name for snapshot in snapshots for name in snapshot.totals)


def _texts(given: Iterable[str] | str, check: Callable[[str], object]) -> tuple[str, ...]:
    """Each on one line, and without repeats."""
    listed = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    for text in listed:
        check(text)
    return tuple(dict.fromkeys(" ".join(text.split()) for text in listed))
