"""Where the tests find other people's data, which is not part of this repository. See docs/testing.md."""

import os
from pathlib import Path

import pytest

DATA = Path(os.environ.get("MPMVIZ_TEST_DATA") or Path(__file__).resolve().parents[2] / "shared" / "data").resolve()


def needs(*folders):
    missing = [folder for folder in folders if not (DATA / folder).is_dir()]
    return pytest.mark.skipif(bool(missing), reason=f"{DATA} lacks {', '.join(missing)}. Set MPMVIZ_TEST_DATA")
