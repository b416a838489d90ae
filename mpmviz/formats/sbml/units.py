"""How many molecules one unit of a species' amount is."""

import math

import libsbml

from mpmviz.formats.functions import AVOGADRO
from mpmviz.formats.network import MOLAR_UNIT, AmbiguousText
from mpmviz.formats.refusals import AMOUNTS, choice_needed

_MOLECULES = {"item": 1.0, "dimensionless": 1.0, "mole": AVOGADRO, "avogadro": AVOGADRO}
_NOT_COUNTS = {"mole", "avogadro", "gram", "kilogram", "katal"}
_UNNAMED = "substance"


def molecules_per_unit(
    species: libsbml.Species, name: str, amounts: str | None, ambiguities: list[AmbiguousText]
) -> float:
    """1, unless `amounts` asks to convert. A unit that is not a count is refused where `amounts` is not given."""
    if amounts in ("counts", "items"):
        return 1.0

    def in_doubt(finding: str, choices: list[str]) -> None:
        if not any(earlier.refusal.subject == "amounts" for earlier in ambiguities):
            ambiguities.append(AmbiguousText(choice_needed(finding, "amounts", choices), "They are read as items."))

    model = species.getModel()
    unit = species.getSubstanceUnits() or model.getSubstanceUnits() or model.getExtentUnits() or _UNNAMED
    factors = _factors(model, unit)
    if not factors and unit == _UNNAMED:
        if amounts is None and model.getLevel() == 2:
            in_doubt("The file names no substance unit, which in SBML Level 2 means moles.", list(AMOUNTS))
        return AVOGADRO if amounts else 1.0
    if not factors and unit not in {*_MOLECULES, *_NOT_COUNTS}:
        # Antimony names the unit of an amount after that of the concentration, and may leave it undefined.
        kinds = [kind for kind, _, _ in _factors(model, unit.rpartition("_")[0])]
        if amounts is None and (MOLAR_UNIT.match(unit) or _NOT_COUNTS.intersection(kinds)):
            in_doubt(f"'{name}' is measured in '{unit}', which does not look like a count.", ["counts", "items"])
    factors = factors or [(unit, 1.0, 1.0)]
    lot = math.prod(size for _, size, _ in factors)
    if amounts == "moles":
        if all(kind == "dimensionless" or (kind in _MOLECULES and exponent == 1) for kind, _, exponent in factors):
            return lot * math.prod(_MOLECULES[kind] for kind, _, _ in factors)
        finding = f"'{name}' is measured in '{unit}', which has no size in moles or items and cannot be converted."
        raise choice_needed(finding, "amounts", ["counts"])
    kinds = sorted(_NOT_COUNTS.intersection(kind for kind, _, _ in factors))
    if kinds or not math.isclose(lot, 1):
        what = f"{kinds[0]}s" if kinds else f"lots of {lot:g} items"
        raise choice_needed(
            f"'{name}' is measured in {what}, so this is not a model of counts.", "amounts", list(AMOUNTS)
        )
    return 1.0


def _factors(model: libsbml.Model, unit: str) -> list[tuple[str, float, float]]:
    definition = model.getUnitDefinition(unit)
    return [] if definition is None else list(map(_factor, definition.getListOfUnits()))


def _factor(unit: libsbml.Unit) -> tuple[str, float, float]:
    """A factor of a unit: its kind, how many of that kind it is, and its exponent."""
    given = (unit.getMultiplier(), unit.getExponentAsDouble())
    multiplier, exponent = (1.0 if math.isnan(value) else value for value in given)  # some files leave them out
    try:
        size = math.pow(multiplier * 10.0 ** (unit.getScale() if unit.isSetScale() else 0), exponent)
    except (OverflowError, ValueError):
        size = math.inf
    return libsbml.UnitKind_toString(unit.getKind()), size, exponent
