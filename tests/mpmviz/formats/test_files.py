"""Bytes become the text that was typed, however short it is."""

import pytest

import mpmviz as mv
from mpmviz.formats.files import decode

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"]
SAMPLES = [
    "=> X; 1",
    "a → b; k×2 − 1",
    "∅ → X; λ\nX → ∅; μ×X\nλ=1;μ=2",
    "=> X; µ; µ = 1",
    "量 => ; 量; 量 = 1",
    "é => è; é×2",
    "t,k\n0,1\n1,2\n",
    "t;°C\n0;1\n1;−2\n",
    "Année;Coût €\n1;2\n2;3",
    "“t”,“€”\n0,1\n1,2",
    "время;ставка\n0;1\n1;2",
    "0\u00a0;1\u202f000\n1;2\u202f000",
    "=> X; 1\n" * 3000 + "# é\n" + "=> X; 1\n" * 3000,
]


@pytest.mark.parametrize("text", SAMPLES, ids=range(len(SAMPLES)))
def test_a_short_text_is_read_in_each_encoding_that_can_hold_it(text):
    for encoding in ENCODINGS:
        if text.encode(encoding, errors="replace").decode(encoding) == text:
            assert decode(text.encode(encoding), "") == text, encoding


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
def test_utf_16_needs_its_byte_order_mark(encoding):
    assert decode("\ufeff=> X; λ".encode(encoding), "") == "=> X; λ"
    with pytest.raises(mv.ModelError, match="byte order mark"):
        decode("=> X; λ".encode(encoding), "")


def test_a_comment_in_another_code_page_leaves_the_model_readable():
    assert decode("=> X; 1 # rychlosť\nX = 0\n".encode("cp1250"), "").endswith("\nX = 0\n")
