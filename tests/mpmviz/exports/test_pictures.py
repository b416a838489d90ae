import dataclasses
import io
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from PIL import Image, ImageColor, ImageSequence

import mpmviz as mv
from mpmviz.drawing import palette
from mpmviz.exports import animation_gif, figure_png
from tests.mpmviz.poisson_cloud import MODEL, cloud, emptied, run

pytestmark = pytest.mark.filterwarnings("error")


def frames(data):
    return [np.asarray(frame.convert("RGB")) for frame in ImageSequence.Iterator(Image.open(io.BytesIO(data)))]


def painted(pixels, *colours):
    """Where the picture has one of the colours."""
    return np.isin(pixels @ [65536, 256, 1], [np.dot(ImageColor.getrgb(c), [65536, 256, 1]) for c in colours])


def heatmap(pixels):
    return pixels[:, : int(0.515 * pixels.shape[1])]


@pytest.mark.parametrize(("dark", "theme"), [(False, palette.LIGHT), (True, palette.DARK)])
def test_a_figure_has_the_cloud_on_a_blank_ground_and_every_error_line(dark, theme):
    (pixels,) = frames(figure_png(run(), "P", "M", dark=dark))
    assert 0.05 < painted(heatmap(pixels), *palette.HEATMAP).mean() < 0.4
    assert painted(heatmap(pixels), theme.ground).mean() > 0.5
    for colour in (*palette.ERROR_COLOURS.values(), palette.MEAN, palette.BOX):
        assert painted(pixels, colour).sum() > 1000


def test_the_cloud_is_drawn_where_its_states_are():
    corners = mv.Snapshot(MODEL, 1, [[0, 0], [9, 0], [0, 9]], [1.0, 0.1, 0.1])
    pixels = heatmap(frames(figure_png(corners, "M", "P"))[0])
    peak, cells = (np.argwhere(painted(pixels, *colours)) for colours in (palette.HEATMAP[-1:], palette.HEATMAP))
    assert (peak[:, 0].max(), peak[:, 1].min()) == (cells[:, 0].max(), cells[:, 1].min())  # bottom left
    assert len(cells) == pytest.approx(3 * len(peak), rel=0.1)


def test_a_method_without_a_box_gets_none():
    with_box, without = (painted(heatmap(frames(figure_png(run(box=box)))[0]), palette.BOX) for box in (True, False))
    assert without.sum() < with_box.sum() / 10


@pytest.mark.parametrize("species", [("P", "M"), ("P",)])
def test_in_an_animation_the_cloud_moves_right_and_the_axes_stand_still(species):
    pictures = frames(animation_gif(run(), *species, frames=6))
    assert len(pictures) == 6
    colourful = [np.ptp(heatmap(pixels)[130:], axis=2) > 60 for pixels in pictures[1:]]
    assert (np.diff([np.nonzero(mask)[1].mean() for mask in colourful]) > 10).all()
    for pixels in pictures[1:]:
        np.testing.assert_array_equal(pixels[:, :66], pictures[0][:, :66])
        np.testing.assert_array_equal(pixels[434:], pictures[0][434:])


@pytest.mark.parametrize(("dark", "theme"), [(False, palette.LIGHT), (True, palette.DARK)])
def test_an_animation_keeps_the_exact_ground_colour(dark, theme):
    assert painted(frames(animation_gif(run([0, 5, 9]), dark=dark))[-1], theme.ground).mean() > 0.6


def test_model_time_runs_evenly_however_uneven_the_steps():
    animation = Image.open(io.BytesIO(animation_gif(run([0, 1, 4, 10]), seconds=2)))
    assert [frame.info["duration"] for frame in ImageSequence.Iterator(animation)][:-1] == [200, 600, 1200]


def test_a_finer_history_draws_the_error_lines():
    times = np.linspace(0, 4, 50)
    alone, with_history = (
        painted(frames(figure_png(cloud(4), history=history))[0], palette.ERROR_COLOURS["dropped"]).sum()
        for history in (None, (times, np.outer(times, [1e-4, 1e-7, 1e-10])))
    )
    assert with_history > alone + 500


@pytest.mark.parametrize("species", [(), ("M",)])
@pytest.mark.parametrize(
    "snapshots", [[cloud(0)], [cloud(0), emptied()], [cloud(1), cloud(1)]], ids=["start", "emptied", "twice"]
)
def test_corner_cases_are_drawn(snapshots, species):
    assert frames(animation_gif(snapshots, *species))[-1].shape == (480, 960, 3)


def test_a_name_is_not_read_as_math():
    model = dataclasses.replace(MODEL, name=r"$\nonsense{^$")
    assert figure_png(cloud(1, model)) != figure_png(cloud(1))


def test_threads_draw_the_same_bytes_as_one_alone():
    jobs = [lambda dark=dark: animation_gif(run([0, 2, 4]), dark=dark) for dark in (False, True)]
    alone = [job() for job in jobs]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda job: job(), jobs * 2)) == alone * 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"snapshots": []}, "no snapshot"),
        ({"x": "Q"}, "no species 'Q'"),
        ({"seconds": 0}, "seconds is 0"),
        ({"frames": 1}, "frames is 1"),
    ],
)
def test_bad_requests_are_explained(arguments, message):
    with pytest.raises(mv.ModelError, match=message):
        animation_gif(**{"snapshots": [cloud(0)], **arguments})
