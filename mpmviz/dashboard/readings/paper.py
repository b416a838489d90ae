"""The total errors in Table 1 of Andreychenko, Crouzen, Mikeev and Wolf (QAPL 2011)."""

from mpmviz import catalogue
from solver_core import Method, Model, method_for

_UNTIL = 3600
_R_STARS = (5, 10, 15, 20)
_ERRORS = {
    "gene_expression": {"a": (4.69e-4, 1.33e-2, 2.24e-2, 9.92e-2), "b": (4.78e-4, 9.63e-3, 4.08e-2, 7.73e-2)},
    "exclusive_switch": {"a": (2.38e-6, 1.63e-5, 2.51e-5, 3.32e-5), "b": (3.56e-6, 1.55e-4, 6.51e-4, 1.71e-3)},
}


def paper_errors(model: Model, until: float) -> dict[Method, float]:
    """Empty unless this is one of the paper's two runs."""
    if until != _UNTIL or model.name not in _ERRORS or model != catalogue.example(model.name):
        return {}
    return {
        method_for(key, {"r_star": r_star, "delta": 1e-15}): error
        for key, errors in _ERRORS[model.name].items()
        for r_star, error in zip(_R_STARS, errors, strict=True)
    }
