"""The two DUSP1 fits of docs/fitting.md from the settled law, against a lead-in under the scheme "poisson".

    python -m benchmarks.dusp1 [MINUTES ...]

The times are CPU seconds. docs/testing.md says where the table comes from.
"""

import sys
import time
from typing import Any

import mpmviz as mv
from tests.outside_data import DATA

CELLS = DATA / "tables" / "DUSP1_Dex_100nM_Rep1_Rep2.csv"
RATES = {"k_on": (1e-4, 1), "k_off": (1e-3, 10), "k_make": (0.1, 100), "k_out": (0.002, 0.5)}
PULSE = {"boost": (0.1, 1000), "peak": (1, 500)}


def model_dosed_at(dose: float) -> mv.Model:
    return mv.Model(
        species={"On": 0, "RNA": 0},
        parameters={"k_on": 0.01, "k_off": 0.1, "k_make": 5, "k_out": 0.03, "boost": 10, "peak": 40},
        rules={"age": f"max(time - {dose}, 0)/peak" if dose else "time/peak"},
        transitions=[
            mv.Transition("switch_on", {"On": 1}, "k_on*(1 + boost*age*exp(1 - age))*(2 - On)"),
            mv.Transition("switch_off", {"On": -1}, "k_off*On"),
            mv.Transition("transcribe", {"RNA": 1}, "k_make*On"),
            mv.Transition("leave_nucleus", {"RNA": -1}, "k_out*RNA"),
        ],
    )


def timed(lead_in: float) -> float:
    model, began = model_dosed_at(lead_in), time.process_time()
    options: dict[str, Any] = {"lead_in": lead_in, "scheme": "poisson"} if lead_in else {"settled": True}
    pulsed = mv.fit(model, CELLS, RATES | PULSE, observed={"RNA": "RNA_nuc"}, **options)
    constant = mv.fit(model.with_parameters(boost=0), CELLS, RATES, observed={"RNA": "RNA_nuc"}, **options)
    seconds = time.process_time() - began
    likelihoods = f"log-likelihoods {pulsed.log_likelihood:.3f} and {constant.log_likelihood:.3f}"
    print(f"{options}: {seconds:.1f} s, {pulsed.solves + constant.solves} solves, {likelihoods}", flush=True)
    return seconds


def main() -> None:
    mv.long_run(mv.loads("=> X; 20; X => ; X; X = 0"))  # compiles or loads the kernels
    settled = timed(0)
    for lead_in in map(float, sys.argv[1:] or ["1440", "2880"]):
        print(f"  the settled start is {timed(lead_in) / settled:.1f} times as fast")


if __name__ == "__main__":
    main()
