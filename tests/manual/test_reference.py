import mpmviz as mv
from docs.make_reference import PAGE, SECTIONS, markdown, undocumented


def test_every_public_name_is_listed():
    assert set(mv.__all__) <= {public.__name__ for section in SECTIONS.values() for public in section}


def test_every_public_name_has_a_docstring():
    assert undocumented() == []


def test_the_reference_is_up_to_date():
    assert PAGE.read_text(encoding="utf-8") == markdown(), "Run `make reference`."
