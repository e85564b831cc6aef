"""Pictures of small made-up result folders, checked by their pixels and by what the figures hold."""

import subprocess
import sys

import matplotlib
import numpy as np
import pytest
from made_up_runs import HOLE, SQUARE, falling_level, lines, sphere, write_run
from matplotlib.colors import to_rgb
from PIL import Image

from capillary_fem.errors import InputError, StorageError
from capillary_fem.plots import draw_all, draw_flow, style
from capillary_fem.plots.flow import flow_figure
from capillary_fem.plots.history import history_figure
from capillary_fem.results.opened import Results

pytestmark = pytest.mark.filterwarnings("error")


def pixels(image):
    return np.asarray(image.convert("RGB")) / 255


def matching(picture, colour, tolerance=0.02):
    return np.abs(picture - to_rgb(colour)).max(axis=-1) < tolerance


def drawn(folder):
    """The flow figure, and its pixels with the bottom row first."""
    with style.house_style():
        figure = flow_figure(Results(folder))
        figure.canvas.draw()
    return figure, np.asarray(figure.canvas.buffer_rgba())[::-1, :, :3] / 255


def colour_at(axes, picture, point):
    column, row = axes.transData.transform(point).astype(int)
    return picture[row, column]


def blue_pixels(picture):
    return picture[..., 2] - picture[..., 0] > 0.25


@pytest.mark.parametrize(("scale", "label"), [(1, "x"), (1e-6, "x / 10⁻⁶"), (1e6, "x / 10⁶")])
def test_curves_lie_where_the_interface_was_in_the_colour_of_their_time(tmp_path, scale, label):
    figure, picture = drawn(falling_level(tmp_path, scale=scale))
    axes, bar = figure.axes
    assert axes.get_xlabel() == label
    for time in (0.25, 0.5, 0.75):
        on_bar = colour_at(bar, picture, (0.5, time))
        assert colour_at(axes, picture, (0.3, 0.5 - time)) == pytest.approx(on_bar, abs=0.03)
    assert matching(picture, style.PALE_BLUE).sum() / axes.bbox.size.prod() == pytest.approx(0.25 / 1.05**2, rel=0.06)


@pytest.mark.parametrize(
    ("curves", "volume", "wet", "dry"),
    [
        ([[[1, 0.5], [-1, 0.5]]], 2.75, [(0, -0.8), (0.6, 0.2)], [(0, 0.8)]),
        ([[[-1, 0.5], [1, 0.5]]], 1, [(0, 0.8)], [(0, -0.8)]),
        ([[[1, 0], [0.25, 0]], [[-0.25, 0], [-1, 0]]], 1.875, [(0, -0.5)], [(0, 0.5)]),
        ([0.5 * SQUARE], 0.75, [(0.4, 0)], [(0.8, 0)]),
        ([0.5 * SQUARE[::-1]], 3, [(0.8, 0)], [(0.4, 0)]),
        ([[[0.25, -0.25], [0.75, 0], [0.25, 0.25]]], 0.125, [(0.4, 0)], [(-0.4, 0)]),
        ([], 3.75, [(0.8, 0), (-0.4, 0)], []),
        ([], 0, [], [(0.8, 0)]),
        ([[[1, 0.5], [-1, 0.5]]], 1, [], [(0, -0.8), (0, 0.8)]),
    ],
    ids=["below", "above", "meets hole", "ring", "bubble", "drop on hole", "filled", "vanished", "wrong volume"],
)
def test_the_fill_is_the_set(tmp_path, curves, volume, wet, dry):
    figure, picture = drawn(write_run(tmp_path, lines(SQUARE, HOLE), [(0, volume, lines(*curves))]))
    colours = np.array([colour_at(figure.axes[0], picture, point) for point in [*wet, *dry, (0, 0)]])
    assert matching(colours, style.PALE_BLUE).tolist() == [True] * len(wet) + [False] * (len(dry) + 1)


@pytest.mark.parametrize(("reach", "to_scale"), [(1, True), (400, False)])
def test_a_long_container_is_cropped_or_said_to_be_stretched(tmp_path, reach, to_scale):
    frames = [(t, 2 * (500 + x), lines([[x, -1], [x, 1]])) for t, x in enumerate((-reach, reach))]
    axes = drawn(write_run(tmp_path, lines(SQUARE * [500, 1]), frames))[0].axes[0]
    across, up = axes.transData.transform((1, 1)) - axes.transData.transform((0, 0))
    assert (across == pytest.approx(up)) == to_scale == ("not to scale" not in axes.get_xlabel())
    assert reach < axes.get_xlim()[1] < min(5 * reach, 500)


def test_the_function_operator_s_level_sets_are_coloured_by_level(tmp_path):
    frames = [(t, {level: lines([[level - t, -1], [level - t, 1]]) for level in (0, 0.2, 0.6, 0.8)}) for t in (0, 0.5)]
    figure, picture = drawn(write_run(tmp_path, lines(SQUARE), frames))
    *panels, bar = figure.axes
    assert [axes.get_title() for axes in panels] == ["t = 0", "t = 0.5"]
    for level in (0.2, 0.6):
        on_bar = colour_at(bar, picture, (0.5, level) if bar.get_ylabel() else (level, 0.5))
        assert colour_at(panels[1], picture, (level - 0.5, 0)) == pytest.approx(on_bar, abs=0.03)
    curves = history_figure(Results(tmp_path)).axes[0].lines
    np.testing.assert_allclose([curve.get_ydata()[-1] for curve in curves], [-0.5, -0.3, 0.1, 0.3])


def test_in_3d_a_sphere_is_shaded_and_drawn_to_scale(tmp_path):
    frames = [(0, 1, sphere(0.8e-5)), (1, 1, sphere(0.4e-5)), (2, 0, sphere(1e-5, above=2))]
    figure, picture = drawn(write_run(tmp_path, sphere(1e-5), frames, "vanished"))
    assert [text.get_text() for text in figure.texts] == ["vanished by t = 2"]
    for axes, radius in zip(figure.axes, (0.8, 0.4), strict=True):
        panel = picture[:, int(axes.bbox.x0) : int(axes.bbox.x1)]
        assert blue_pixels(panel).sum() == pytest.approx(np.pi * (radius * axes.bbox.width / 2.08) ** 2, rel=0.05)
        assert np.ptp(panel[blue_pixels(panel), 1]) > 0.25
    assert not matching(picture, style.ORANGE).any()


def test_in_3d_a_dome_hides_the_far_side_of_its_contact_line(tmp_path):
    picture = drawn(write_run(tmp_path, sphere(1), [(0, 1, sphere(0.8, above=0))]))[1]
    line_rows, dome_rows = matching(picture, style.ORANGE).nonzero()[0], blue_pixels(picture).nonzero()[0]
    assert len(line_rows) > 1000
    assert np.percentile(line_rows, 99) < dome_rows.min() + 0.5 * np.ptp(dome_rows)


def test_in_3d_level_sets_are_cut_open(tmp_path):
    folder = write_run(tmp_path, sphere(1), [(0, {1: sphere(0.4), 2: sphere(0.8)})])
    figure, picture = drawn(folder)
    inner, outer = (colour_at(figure.axes[0], picture, (x, 0)) for x in (0, 0.3))
    assert inner[2] > inner[0] and outer[0] > outer[2]
    assert "view.png" in [path.name for path in draw_all(folder)]


def test_history_shows_what_was_recorded(tmp_path):
    volume, energy = history_figure(Results(falling_level(tmp_path))).axes  # no panel for the empty pressure
    assert (volume.get_ylabel(), energy.get_ylabel()) == ("area", "energy")
    np.testing.assert_allclose(volume.lines[0].get_xydata(), [(t, 3 - 2 * t) for t in np.linspace(0, 1, 5)])


def test_rounding_in_a_fixed_volume_does_not_look_like_a_trend(tmp_path):
    frames = [(t, 2 + 1e-10 * t, lines([[1, 0], [-1, 0]])) for t in range(3)]
    assert np.ptp(history_figure(Results(write_run(tmp_path, lines(SQUARE), frames))).axes[0].get_ylim()) > 0.01


def test_all_pictures_of_a_long_run_whatever_the_user_s_settings(tmp_path):
    folder = falling_level(tmp_path / "a $b$ é", steps=100)
    with matplotlib.rc_context({"text.usetex": True, "savefig.facecolor": "black"}):
        paths = draw_all(folder)
    assert {path.name for path in paths} == {"flow.png", "flow.pdf", "history.png", "history.pdf", "flow.gif"}
    with Image.open(folder / "flow.png") as image:
        assert image.info["dpi"][0] >= 200
        assert pixels(image)[0, 0].tolist() == [1, 1, 1]
    with Image.open(folder / "flow.gif") as image:
        assert image.n_frames == 60
        first = matching(pixels(image), style.PALE_BLUE).sum()
        image.seek(59)
        assert first / matching(pixels(image), style.PALE_BLUE).sum() == pytest.approx(3, rel=0.05)


def test_a_run_that_was_killed_while_writing(tmp_path):
    falling_level(tmp_path)
    (tmp_path / "summary.json").unlink()
    (tmp_path / "frames" / "interface_000004.vtu").unlink()
    (tmp_path / "history.csv").write_text((tmp_path / "history.csv").read_text()[:-6])
    figure, picture = drawn(tmp_path)
    assert figure.axes[1].get_ylim() == (0, 0.75)
    assert matching(colour_at(figure.axes[0], picture, (0, -0.3)), style.PALE_BLUE)
    assert len(history_figure(Results(tmp_path)).axes[0].lines[0].get_xdata()) == 4


def test_what_cannot_be_read_or_written_is_named(tmp_path):
    with pytest.raises(InputError, match="no result folder"):
        draw_all(tmp_path)
    falling_level(tmp_path)
    (tmp_path / "flow.png").mkdir()
    with pytest.raises(StorageError, match=r"flow\.png"):
        draw_flow(tmp_path)
    (tmp_path / "history.csv").write_text("step,time,volume\n0,zero,1\n")
    with pytest.raises(InputError, match=r"history\.csv"):
        draw_flow(tmp_path)


def test_drawing_needs_neither_pyplot_nor_firedrake(tmp_path, pytestconfig):
    script = (
        "import sys; from capillary_fem.plots import draw_flow; print(draw_flow(sys.argv[1]).name, "
        "{'matplotlib.pyplot', 'firedrake'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", script, falling_level(tmp_path)]
    assert subprocess.check_output(command, cwd=pytestconfig.rootpath, text=True) == "flow.png set()\n"
