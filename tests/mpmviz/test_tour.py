import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

ROOT = Path(__file__).parents[2]


@pytest.fixture
def tour():
    return nbformat.read(ROOT / "apps" / "tour.ipynb", as_version=4)


def test_the_tour_is_stored_without_outputs(tour):
    nbformat.validate(tour)
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in tour.cells)


@pytest.mark.slow
def test_the_tour_runs_and_what_it_claims_comes_true(tour, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    monkeypatch.setenv("JUPYTER_DATA_DIR", str(tmp_path))  # so that "python3" is this interpreter
    claims = "error = paper[-1].error\nassert error.bounding > error.poisson + error.dropped"
    tour.cells.append(nbformat.v4.new_code_cell(claims))
    NotebookClient(tour, timeout=900, resources={"metadata": {"path": tmp_path}}).execute()

    outputs = [output for cell in tour.cells for output in cell.get("outputs", [])]
    printed = "".join(output.get("text", "") for output in outputs)
    assert "Warning" not in printed
    assert " is True" in printed
    rows = re.findall(r"error (\S+) +(\S+) ≤ P\(P >= 100\) ≤ (\S+)", printed)
    errors, lows, highs = ([float(text) for text in column] for column in zip(*rows, strict=True))
    assert errors[0] > errors[1] > errors[2]
    assert 0 < max(lows) <= min(highs) < 1
    values = [output.data for output in outputs if output.output_type == "execute_result"]
    drawn = [value for value in values if "application/vnd.holoviews_exec.v0+json" in value]
    assert len(drawn) == 4  # three sets of plots and the dashboard
