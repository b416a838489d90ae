"""Two worker processes against one, on a study that takes one process a little over a minute.

    python benchmarks/study.py

The parallel time includes starting the workers. The exit status is 1 if the gain is under 1.6 or the tables differ.
"""

import argparse
import math
import sys
import time
from typing import Any

import numpy as np

import mpmviz as mv

UNTIL = 3600
TARGET = 1.6


def timed(points: int, workers: int) -> tuple[float, Any]:
    # A narrow range, so that every point costs about as much as the one that sized the study.
    vary = {"k1": np.linspace(0.0495, 0.0505, points) if points > 1 else [0.05]}
    begin = time.perf_counter()
    table = mv.study(mv.example("gene_expression"), UNTIL, vary, workers=workers)
    return time.perf_counter() - begin, table


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seconds", type=float, default=65, help="the serial time to aim for (default 65)")
    seconds = parser.parse_args().seconds
    timed(1, 1)  # compiles or loads the kernels
    points = 2 * math.ceil(seconds / min(timed(1, 1)[0] for _ in range(2)) / 2)
    (one, serial), (two, parallel) = timed(points, 1), timed(points, 2)
    same = serial.equals(parallel) and (serial["failure"] == "").all()
    print(f"gene_expression to time {UNTIL}, {points} values of k1")
    print(f"one process {one:.1f} s, two processes {two:.1f} s: {one / two:.2f} times as fast (target {TARGET})")
    print("the tables are identical" if same else "THE TABLES DIFFER, OR A POINT FAILED")
    return 0 if same and one / two >= TARGET else 1


if __name__ == "__main__":
    sys.exit(main())
