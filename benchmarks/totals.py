"""What a total adds to the cost of a solve."""

from functools import partial
from pathlib import Path

import mpmviz as mv
from benchmarks.measuring import interleaved, report
from benchmarks.workloads import WORKLOADS

HARD = Path(__file__).with_name("hard")
MOST = 1.2
TOTALS = {
    "gene_expression": "translation",
    "toggle_switch": "U",
    "repressilator": "TetR > LacI",
    "seasonal_sir": "infection",
    "call_centre": "arrive",
}


def main() -> None:
    queue = mv.load(HARD / "staffed_queue.ant").with_table("s", HARD / "staff.csv", period=24)
    cases = [("staffed_queue", queue, 24.0, "Q")]
    cases += [(name, WORKLOADS[name].model(), WORKLOADS[name].until, total) for name, total in TOTALS.items()]
    for name, model, until, total in cases:
        calls = [partial(mv.solve, model, until, totals=totals, threads=1) for totals in (None, [total])]
        plain, with_total = interleaved(calls, rounds=4)
        figure = f"{with_total / plain:.2f} times the plain solve, which takes {plain:.3g} s"
        report(f"The total of {total} in {name}", figure, f"at most {MOST}", with_total <= MOST * plain)
