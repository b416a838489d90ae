import pytest

from mpmviz.dashboard.live import run


@pytest.fixture(autouse=True)
def closed_tabs():
    """Or a test would share the run of an earlier one, for as long as that escapes the garbage collector."""
    yield
    for played in list(run._PLAYED):
        played.close()
