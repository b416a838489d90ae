"""This checkout beside the release, which git unpacks into build/. Each side times itself in a process of its own."""

import json
import os
import subprocess
import sys
import tarfile
from io import BytesIO
from pathlib import Path

from benchmarks.measuring import remark

RELEASE = "72fa3e8"
ROOT = Path(__file__).parent.parent
ROUNDS = 2
_TIMER = """
import json, sys, time, mpmviz as mv
name, until, (kind, *settings) = json.loads(sys.argv[1])
model, method = mv.load(name) if name.endswith(".ant") else mv.example(name), getattr(mv, kind)(*settings)
mv.solve(model, until / 100, method)
times = []
while sum(times) < 2 and len(times) < 15:
    began = time.perf_counter()
    mv.solve(model, until, method, threads=1)[-1].states
    times.append(time.perf_counter() - began)
print(min(times))
"""
_SERIES = [["Series", 1e-8]] * 2
WORK = [
    ("gene_expression", 3600, *_SERIES),
    ("exclusive_switch", 1500, *_SERIES),
    ("schloegl", 10, *_SERIES),
    ("call_centre", 20, *_SERIES),
    ("dividing_cell", 115, *_SERIES),
    ("gene_expression", 3600, *[["Uniformization", "a"]] * 2),
    ("gene_expression", 3600, *[["Uniformization", "b"]] * 2),
    (str(ROOT / "benchmarks" / "hard" / "triple_repressor.ant"), 1, *[["Series", 1e-4]] * 2),
]


def main() -> None:
    released = ROOT / "build" / RELEASE
    if not released.exists():
        archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, check=True, capture_output=True).stdout
        with tarfile.open(fileobj=BytesIO(archive)) as files:
            files.extractall(released, filter="data")
    for name, until, old, new in WORK:
        rounds = [[_seconds(released, name, until, old), _seconds(ROOT, name, until, new)] for _ in range(ROUNDS)]
        theirs, ours = map(min, zip(*rounds, strict=True))
        remark(f"{Path(name).stem} to {until}, {new}: {ours / theirs:.2f}× the release's time ({ours:.3g} s)")


def _seconds(checkout: Path, *work) -> float:
    command, environment = [sys.executable, "-c", _TIMER, json.dumps(work)], os.environ | {"PYTHONPATH": str(checkout)}
    return float(subprocess.run(command, cwd=checkout, env=environment, check=True, capture_output=True).stdout)
