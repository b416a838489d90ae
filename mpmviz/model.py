"""The model as users hold it: the core's model, with its file formats and its display."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Self, TypeVar

import solver_core as core
from mpmviz.initial_values import check_may_vary, gives_the_value, initial_values
from mpmviz.timetable import described

if TYPE_CHECKING:
    from mpmviz.sheets.sheet import TableSource

AnyModel = TypeVar("AnyModel", bound="Model")


@dataclass(frozen=True)
class Model(core.Model):
    __doc__ = core.Model.__doc__

    # Each name that a file starts at a formula, with that formula. A value given in any other way overrules it.
    initial_formulas: tuple[tuple[str, str], ...] = field(default=(), kw_only=True, compare=False, repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        vars(self)["initial_formulas"] = tuple(
            (name, formula) for name, formula in self.initial_formulas if gives_the_value(self, name, formula)
        )
        vars(self)["events"] = tuple(described(self, event) for event in self.events)

    def with_parameters(self, /, **values: float) -> Self:
        """A copy with other parameter values. What the model's file computes from them is computed again.

        A parameter that followed a table or started at a formula becomes a plain constant.
        """
        return starting_at(super().with_parameters(**values), self._formulas_without(values))

    def with_initial(self, /, **counts: int) -> Self:
        """A copy with other initial counts. What the model's file computes from them is computed again."""
        return starting_at(super().with_initial(**counts), self._formulas_without(counts))

    def following(self, name: str, table: core.Table) -> Self:
        """A copy in which the parameter `name` follows `table`."""
        check_may_vary(self, name)
        return starting_at(super().following(name, table), self._formulas_without([name]))

    def _formulas_without(self, names: Collection[str]) -> list[tuple[str, str]]:
        return [(name, formula) for name, formula in self.initial_formulas if name not in names]

    def with_table(
        self,
        name: str,
        path_or_frame: "TableSource",
        between: str = "step",
        period: float | None = None,
        *,
        columns: tuple[str, str] | None = None,
    ) -> Self:
        """A copy in which the parameter `name` follows a table: a CSV, TSV or xlsx file, or a pandas frame.

        `columns` names the time column and the value column. Without it they are the first two.
        """
        from mpmviz.sheets.rate_table import read_rate_table

        return self.following(name, read_rate_table(path_or_frame, between, period, columns))

    def to_antimony(self) -> str:
        """Antimony text that `loads` reads back to the same model."""
        from mpmviz.formats.antimony.writer import to_antimony

        return to_antimony(self)

    def to_sbml(self) -> str:
        """SBML Level 3 that `loads` reads back to the same model."""
        from mpmviz.formats.sbml.writer import to_sbml

        return to_sbml(self)

    def _repr_html_(self) -> str:
        from mpmviz.drawing.display import model_html

        return model_html(self)


def starting_at(model: AnyModel, formulas: Iterable[tuple[str, str]]) -> AnyModel:
    """A copy in which just these counts and parameters start at a formula."""
    formulas = tuple(formulas)
    if not formulas and not model.initial_formulas:
        return model
    values = initial_values(model, dict(formulas))
    species = {name: values.get(name, count) for name, count in model.species.items()}
    parameters = {name: values.get(name, value) for name, value in model.parameters.items()}
    return replace(model, species=species, parameters=parameters, initial_formulas=formulas)  # type: ignore[arg-type]
