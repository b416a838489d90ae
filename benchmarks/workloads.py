"""The models that are timed: the bundled examples, and three of a few hundred states."""

from dataclasses import dataclass
from pathlib import Path

import mpmviz as mv
from mpmviz.catalogue import describe

CALIBRATION = Path(__file__).with_name("calibration.json")
EXPLICIT_FIRST, STIFF_FIRST = ("RK45", "DOP853", "BDF"), ("BDF", "RK45", "DOP853")


@dataclass(frozen=True)
class Workload:
    source: str  # an example's name, or Antimony text
    until: float
    open_species: tuple[str, ...]  # those that no conservation law limits
    integrators: tuple[str, ...] = EXPLICIT_FIRST  # the likely winner first, which shortens the calibration
    kinks: tuple[float, ...] = ()

    def model(self) -> mv.Model:
        return mv.example(self.source) if self.source in mv.examples() else mv.loads(self.source)


def _example(name: str, *open_species: str, **options) -> tuple[str, Workload]:
    return name, Workload(name, describe(name).until, open_species, **options)


WORKLOADS = dict(
    [
        _example("gene_expression", "M", "P"),
        _example("exclusive_switch", "P1", "P2"),
        _example("toggle_switch", "U", "V"),
        _example("schloegl", "X", integrators=STIFF_FIRST),
        _example("repressilator", "TetR", "LacI", "CI"),
        _example("michaelis_menten"),
        _example("seasonal_sir"),
        _example("lotka_volterra", "Prey", "Predators"),
        _example("dividing_cell", "M", "P", kinks=tuple(range(15, int(describe("dividing_cell").until), 15))),
        _example("call_centre", "Calls"),
    ],
    birth_death=Workload("=> X; 100; X => ; X; X = 0", 10, ("X",)),
    telegraph=Workload(
        "Off => On; (0.2 + time*exp(-time/2))*Off; On => Off; 0.5*On; "
        "On => On + M; 80*On; M => ; M; Off = 1; On = 0; M = 0",
        10,
        ("M",),
    ),
    small_epidemic=Workload("S + I => 2 I; 0.05*S*I; I => R; 0.5*I; S = 28; I = 2; R = 0", 10, ()),
)
