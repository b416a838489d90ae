import re

import mpmviz as mv
from tests.manual.pages import ROOT


def test_the_citation_and_the_changelog_name_this_version():
    for file, pattern in [("CITATION.cff", r"^version: (.*)"), ("CHANGELOG.md", r"^## (\d.*)")]:
        assert re.search(pattern, (ROOT / file).read_text(encoding="utf-8"), re.MULTILINE)[1] == mv.__version__
