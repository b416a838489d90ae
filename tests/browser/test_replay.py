"""The exported replay plays from a file, offline, and shows one moment at a time."""

import io

import numpy as np
import pytest
from PIL import Image, ImageColor
from playwright.sync_api import expect

import mpmviz as mv
from mpmviz.drawing.palette import ERROR_LABELS, HEATMAP
from mpmviz.exports import replay, replay_html
from solver_core import bound_text

TITLE = '</title></script><img src=x onerror="document.title=1"> $script & δ'
PICTURE = "document.getElementById('picture').toDataURL()"
FITS = "[document.documentElement.scrollWidth <= innerWidth, document.documentElement.scrollHeight <= innerHeight]"


@pytest.fixture(scope="module")
def result():
    return mv.solve(mv.example("gene_expression"), np.linspace(0, 600, 13), mv.Uniformization())


@pytest.fixture
def opened(new_page, tmp_path):
    pages = []

    def open_file(text, **options):
        pages.append(page := new_page(offline=True, **options))
        (tmp_path / "replay.html").write_text(text, encoding="utf-8", newline="\r\n")
        page.on(
            "request",
            lambda request: request.url.startswith(("data:", tmp_path.as_uri())) or page.problems.append(request.url),
        )
        page.goto((tmp_path / "replay.html").as_uri())
        return page

    yield open_file
    assert [problem for page in pages for problem in page.problems] == []


@pytest.mark.parametrize(("species", "width", "height"), [(("P", "M"), 1440, 900), (("P",), 390, 844)])
def test_it_plays_to_the_end_and_scrubs_with_no_network(result, opened, species, width, height):
    page = opened(
        replay_html(result, *species, title=TITLE, seconds=0.5), width=width, height=height, reduced_motion="reduce"
    )
    expect(page.locator("#play")).to_be_enabled()
    pictures = set()
    for at in (12, 5, 0):
        page.locator("#scrubber").fill(str(at))
        error = result[at].error
        expect(page.locator("#clock")).to_have_text(f"{result[at].time:g}")
        expect(page.locator("#total")).to_have_text(bound_text(error.total))
        expect(page.locator("td")).to_have_text([bound_text(getattr(error, part)) for part in ERROR_LABELS])
        pictures.add(page.evaluate(PICTURE))
    assert len(pictures) == 3
    page.keyboard.press("Space")
    expect(page.locator("#clock")).to_have_text("600")
    expect(page.locator("#play")).to_have_text("Play")
    assert page.evaluate(PICTURE) in pictures
    assert page.title() == page.locator("h1").text_content() == TITLE
    assert page.evaluate(FITS) == [True, True]


def test_a_state_is_drawn_at_its_place_in_its_colour(opened):
    law = mv.Snapshot(mv.Model({"A": 0, "B": 0}), 1, [[0, 0], [9, 0], [0, 9]], [2e-4, 1 - 4e-4, 2e-4])
    page = opened(replay_html(law, "A", "B"))
    expect(page.locator("#clock")).to_have_text("1")
    expect(page.locator("#play")).to_be_disabled()
    pixels = np.asarray(Image.open(io.BytesIO(page.locator("#picture").screenshot())).convert("RGB"))

    def places(colour):
        """Of the pixels left of the colour bar, as shares of the picture from its lower left corner."""
        rows, columns = np.nonzero((pixels[:, : pixels.shape[1] * 85 // 100] == ImageColor.getrgb(colour)).all(axis=2))
        return columns / pixels.shape[1], 1 - rows / pixels.shape[0]

    (right, low), (left, either) = places(HEATMAP[-1]), places(HEATMAP[1 + round(254 * (1 + np.log10(2e-4) / 4))])
    assert right.min() > 0.7 and low.max() < 0.25
    assert left.max() < 0.25 and either.min() < 0.2 and either.max() > 0.9


def test_a_file_that_would_be_too_large_keeps_fewer_frames_and_both_ends(result, opened, monkeypatch):
    monkeypatch.setattr(replay, "MAX_BYTES", len(replay_html(result).encode()) - 100)
    text = replay_html(result, seconds=0.1)
    assert len(text.encode()) <= replay.MAX_BYTES
    page = opened(text)
    expect(page.locator("#scrubber")).to_have_attribute("max", "6")
    expect(page.locator("#clock")).to_have_text("600")


@pytest.mark.parametrize("options", [{"x": "Q"}, {"seconds": 0}, {"frames": 1}, {"title": "x" * 201}])
def test_bad_arguments_are_refused(result, options):
    with pytest.raises(mv.ModelError):
        replay_html(result, **options)
