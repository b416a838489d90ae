"""The kernels' cache never serves old code, and a machine that cannot keep one still solves."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import solver_core
from solver_core.generator.vectors import prune
from solver_core.kernels.compiling import CHECKS_BOUNDS

PRUNE = """
import numpy as np
from solver_core.generator.vectors import prune
print(prune(np.full(8, 0.25), 0.5), sum(prune.stats.cache_hits.values()))
"""
SOLVE = """
import solver_core as core
model = core.Model({"X": 1}, {}, [core.Transition("leave", {"X": -1}, "X")])
print(round(list(core.steps(model, 1, core.Series()))[-1].probability("X == 1")[0], 6))
"""


@pytest.fixture
def site(tmp_path):
    source = Path(solver_core.__file__).parent
    shutil.copytree(source, tmp_path / "solver_core", ignore=shutil.ignore_patterns("__pycache__"))
    return tmp_path


def python(code, site, **variables):
    environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    environment |= {"PYTHONPATH": str(site), "PYTHONDONTWRITEBYTECODE": "1", **variables}
    run = subprocess.run([sys.executable, "-c", code], cwd=site, env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    return run.stdout.split()


def test_a_change_to_a_file_that_a_kernel_calls_reaches_the_kernel(site):
    assert [python(PRUNE, site) for _ in range(2)] == [["2.0", "0"], ["2.0", "1"]]
    lanes = site / "solver_core" / "kernels" / "lanes.py"
    lanes.write_text(lanes.read_text(encoding="utf-8").replace("b.fadd(x, y)", "b.fsub(x, y)"), encoding="utf-8")
    assert python(PRUNE, site) == ["-2.0", "0"]


def test_a_damaged_cache_is_compiled_anew_and_replaced(site):
    python(PRUNE, site)
    (index,), (data,) = site.rglob("*.nbi"), site.rglob("*.nbc")
    code = data.read_bytes()
    machine_code_zeroed = code[:200] + bytes(500) + code[700:]
    for file, damaged in [(index, b""), (data, code[: len(code) // 2]), (data, machine_code_zeroed)]:
        file.write_bytes(damaged)
        assert python(PRUNE, site) == ["2.0", "0"]
    assert python(PRUNE, site) == ["2.0", "1"]


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot limit the size of a file")
def test_a_disk_with_room_for_the_index_alone_never_serves_old_code(site):
    python(PRUNE, site)
    (index,) = site.rglob("*.nbi")
    lanes = site / "solver_core" / "kernels" / "lanes.py"
    lanes.write_text(lanes.read_text(encoding="utf-8").replace("b.fadd(x, y)", "b.fsub(x, y)"), encoding="utf-8")
    room = index.stat().st_size + 100
    nearly_full = f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({room}, {room}))"
    assert [python(nearly_full + PRUNE, site), python(PRUNE, site)] == [["-2.0", "0"]] * 2


@pytest.mark.skipif(os.name == "nt", reason="Windows finds the user's cache folder without the environment")
@pytest.mark.parametrize(
    ("code", "printed"), [(PRUNE, ["2.0", "0"]), pytest.param(SOLVE, ["0.367879"], marks=pytest.mark.slow)]
)
def test_kernels_run_where_nothing_can_be_written(code, printed, site):
    """A file stands where each folder would go, which stops the superuser too."""
    for folder in [path.parent for path in site.rglob("__init__.py")]:
        (folder / "__pycache__").touch()
    (site / "home").touch()
    assert python(code, site, HOME=str(site / "home"), XDG_CACHE_HOME=str(site / "home")) == printed
    assert not list(site.rglob("*.nbi"))


@pytest.mark.skipif(not CHECKS_BOUNDS, reason="run by `make test-bounds`")
def test_lanes_past_the_end_of_an_array_are_caught():
    with pytest.raises(IndexError):
        prune(np.ones(16)[:11], 0.5)
