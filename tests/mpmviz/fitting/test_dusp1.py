"""The recipe of docs/fitting.md, run as it is printed there."""

import re
import runpy
from pathlib import Path

import pytest

from tests.outside_data import DATA, needs

ROOT = Path(__file__).parents[3]
TABLE = DATA / "tables" / "DUSP1_Dex_100nM_Rep1_Rep2.csv"


@pytest.mark.slow
@needs("tables")
def test_a_rate_that_rises_and_fades_beats_constant_rates(tmp_path, monkeypatch):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "fitting.md").read_text(encoding="utf-8"), re.S)
    (tmp_path / "recipe.py").write_text(next(block for block in blocks if TABLE.name in block))
    monkeypatch.chdir(TABLE.parent)
    names = runpy.run_path(str(tmp_path / "recipe.py"))
    pulsed, constant = names["pulsed"], names["constant"]
    assert pulsed.converged and constant.converged and pulsed.cells == constant.cells == 9639
    worst_aic = 2 * len(pulsed.parameters) - 2 * pulsed.log_likelihood_bounds[0]
    best_constant_aic = 2 * len(constant.parameters) - 2 * constant.log_likelihood_bounds[1]
    assert worst_aic < best_constant_aic - 100
