"""How many molecules one unit of a species' amount is."""

import math
from typing import Any

import libsbml

from mpmviz.formats.functions import AVOGADRO
from mpmviz.formats.refusals import BOTH_AMOUNTS
from solver_core import ModelError

_MOLECULES = {"item": 1.0, "dimensionless": 1.0, "mole": AVOGADRO, "avogadro": AVOGADRO}
_NOT_COUNTS = {"mole", "avogadro", "gram", "kilogram", "katal"}
_UNNAMED = "substance"
_ASSUMED = "The file names no substance unit, which in SBML Level 2 means moles. Amounts are read as counts."


def molecules_per_unit(species: Any, name: str, amounts: str | None, warnings: list[str]) -> float:
    """1, unless `amounts` asks to convert. A unit that is not a count is refused where `amounts` is not given."""
    if amounts == "counts":
        return 1.0
    model = species.getModel()
    unit = species.getSubstanceUnits() or model.getSubstanceUnits() or model.getExtentUnits() or _UNNAMED
    definition = model.getUnitDefinition(unit)
    if definition is None and unit == _UNNAMED:
        if amounts is None and model.getLevel() == 2 and _ASSUMED not in warnings:
            warnings.append(_ASSUMED)
        return AVOGADRO if amounts else 1.0
    factors = [(unit, 1.0, 1.0)] if definition is None else list(map(_factor, definition.getListOfUnits()))
    lot = math.prod(size for _, size, _ in factors)
    if amounts == "moles":
        if all(kind == "dimensionless" or (kind in _MOLECULES and exponent == 1) for kind, _, exponent in factors):
            return lot * math.prod(_MOLECULES[kind] for kind, _, _ in factors)
        raise ModelError(
            f"'{name}' is measured in '{unit}', which is no number of moles or items and cannot be converted. "
            'Give it in moles, or, if the numbers are counts, open it with amounts="counts".'
        )
    kinds = sorted(_NOT_COUNTS.intersection(kind for kind, _, _ in factors))
    if kinds or not math.isclose(lot, 1):
        what = f"{kinds[0]}s" if kinds else f"lots of {lot:g} items"
        raise ModelError(f"'{name}' is measured in {what}, so this is not a model of counts. {BOTH_AMOUNTS}", "amounts")
    return 1.0


def _factor(unit: Any) -> tuple[str, float, float]:
    """A factor of a unit: its kind, how many of that kind it is, and its exponent."""
    given = (unit.getMultiplier(), unit.getExponentAsDouble())
    multiplier, exponent = (1.0 if math.isnan(value) else value for value in given)  # some files leave them out
    try:
        size = math.pow(multiplier * 10.0 ** (unit.getScale() if unit.isSetScale() else 0), exponent)
    except (OverflowError, ValueError):
        size = math.inf
    return libsbml.UnitKind_toString(unit.getKind()), size, exponent
